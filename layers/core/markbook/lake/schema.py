"""The tables of the lake: their columns, keys and references."""

from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property


class ColumnKind(StrEnum):
    """What a column holds."""

    ID = "id"
    TEXT = "text"
    INTEGER = "integer"
    NUMBER = "number"
    PERCENT = "percent"
    BOOLEAN = "boolean"
    DATE = "date"
    # A date or a time. Stored as two columns: NAME, the date, and NAME_at, the instant in UTC,
    # which is null when only a date was given. So a date stays that date in any time zone.
    MOMENT = "moment"
    IDS = "ids"
    JSON = "json"


_DECIMAL = "DECIMAL(18, 6)"
SQL_TYPES = {
    ColumnKind.ID: "VARCHAR",
    ColumnKind.TEXT: "VARCHAR",
    ColumnKind.INTEGER: "BIGINT",
    ColumnKind.NUMBER: _DECIMAL,
    ColumnKind.PERCENT: _DECIMAL,
    ColumnKind.BOOLEAN: "BOOLEAN",
    ColumnKind.DATE: "DATE",
    ColumnKind.MOMENT: "DATE",
    ColumnKind.IDS: "VARCHAR[]",
    ColumnKind.JSON: "VARCHAR",
}


@dataclass(frozen=True)
class Column:
    name: str
    kind: ColumnKind = ColumnKind.TEXT
    required: bool = False
    default: str | None = None
    """SQL for the value that stands in for an empty one."""
    choices: tuple[str, ...] = ()
    refers_to: str | None = None
    """The table whose single-column key this column holds."""
    internal: bool = False
    """Set by Markbook, and never read from a user's file."""
    derived: str | None = None
    """SQL that sets the value on every write, over the `new` row and the `old` one.

    `new._order` is a number that is higher for each row ever written to the tenant's lake.
    """

    @property
    def stored(self) -> dict[str, str]:
        """The Parquet columns that hold this one, with their SQL types."""
        columns = {self.name: SQL_TYPES[self.kind]}
        if self.kind is ColumnKind.MOMENT:
            columns[f"{self.name}_at"] = "TIMESTAMP"
        return columns


@dataclass(frozen=True)
class Table:
    name: str
    key: tuple[str, ...]
    columns: tuple[Column, ...]

    @cached_property
    def stored(self) -> dict[str, str]:
        """Every Parquet column, with its SQL type."""
        return {name: sql for column in self.columns for name, sql in column.stored.items()}

    def column(self, name: str) -> Column:
        return next(column for column in self.columns if column.name == name)


def _id(name: str, refers_to: str | None = None, *, required: bool = True) -> Column:
    return Column(name, ColumnKind.ID, required=required, refers_to=refers_to)


def _texts(names: str) -> tuple[Column, ...]:
    return tuple(Column(name) for name in names.split())


HIDDEN = Column("hidden", ColumnKind.BOOLEAN, internal=True)
"""True once a roster has retired the row. The row is kept for its references, and can return."""
CUSTOM = Column("custom", ColumnKind.JSON, internal=True)
"""A learner's custom fields, which are personal data. `custom_fields` gives the format."""

ORG_TYPES = ("business_unit", "work_unit", "state", "district", "block", "school")
WORK_UNIT_TYPES = ("work_unit", "school")

ORGS = Table(
    "orgs",
    ("org_id",),
    (
        _id("org_id"),
        Column("name", required=True),
        Column("type", choices=ORG_TYPES),
        _id("parent_id", "orgs", required=False),
        HIDDEN,
    ),
)
USERS = Table(
    "users",
    ("user_id",),
    (
        _id("user_id"),
        *_texts("first_name last_name email phone"),
        _id("org_id", "orgs", required=False),
        *_texts("state district block cluster"),
        _id("school_id", required=False),
        *_texts("school_name board user_type user_subtype declared_org"),
        _id("external_id", required=False),
        *_texts("org_email org_phone"),
        HIDDEN,
        CUSTOM,
    ),
)
COURSES = Table(
    "courses",
    ("course_id",),
    (
        _id("course_id"),
        Column("name", required=True),
        _id("org_id", "orgs", required=False),
        _id("parent_id", "courses", required=False),
        Column("position", ColumnKind.INTEGER),
        Column("asks_consent", ColumnKind.BOOLEAN, default="true"),
        Column("retired", ColumnKind.BOOLEAN, default="false"),
        HIDDEN,
    ),
)
BATCHES = Table(
    "batches",
    ("batch_id",),
    (
        _id("batch_id"),
        _id("course_id", "courses"),
        Column("name"),
        Column("start_date", ColumnKind.DATE),
        Column("end_date", ColumnKind.DATE),
        Column("mentors", ColumnKind.IDS, refers_to="users"),
        HIDDEN,
    ),
)
ASSESSMENTS = Table(
    "assessments",
    ("assessment_id",),
    (
        _id("assessment_id"),
        _id("course_id", "courses"),
        _id("batch_id", "batches", required=False),
        Column("title"),
        Column("category", default="'SelfAssess'"),
        Column("max_score", ColumnKind.NUMBER),
        Column("position", ColumnKind.INTEGER),
        HIDDEN,
    ),
)
ENROLMENTS = Table(
    "enrolments",
    ("batch_id", "user_id"),
    (
        _id("batch_id", "batches"),
        _id("user_id", "users"),
        Column("enrolled_on", ColumnKind.MOMENT),
        Column("completed_on", ColumnKind.MOMENT),
        Column("progress", ColumnKind.PERCENT),
        Column("score", ColumnKind.NUMBER),
        Column("certificate_status"),
        Column("active", ColumnKind.BOOLEAN, default="true"),
        Column(
            "completion_order",
            ColumnKind.INTEGER,
            internal=True,
            derived="coalesce(old.completion_order,"
            " CASE WHEN new.completed_on IS NOT NULL THEN new._order END)",
        ),
    ),
)
PROGRESS = Table(
    "progress",
    ("batch_id", "user_id", "course_id"),
    (
        _id("batch_id", "batches"),
        _id("user_id", "users"),
        _id("course_id", "courses"),
        Column("progress", ColumnKind.PERCENT, required=True),
    ),
)
_ATTEMPT_KEY = (
    _id("batch_id", "batches"),
    _id("user_id", "users"),
    _id("assessment_id", "assessments"),
    Column("attempt_id", ColumnKind.ID, default="'1'"),
)
ATTEMPTS = Table(
    "attempts",
    tuple(column.name for column in _ATTEMPT_KEY),
    (
        *_ATTEMPT_KEY,
        Column("attempted_on", ColumnKind.MOMENT),
        Column("score", ColumnKind.NUMBER),
        Column("max_score", ColumnKind.NUMBER),
    ),
)
RESPONSES = Table(
    "responses",
    (*ATTEMPTS.key, "question_id"),
    (
        *_ATTEMPT_KEY,
        _id("question_id"),
        Column("position", ColumnKind.INTEGER),
        *_texts("type title description"),
        Column("duration", ColumnKind.NUMBER),
        Column("score", ColumnKind.NUMBER),
        Column("max_score", ColumnKind.NUMBER),
        Column("options", ColumnKind.JSON),
        Column("response", ColumnKind.JSON),
    ),
)
CONSENTS = Table(
    "consents",
    ("user_id", "scope_id"),
    (
        _id("user_id", "users"),
        _id("scope_id"),
        _id("channel", "orgs", required=False),
        Column("status", required=True, choices=("active", "revoked")),
        Column("given_on", ColumnKind.MOMENT),
        Column("expires_on", ColumnKind.MOMENT),
    ),
)

ROSTER = Table(
    "roster",
    ("file", "sourced_id"),
    (
        Column("file"),
        _id("sourced_id"),
        Column("modified", ColumnKind.MOMENT),
        Column("retired", ColumnKind.BOOLEAN),
        _id("org_id", "orgs", required=False),
        _id("user_id", "users", required=False),
        _id("course_id", "courses", required=False),
        _id("batch_id", "batches", required=False),
        _id("assessment_id", "assessments", required=False),
        Column("terms", ColumnKind.IDS),
        *_texts("role score_status"),
        Column("is_primary", ColumnKind.BOOLEAN),
        *(Column(name, ColumnKind.DATE) for name in ("start_date", "end_date")),
        *(Column(name, ColumnKind.NUMBER) for name in ("min_score", "max_score", "score")),
        Column("scored_on", ColumnKind.MOMENT),
    ),
)
"""The state of each OneRoster row. Only a bundle writes it, so it is not one of `TABLES`."""

# Each table follows those it refers to.
TABLES = {
    table.name: table
    for table in (
        ORGS,
        USERS,
        COURSES,
        BATCHES,
        ASSESSMENTS,
        ENROLMENTS,
        PROGRESS,
        ATTEMPTS,
        RESPONSES,
        CONSENTS,
    )
}
