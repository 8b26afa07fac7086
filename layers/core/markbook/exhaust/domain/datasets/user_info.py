"""Course user info: one row for each learner, with personal details where they consented."""

from markbook.exhaust.domain.columns import Column, DataType
from markbook.exhaust.domain.datasets import learner_sql
from markbook.exhaust.domain.datasets.batch_dataset import (
    USER_KEY,
    BatchDataset,
    BatchTarget,
    course_consents_sql,
    enrolled_learners_sql,
    leading_columns,
)
from markbook.exhaust.domain.datasets.interface import ExportContext, Query, Scope
from markbook.exhaust.domain.errors import InvalidRequest
from markbook.lake import progress_sql

_CONSENTED = "consent.user_id IS NOT NULL"
_NAME, _PHONE, _EMAIL = (
    f"CASE WHEN {_CONSENTED} THEN {detail} END"
    for detail in (learner_sql.NAME, "u.phone", "u.email")
)


class UserInfo(BatchDataset):
    id = "userinfo-exhaust"
    file_label = "userinfo"
    needs_pii = True
    custom_fields_sql = f"CASE WHEN {_CONSENTED} THEN u.custom END"

    def check_batch(self, batch: BatchTarget, context: ExportContext) -> None:
        if context.sunbird and not batch.asks_consent:
            raise InvalidRequest(
                f"datasetConfig selects batch {batch.id}, whose course does not ask for consent"
            )

    def sources(self, target: BatchTarget) -> dict[str, tuple[str, ...]]:
        return {"enrolments": (target.id,), "users": (), "consents": ()}

    def needs_consent(self, scope: Scope) -> bool:
        return True

    def query(self, target: BatchTarget, context: ExportContext) -> Query:
        columns = [
            *leading_columns(target, context),
            *(_sunbird_columns(context) if context.sunbird else _standard_columns(context)),
        ]
        join = "JOIN" if context.sunbird else "LEFT JOIN"
        joins = (
            f"{join} {course_consents_sql(target, context)} consent ON consent.user_id = e.user_id"
        )
        return Query(columns, enrolled_learners_sql(target, context, joins), key=(USER_KEY,))


def _standard_columns(context: ExportContext) -> list[Column]:
    return [
        Column("User Name", _NAME),
        Column("State", progress_sql.STATE),
        Column("District", progress_sql.DISTRICT),
        Column("Org Name", learner_sql.ROOT_ORG),
        Column("Mobile number", _PHONE, DataType.PHONE),
        Column("Email ID", _EMAIL),
        Column("Consent Provided", _CONSENTED, DataType.BOOLEAN),
        learner_sql.date_column("Consent Provided Date", "consent.given_on", context),
        Column(
            "Block Name",
            "CASE WHEN u.declared_org IS NULL THEN coalesce(school.block, u.block) END",
        ),
        Column("Cluster", "u.cluster"),
        Column("Usertype", learner_sql.USER_TYPE),
        Column("Usersubtype", learner_sql.USER_SUBTYPE),
        Column("School Id", "u.school_id"),
        Column("School Name", progress_sql.SCHOOL_NAME),
    ]


def _sunbird_columns(context: ExportContext) -> list[Column]:
    return [
        Column("User Name", _NAME),
        Column("User Type", learner_sql.USER_TYPE),
        Column("User Sub Type", learner_sql.USER_SUBTYPE),
        Column("State", progress_sql.STATE),
        Column("District", progress_sql.DISTRICT),
        Column("Block", "u.block"),
        Column("Cluster", "u.cluster"),
        Column("School Id", "u.school_id"),
        Column("School Name", progress_sql.SCHOOL_NAME),
        Column("Org Name", learner_sql.ROOT_ORG),
        Column("Email ID", _EMAIL),
        Column("Mobile Number", _PHONE, DataType.PHONE),
        Column("Consent Provided", "'true'", DataType.TRUSTED_TEXT, constant=True),
        learner_sql.date_column("Consent Provided Date", "consent.given_on", context),
    ]
