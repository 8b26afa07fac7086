"""Totals of enrolment, progress and scores across batches, for exports and the console.

Enrolments and attempts are read one key range at a time, so memory and disk do not grow with them.
"""

from collections.abc import Collection, Iterator, Sequence
from typing import Literal

from markbook.base.sql import new_name
from markbook.lake import file_cache, progress_sql
from markbook.lake.key_ranges import KeyRange
from markbook.lake.schema import ASSESSMENTS, ATTEMPTS, BATCHES, COURSES, ENROLMENTS, ORGS, USERS
from markbook.lake.snapshot import Match, Snapshot
from markbook.lake.visible_rows import visible

ROWS_PER_RANGE = 8_000_000
"""About how many stored enrolments and attempts one query reads."""
BATCH_ASSESSMENTS = "summary_assessments"
"""The table of each selected batch's assessments, which `summarise` creates."""

Dimension = Literal["course", "batch", "state", "district", "school"]

_BATCH_COLUMNS = {"course": ("course_id", "course_name"), "batch": ("batch_id", "batch_name")}
_LOCATION_COLUMNS = {
    "state": {"state": progress_sql.STATE},
    "district": {"district": progress_sql.DISTRICT},
    "school": {"school_id": "u.school_id", "school_name": progress_sql.SCHOOL_NAME},
}
# Percentages are added as integers, so that the order of addition cannot change an average.
_UNITS_PER_PERCENT = 10**9


def summarise(
    lake: Snapshot,
    groupings: Sequence[Collection[Dimension]],
    *,
    batch_ids: Collection[str] | None,
    org: str | None,
    channel: str | None,
) -> list[str]:
    """Create a table for each grouping, from one pass over the lake, and return their names.

    It counts the rows of a progress export of `batch_ids` (None for all) by a caller who is bound
    to `org` and acts for `channel`. It does not check that the caller may see those batches.

    A table has the columns of its dimensions, and then `enrolled`, `started`, `completed`,
    `certificates_issued`, `average_progress` and `average_score`. A batch with no visible learners
    has a row of zeros, unless the grouping has a state, district or school.
    """
    for table in (ORGS, COURSES, BATCHES, ASSESSMENTS):
        visible(lake, table)
    lake.db.execute(progress_sql.org_tree(lake.tenant, org))
    live_ids = _create_selected_batches(lake, batch_ids)
    assessments = progress_sql.batch_assessments("summary_batches")
    lake.db.execute(f"CREATE OR REPLACE TEMP TABLE {BATCH_ASSESSMENTS} AS FROM {assessments}")
    locations = _location_columns({dimension for group in groupings for dimension in group})
    is_visible = progress_sql.is_visible(scope_org=org, channel=channel, owner_sql="e.owner")
    sums = _sums_sql(lake.tenant, locations, is_visible)

    statement = "CREATE OR REPLACE TEMP TABLE summary_sums AS"
    for key_range in list(_key_ranges(lake, live_ids)) or [_NO_KEYS]:
        with file_cache.scope():
            _create_range_views(lake, key_range)
            lake.db.execute(f"{statement} {sums}")
        statement = "INSERT INTO summary_sums"
    return [_create_totals(lake, grouping) for grouping in groupings]


_NO_KEYS = KeyRange(("",), ("",))


def _location_columns(dimensions: Collection[Dimension]) -> dict[str, str]:
    return {
        name: sql
        for dimension, columns in _LOCATION_COLUMNS.items()
        if dimension in dimensions
        for name, sql in columns.items()
    }


def _create_selected_batches(lake: Snapshot, batch_ids: Collection[str] | None) -> list[str]:
    """Create `summary_batches` without those of retired courses, and return their ids in order."""
    lake.db.execute(
        f"""CREATE OR REPLACE TEMP TABLE summary_batches AS
        SELECT b.batch_id, b.name AS batch_name, c.course_id, c.name AS course_name, c.owner
        FROM batches b JOIN {progress_sql.courses_with_owner(lake.tenant)} c USING (course_id)
        WHERE NOT c.retired AND ($all OR b.batch_id IN (SELECT unnest($ids::VARCHAR[])))""",
        {"all": batch_ids is None, "ids": list(batch_ids or ())},
    )
    rows = lake.db.execute("SELECT batch_id FROM summary_batches ORDER BY batch_id").fetchall()
    return [batch_id for (batch_id,) in rows]


def _key_ranges(lake: Snapshot, batch_ids: Sequence[str]) -> Iterator[KeyRange]:
    """Yield ranges of (batch, learner) that together cover the sorted `batch_ids`."""
    files = (*lake.files(ENROLMENTS).all, *lake.files(ATTEMPTS).all)
    cuts, rows = set(), 0
    for file in sorted(files, key=lambda file: file.low):
        if rows and rows + file.rows > ROWS_PER_RANGE:
            cuts.add(file.low[:2])
            rows = 0
        rows += file.rows
    for whole in KeyRange().cut(sorted(cuts)):
        if inside := list(filter(whole.may_hold_first, batch_ids)):
            low, high = (inside[0],), (inside[-1] + "\1",)
            yield KeyRange(max(low, whole.low or low), min(high, whole.high or high))


def _create_range_views(lake: Snapshot, key_range: KeyRange) -> None:
    lake.view(ATTEMPTS, key_range, name="summary_attempts")
    enrolments = lake.view(ENROLMENTS, key_range, name="range_enrolments")
    lake.db.execute(
        "CREATE OR REPLACE TEMP VIEW summary_enrolments AS"
        f" FROM {enrolments} SEMI JOIN summary_batches USING (batch_id)"
    )
    lake.view_matching(USERS, [Match(USERS.key, "summary_enrolments")], name="summary_users")


def _sums_sql(tenant: str, locations: dict[str, str], is_visible: str) -> str:
    """Return a query of counts and sums by batch and location, over the range that is in view."""
    groups = "".join(f"{sql} AS {name}, " for name, sql in locations.items())
    return f"""
        WITH scores AS (
            SELECT batch_id, user_id, 100 * sum(score) / sum(maximum) AS percent
            FROM {progress_sql.best_attempts("summary_attempts", BATCH_ASSESSMENTS)}
            GROUP BY batch_id, user_id
        ), learners AS (
            SELECT e.batch_id, e.user_id, b.owner, {progress_sql.PROGRESS} AS shown_progress,
                shown_progress > 0 OR s.user_id IS NOT NULL AS is_started,
                e.completed_on IS NOT NULL AS is_completed,
                {progress_sql.certificate_status("Issued")} IS NOT NULL AS is_certified,
                CAST(s.percent * {_UNITS_PER_PERCENT} AS HUGEINT) AS score_units
            FROM summary_enrolments e JOIN summary_batches b ON b.batch_id = e.batch_id
            LEFT JOIN scores s ON s.batch_id = e.batch_id AND s.user_id = e.user_id
            WHERE e.active
        )
        SELECT e.batch_id, {groups}
            count(*) AS enrolled, count_if(is_started) AS started,
            count_if(is_completed) AS completed, count_if(is_certified) AS certificates_issued,
            sum(shown_progress) AS progress_sum,
            count(score_units) AS scored, sum(score_units) AS score_sum
        FROM summary_users u JOIN learners e ON e.user_id = u.user_id
        {progress_sql.profile_joins(tenant)}
        WHERE u.hidden IS NOT TRUE AND {is_visible}
        GROUP BY ALL"""


def _create_totals(lake: Snapshot, grouping: Collection[Dimension]) -> str:
    table, locations = new_name("summary"), _location_columns(grouping)
    columns = [
        *(name for key, names in _BATCH_COLUMNS.items() if key in grouping for name in names),
        *locations,
        *(
            f"CAST(coalesce(sum({count}), 0) AS BIGINT) AS {count}"
            for count in ("enrolled", "started", "completed", "certificates_issued")
        ),
        "round(100 * sum(progress_sum) / sum(enrolled)) / 100 AS average_progress",
        # Each score may have lost part of a unit, which would round an exact 59.375 down.
        f"round(sum(score_sum + scored) / (sum(scored) * {_UNITS_PER_PERCENT // 100})) / 100"
        " AS average_score",
    ]
    lake.db.execute(f"""
        CREATE TEMP TABLE {table} AS SELECT {", ".join(columns)}
        FROM summary_sums {"JOIN" if locations else "RIGHT JOIN"} summary_batches USING (batch_id)
        GROUP BY ALL""")
    return table
