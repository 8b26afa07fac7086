"""Finding the batches that a caller may see, each with its course."""

from collections.abc import Sequence
from datetime import date
from typing import Any

from pydantic import Field

from markbook.access.principal import Principal, Role
from markbook.base.errors import NotFound
from markbook.base.models import FrozenModel
from markbook.base.paging import Page, PageQuery
from markbook.base.sql import literal
from markbook.lake.catalog import Catalog
from markbook.lake.schema import BATCHES, COURSES, ORGS
from markbook.lake.snapshot import Snapshot

# Names are truncated, because a cell may hold a megabyte and a reply holds only six.
MAX_NAME_LENGTH = 300


class Batch(FrozenModel):
    batch_id: str
    name: str | None = None
    start_date: date | None = None
    end_date: date | None = None
    course_id: str
    course_name: str


class BatchQuery(PageQuery):
    q: str | None = Field(
        None, max_length=200, description="Words in the ids or names of the batch and its course."
    )


def list_page(lake: Snapshot, caller: Principal, query: BatchQuery) -> Page[Batch]:
    """Return one page of batches, by course name and then with the latest start first."""
    conditions = has_words_sql(("course_name", "course_id", "name", "batch_id"), query.q)
    if (position := query.position()) is not None:
        conditions.append(f"sk > {literal(position)}")
    rows = _select(lake, caller, " AND ".join(conditions) or "true", query.limit + 1)
    return query.page(rows, Batch.model_validate)


def get(lake: Snapshot, caller: Principal, batch_id: str) -> Batch:
    """Return the batch. Raise NotFound if it is unknown or the caller may not see it."""
    if not (rows := _select(lake, caller, f"batch_id = {literal(batch_id)}", 1)):
        raise NotFound("No batch has this id.")
    return Batch.model_validate(rows[0])


def course_name(lake: Snapshot, caller: Principal, course_id: str) -> str:
    """Raises NotFound if the course is unknown or the caller may see none of its batches."""
    if not (rows := _select(lake, caller, f"course_id = {literal(course_id)}", 1)):
        raise NotFound("No course with this id has a batch that you may see.")
    return Batch.model_validate(rows[0]).course_name


def visible_ids(lake: Snapshot, caller: Principal, course_id: str | None) -> list[str]:
    """Return the ids of the batches that the caller may see, of one course or of all."""
    of_course = "" if course_id is None else f"AND c.course_id = {literal(course_id)}"
    query = f"SELECT b.batch_id {_from_visible_sql(lake, caller)} {of_course}"
    return [batch_id for (batch_id,) in lake.db.execute(query).fetchall()]


def has_words_sql(columns: Sequence[str], words: str | None) -> list[str]:
    """Return an SQL condition for each word: that one of the columns holds it, in any case."""
    text = f"lower(concat_ws(' ', {', '.join(columns)}))"
    return [f"contains({text}, lower({literal(word)}))" for word in (words or "").split()]


def fetch_rows(lake: Snapshot, query: str) -> list[dict[str, Any]]:
    result = lake.db.execute(query)
    names = [column[0] for column in result.description]
    return [dict(zip(names, row, strict=True)) for row in result.fetchall()]


def _org_subtree_sql(lake: Snapshot, root_id: str) -> str:
    """Return SQL for the ids of an org and of all the orgs below it."""
    return f"""
        WITH RECURSIVE tree AS (
            SELECT {literal(root_id)} AS org_id
            UNION SELECT o.org_id FROM {lake.view(ORGS)} o JOIN tree ON o.parent_id = tree.org_id
        ) FROM tree"""


def _select(lake: Snapshot, caller: Principal, where: str, limit: int) -> list[dict[str, Any]]:
    # The sort key is one string that is short enough for a cursor, however long the names are.
    sort_key = """concat_ws('/',
        left(strip_accents(lower(c.name)), 80) || chr(1), md5(c.course_id),
        99999999 - coalesce(CAST(strftime(b.start_date, '%Y%m%d') AS INTEGER), 0), b.batch_id)"""
    query = f"""
        FROM (
            SELECT b.batch_id, left(b.name, {MAX_NAME_LENGTH}) AS name, b.start_date, b.end_date,
                c.course_id, left(c.name, {MAX_NAME_LENGTH}) AS course_name, {sort_key} AS sk
            {_from_visible_sql(lake, caller)}
        ) WHERE {where} ORDER BY sk LIMIT {limit}"""
    return fetch_rows(lake, query)


def _from_visible_sql(lake: Snapshot, caller: Principal) -> str:
    """Return FROM and WHERE clauses for the caller's batches `b` and their courses `c`."""
    return f"""
        FROM {lake.view(BATCHES)} b JOIN {lake.view(COURSES)} c USING (course_id)
        WHERE b.hidden IS NOT TRUE AND c.hidden IS NOT TRUE AND NOT c.retired
            AND ({_visible_sql(lake, caller)})"""


def _visible_sql(lake: Snapshot, caller: Principal) -> str:
    """Return an SQL condition for the batches `b` that the caller may see.

    A mentor sees their own. An exporter sees its channel's, or all if it is bound to no org.
    """
    conditions = []
    if caller.has(Role.MENTOR) and caller.user_id:
        conditions.append(f"list_contains(b.mentors, {literal(caller.user_id)})")
    if caller.has(Role.EXPORTER):
        if caller.org is None:
            return "true"
        for channel in Catalog(caller.tenant).lineage(caller.org)[-1:]:
            owner = f"coalesce(c.org_id, {literal(caller.tenant)})"
            conditions.append(f"{owner} IN ({_org_subtree_sql(lake, channel)})")
    return " OR ".join(conditions) or "false"
