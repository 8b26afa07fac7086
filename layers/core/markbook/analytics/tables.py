"""Which of the lake's tables, rows and columns are published.

Only the columns listed in `TABLES` are. A test fails if the lake has a column that is in neither
that list nor `WITHHELD`.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

from markbook.base.sql import quoted
from markbook.lake import exam_schema, schema
from markbook.lake.schema import HIDDEN, Table

LIST_TYPE = "VARCHAR[]"
_ELEMENT_ID_OFFSET = 1000


@dataclass(frozen=True)
class PublishedTable:
    source: Table
    columns: tuple[str, ...]
    """A column's Iceberg field id is its position, from 1. So only ever add to the end."""
    where: str = "true"
    expressions: Mapping[str, str] = field(default_factory=dict)
    """SQL for the columns whose stored values are not all published."""

    @property
    def name(self) -> str:
        return self.source.name

    @property
    def field_ids(self) -> dict[str, int]:
        return {column: position for position, column in enumerate(self.columns, 1)}

    def element_id(self, column: str) -> int:
        """Return the field id of a list column's elements."""
        return self.field_ids[column] + _ELEMENT_ID_OFFSET

    @property
    def bounded_column(self) -> str | None:
        """The column whose least and greatest values go into Iceberg's manifests.

        It lets an engine skip files. It must never be one that names a learner.
        """
        return "batch_id" if self.source.key[0] == "batch_id" else None

    def select(self, relation: str) -> str:
        """Return SQL for the published rows of a relation that has the lake's columns."""
        values = (f"{self.expressions.get(c, quoted(c))} AS {quoted(c)}" for c in self.columns)
        visible = f" AND {HIDDEN.name} IS NOT TRUE" if HIDDEN in self.source.columns else ""
        return f"SELECT {', '.join(values)} FROM {relation} WHERE {self.where}{visible}"


def _names(text: str) -> tuple[str, ...]:
    return tuple(text.split())


TABLES = (
    PublishedTable(schema.ORGS, _names("org_id name type parent_id")),
    PublishedTable(
        schema.USERS,
        _names(
            "user_id org_id state district block cluster school_id school_name board user_type"
            " user_subtype"
        ),
    ),
    PublishedTable(
        schema.COURSES, _names("course_id name org_id parent_id position asks_consent retired")
    ),
    PublishedTable(schema.BATCHES, _names("batch_id course_id name start_date end_date mentors")),
    PublishedTable(
        schema.ASSESSMENTS,
        _names("assessment_id course_id batch_id title category max_score position"),
    ),
    PublishedTable(
        schema.ENROLMENTS,
        _names(
            "batch_id user_id enrolled_on enrolled_on_at completed_on completed_on_at progress"
            " score certificate_status active"
        ),
    ),
    PublishedTable(schema.PROGRESS, _names("batch_id user_id course_id progress")),
    PublishedTable(
        schema.ATTEMPTS,
        _names(
            "batch_id user_id assessment_id attempt_id attempted_on attempted_on_at score max_score"
        ),
    ),
    PublishedTable(
        schema.RESPONSES,
        _names(
            "batch_id user_id assessment_id attempt_id question_id position type title description"
            " duration score max_score options response"
        ),
        # A registration form asks for personal details.
        expressions={
            "response": "CASE WHEN lower(type) IS DISTINCT FROM 'registration' THEN response END"
        },
    ),
    PublishedTable(
        schema.CONSENTS,
        _names("user_id scope_id channel status given_on given_on_at expires_on expires_on_at"),
    ),
    PublishedTable(
        exam_schema.PACKAGES,
        _names(
            "assessment_id name label subject grade subtype school_year min_score max_score"
            " cut_scores items"
        ),
    ),
    PublishedTable(
        exam_schema.NORMS,
        _names(
            "norm_id assessment_id start_date end_date count mean standard_deviation min_score"
            " max_score ranks"
        ),
    ),
    PublishedTable(
        exam_schema.EXAMS,
        _names(
            "exam_id assessment_id opp_id user_id school_id status grade session_id completeness"
            " administration_condition assessment_version school_year performance_level item_count"
            " completed completed_at status_date status_date_at scale_score scale_score_error"
            " theta_score theta_score_error"
        ),
        where=f"status <> '{exam_schema.RESET}'",
    ),
    PublishedTable(
        exam_schema.GROUPS, _names("school_id school_year group_key name subject students")
    ),
)


@dataclass(frozen=True)
class Withheld:
    """The columns of one of the lake's tables that are not published."""

    personal: tuple[str, ...] = ()
    internal: tuple[str, ...] = ()
    """Those that mean something only to Markbook."""


WITHHELD = {
    "orgs": Withheld(internal=("hidden",)),
    "users": Withheld(
        personal=_names(
            "first_name last_name email phone declared_org external_id org_email org_phone custom"
        ),
        internal=("hidden",),
    ),
    "courses": Withheld(internal=("hidden",)),
    "batches": Withheld(internal=("hidden",)),
    "assessments": Withheld(internal=("hidden",)),
    "enrolments": Withheld(internal=("completion_order",)),
    "exams": Withheld(internal=_names("digest import_id history")),
    "groups": Withheld(personal=("logins",)),
    "students": Withheld(
        personal=_names("birth_date attributes"), internal=_names("user_id last_exam last_exam_at")
    ),
    # It repeats, in OneRoster's terms, what the other tables hold.
    "roster": Withheld(
        personal=("sourced_id",),
        internal=_names(
            "file modified modified_at retired org_id user_id course_id batch_id assessment_id"
            " terms role score_status is_primary start_date end_date min_score max_score score"
            " scored_on scored_on_at"
        ),
    ),
}
