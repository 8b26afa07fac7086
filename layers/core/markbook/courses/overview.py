"""Completion and scores by course, district and school, over the learners that a caller may see."""

from typing import Literal

from pydantic import Field

from markbook.access.principal import Principal
from markbook.base.models import FrozenModel
from markbook.base.sql import literal
from markbook.courses import batches
from markbook.courses.batches import MAX_NAME_LENGTH
from markbook.lake import summary
from markbook.lake.snapshot import Snapshot
from markbook.lake.summary import Dimension

MAX_ROWS = 100

Sort = Literal[
    "most_enrolled",
    "name",
    "lowest_completion",
    "highest_completion",
    "lowest_score",
    "highest_score",
]
_ORDERS: dict[Sort, tuple[str, ...]] = {
    "most_enrolled": ("enrolled DESC",),
    "name": (),
    "lowest_completion": ("completed / enrolled",),
    "highest_completion": ("completed / enrolled DESC",),
    "lowest_score": ("average_score",),
    "highest_score": ("average_score DESC",),
}
_PLACES: tuple[Dimension, ...] = ("state", "district", "school")
_NAMES: dict[Dimension, tuple[str, ...]] = {
    "course": ("course_name", "course_id"),
    "batch": ("batch_name", "batch_id"),
    "state": ("state",),
    "district": ("district",),
    "school": ("school_name", "school_id"),
}
"""The columns that name a row of each dimension."""


class OverviewQuery(FrozenModel):
    course_id: str | None = Field(None, max_length=255, description="Count only this course.")
    state: str | None = Field(
        None, max_length=MAX_NAME_LENGTH, description="Count only this state."
    )
    district: str | None = Field(
        None,
        max_length=MAX_NAME_LENGTH,
        description="Count only this district. Also pass its row's `state`, if it has one.",
    )
    school_id: str | None = Field(
        None,
        max_length=255,
        description="Count only this school. Also pass whichever of `state`, `district` and"
        " `school_name` its row has.",
    )
    school_name: str | None = Field(None, max_length=MAX_NAME_LENGTH)
    q: str | None = Field(
        None,
        max_length=200,
        description="List only the rows with these words in their name or id. Totals stay whole.",
    )
    sort: Sort = "most_enrolled"

    def places(self) -> tuple[Dimension, ...]:
        """Return the narrowest kind of place that the query names, after the wider ones."""
        named = [
            n for n, place in enumerate(_PLACES) if any(getattr(self, c) for c in _NAMES[place])
        ]
        return _PLACES[: max(named, default=-1) + 1]


class OverviewFigures(FrozenModel):
    enrolled: int = Field(0, description="Active enrolments. A learner counts once in each batch.")
    started: int = Field(0, description="Those with some progress or a score.")
    completed: int = Field(0, description="Those with a completion date.")
    certificates_issued: int = 0
    average_progress: float | None = None
    average_score: float | None = Field(
        None, description="A learner's score is their best points over the maxima, in percent."
    )


class OverviewRow(OverviewFigures):
    """The figures of one course, batch, district or school. A name that is unknown is left out."""

    course_id: str | None = None
    course_name: str | None = None
    batch_id: str | None = None
    batch_name: str | None = None
    state: str | None = None
    district: str | None = None
    school_id: str | None = None
    school_name: str | None = None


class OverviewList(FrozenModel):
    count: int = Field(description="How many rows there are, listed or not.")
    rows: list[OverviewRow] = Field(description=f"The first {MAX_ROWS}, in the order of `sort`.")


class Overview(FrozenModel):
    course_name: str | None = Field(None, description="That of the query's `course_id`.")
    totals: OverviewFigures
    courses: OverviewList | None = Field(None, description="If the query has no `course_id`.")
    batches: OverviewList | None = Field(None, description="If the query has a `course_id`.")
    districts: OverviewList
    schools: OverviewList


def compute(lake: Snapshot, caller: Principal, query: OverviewQuery) -> Overview:
    """Raises NotFound if the query names a course of which the caller may see no batch."""
    course_name = query.course_id and batches.course_name(lake, caller, query.course_id)
    batch_ids = batches.visible_ids(lake, caller, query.course_id)
    taught: Dimension = "batch" if query.course_id else "course"
    lists: dict[str, tuple[Dimension, ...]] = {
        "batches" if query.course_id else "courses": (taught,),
        "districts": ("state", "district"),
        "schools": _PLACES,
    }
    # Every table is grouped by the query's place too, so that a condition can select that place.
    groupings = [{*query.places(), *dimensions} for dimensions in ((), *lists.values())]
    totals, *tables = summary.summarise(
        lake, groupings, batch_ids=batch_ids, org=caller.org, channel=None
    )
    found = batches.fetch_rows(lake, f"FROM {totals} WHERE {_in_place_sql(query)}")
    return Overview(
        course_name=course_name,
        totals=OverviewFigures.model_validate(found[0] if found else {}),
        **{
            name: _list(lake, table, dimensions, query)
            for (name, dimensions), table in zip(lists.items(), tables, strict=True)
        },
    )


def _in_place_sql(query: OverviewQuery) -> str:
    conditions = (
        f"{column} = {literal(value)}" if (value := getattr(query, column)) else f"{column} IS NULL"
        for place in query.places()
        for column in _NAMES[place]
    )
    return " AND ".join(conditions) or "true"


def _list(
    lake: Snapshot, table: str, dimensions: tuple[Dimension, ...], query: OverviewQuery
) -> OverviewList:
    names = [column for dimension in reversed(dimensions) for column in _NAMES[dimension]]
    own_name = f"strip_accents(lower(coalesce({', '.join(_NAMES[dimensions[-1]])})))"
    order = ", ".join(f"{each} NULLS LAST" for each in (*_ORDERS[query.sort], own_name, *names))
    conditions = ["enrolled > 0", _in_place_sql(query), *batches.has_words_sql(names, query.q)]
    shown = [
        *(f"left({column}, {MAX_NAME_LENGTH}) AS {column}" for column in names),
        *OverviewFigures.model_fields,
    ]
    rows = batches.fetch_rows(
        lake,
        f"""SELECT {", ".join(shown)}, count(*) OVER () AS count
        FROM {table} WHERE {" AND ".join(conditions)} ORDER BY {order} LIMIT {MAX_ROWS}""",
    )
    return OverviewList(
        count=rows[0]["count"] if rows else 0, rows=list(map(OverviewRow.model_validate, rows))
    )
