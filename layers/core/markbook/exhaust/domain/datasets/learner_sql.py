"""SQL that the datasets share: who is visible, their profile, and their consent."""

from datetime import UTC
from zoneinfo import ZoneInfo

from markbook.base.sql import literal, local_date
from markbook.exhaust.domain.columns import Column, DataType
from markbook.exhaust.domain.datasets.interface import ExportContext
from markbook.lake.progress_sql import is_visible, split_values


def visible(context: ExportContext, *, owner: str) -> str:
    """Return an SQL condition for whether the job may see user `u`.

    A channel sees the learners of other channels only if it is the `owner`.
    """
    return is_visible(
        scope_org=context.scope.org, channel=context.channel, owner_sql=literal(owner)
    )


def valid_consents(context: ExportContext, *, scope_id: str, owner: str) -> str:
    """Return a subquery of the consents that the channel may rely on, at most one for each user."""
    instant = context.started_at.astimezone(UTC).replace(tzinfo=None)
    today = context.started_at.astimezone(ZoneInfo(context.time_zone)).date()
    return f"""(
        SELECT user_id, given_on, given_on_at FROM consents
        WHERE scope_id = {literal(scope_id)} AND status = 'active'
            AND coalesce(channel, {literal(owner)}) = {literal(context.channel)}
            AND coalesce(expires_on_at > TIMESTAMP '{instant}', expires_on > DATE '{today}', true)
    )"""


def date_column(label: str, moment: str, context: ExportContext) -> Column:
    date = local_date(moment, context.time_zone)
    if context.sunbird:
        return Column(label, f"strftime({date}, '%d/%m/%Y')", DataType.TRUSTED_TEXT)
    return Column(label, date, DataType.DATE)


def _when_several(cell: str, then: str) -> str:
    is_list = f"contains({cell}, ',') OR contains({cell}, ';') OR prefix({cell}, '[')"
    return f"CASE WHEN {is_list} THEN {then} ELSE {cell} END"


def _distinct_values(cell: str) -> str:
    values = split_values(cell)
    distinct = f"list_filter({values}, lambda item, i: list_position({values}, item) = i)"
    return _when_several(cell, f"nullif(array_to_string({distinct}, ','), '')")


NAME = "nullif(trim(concat_ws(' ', trim(u.first_name), trim(u.last_name))), '')"
ROOT_ORG = "home.root_name"
USER_TYPE = _distinct_values("u.user_type")
USER_SUBTYPE = _distinct_values("u.user_subtype")
BOARD = _when_several("u.board", f"{split_values('u.board')}[1]")
