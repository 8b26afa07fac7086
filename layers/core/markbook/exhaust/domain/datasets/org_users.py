"""Org users: one row for each user who has consented to share their details with the channel."""

from collections.abc import Mapping
from typing import Any

from markbook.exhaust.domain.columns import Column, DataType
from markbook.exhaust.domain.datasets import learner_sql
from markbook.exhaust.domain.datasets.interface import (
    ChannelDataset,
    ExportContext,
    ExportTarget,
    Query,
    Scope,
)
from markbook.lake import progress_sql

# Label, Sunbird's label, SQL, type.
_COLUMNS = (
    ("Name", "Name", learner_sql.NAME, DataType.TEXT),
    ("User UUID", "Diksha UUID", "u.user_id", DataType.TEXT),
    ("State", "State", progress_sql.STATE, DataType.TEXT),
    ("District", "District", progress_sql.DISTRICT, DataType.TEXT),
    ("Block", "Block", "u.block", DataType.TEXT),
    ("Cluster", "Cluster", "u.cluster", DataType.TEXT),
    ("School Name", "School Name", progress_sql.SCHOOL_NAME, DataType.TEXT),
    ("School UDISE ID", "School UDISE ID", "u.school_id", DataType.TEXT),
    ("External ID", "State provided ext. ID", "u.external_id", DataType.TEXT),
    ("Profile Email", "Profile Email", "u.email", DataType.TEXT),
    ("Profile Phone number", "Profile Phone number", "u.phone", DataType.PHONE),
    ("Org Phone", "Org Phone", "u.org_phone", DataType.PHONE),
    ("Org Email ID", "Org Email ID", "u.org_email", DataType.TEXT),
    ("Usertype", "User Type", learner_sql.USER_TYPE, DataType.TEXT),
    ("Usersubtype", "User-Sub Type", learner_sql.USER_SUBTYPE, DataType.TEXT),
    ("Root Org of the user", "Root Org of user", learner_sql.ROOT_ORG, DataType.TEXT),
)


class OrgUsers(ChannelDataset[ExportTarget]):
    id = "admin-user-reports"
    file_label = "orgusers"
    needs_pii = True
    custom_fields_sql = "u.custom"  # A user who has not consented has no row.
    example_target = ExportTarget.model_construct(id="<channel>")

    def target(self, config: Mapping[str, Any], context: ExportContext) -> ExportTarget:
        return ExportTarget(id=context.channel)

    def sources(self, target: ExportTarget) -> dict[str, tuple[str, ...]]:
        return {"users": (), "consents": ()}

    def needs_consent(self, scope: Scope) -> bool:
        return True

    def query(self, target: ExportTarget, context: ExportContext) -> Query:
        columns = [
            Column(sunbird_label if context.sunbird else label, sql, type_)
            for label, sunbird_label, sql, type_ in _COLUMNS
        ]
        consents = learner_sql.valid_consents(
            context, scope_id=context.channel, owner=context.channel
        )
        source = f"""
            FROM users u JOIN {consents} consent ON consent.user_id = u.user_id
            {progress_sql.profile_joins(context.tenant)}
            WHERE {learner_sql.visible(context, owner=context.channel)}"""
        return Query(columns, source, key=(columns[1].label,))
