"""Exams: one row for each exam of the channel's students, with its percentile rank."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, StringConstraints, ValidationError

from markbook.base.models import StrictModel, describe
from markbook.base.sql import literal, literals
from markbook.exhaust.domain.columns import Column, DataType
from markbook.exhaust.domain.datasets import learner_sql
from markbook.exhaust.domain.datasets.interface import (
    ChannelDataset,
    ExportContext,
    ExportTarget,
    Query,
)
from markbook.exhaust.domain.errors import InvalidInputData
from markbook.lake import progress_sql
from markbook.lake.exam_schema import RESET, group_key_sql, percentile_rank_sql

_OneOrMore = BeforeValidator(lambda value: value if isinstance(value, list | tuple) else [value])
_Text = Annotated[str, StringConstraints(min_length=1, max_length=256)]
_Texts = Annotated[tuple[_Text, ...], _OneOrMore, Field(min_length=1, max_length=100)]
_Year = Annotated[int, Field(ge=1000, le=9999)]
_Years = Annotated[tuple[_Year, ...], _OneOrMore, Field(min_length=1, max_length=100)]


class ExamFilters(StrictModel):
    """The `datasetConfig`. Unknown names are refused: a mistyped filter would export every exam."""

    schools: _Texts | None = Field(None, alias="schoolId")
    assessments: _Texts | None = Field(None, alias="assessmentId")
    groups: _Texts | None = Field(None, alias="groupName")
    years: _Years | None = Field(None, alias="schoolYear")


class ExamTarget(ExportTarget):
    filters: ExamFilters = ExamFilters()


class Exams(ChannelDataset[ExamTarget]):
    id = "exam-exhaust"
    file_label = "exams"
    lookup_tables = ("users", "students", "packages", "norms", "groups")
    example_target = ExamTarget(id="<channel>")

    def target(self, config: Mapping[str, Any], context: ExportContext) -> ExamTarget:
        try:
            return ExamTarget(id=context.channel, filters=ExamFilters.model_validate(config))
        except ValidationError as error:
            raise InvalidInputData(f"datasetConfig.{describe(error)}") from None

    def sources(self, target: ExamTarget) -> dict[str, tuple[str, ...]]:
        return {"exams": ()}

    def query(self, target: ExamTarget, context: ExportContext) -> Query:
        def if_pii(sql: str) -> str:
            return f"CASE WHEN {context.scope.pii} THEN {sql} END"

        columns = [
            Column("Exam Id", "e.exam_id"),
            Column("Assessment Id", "e.assessment_id"),
            Column("Assessment Label", "p.label"),
            Column("Subject", "p.subject"),
            Column("Opportunity Id", "e.opp_id"),
            Column("School Year", "e.school_year", DataType.INTEGER),
            Column("School Id", "e.school_id"),
            Column("School Name", "place.name"),
            Column("Student Id", "e.user_id"),
            Column("First Name", if_pii("u.first_name")),
            Column("Last Name", if_pii("u.last_name")),
            Column("Birth Date", if_pii("s.birth_date"), DataType.DATE),
            Column("Grade", "e.grade"),
            Column("Completed On", "e.completed_at", DataType.TIME),
            Column("Status", "e.status"),
            Column("Completeness", "e.completeness"),
            Column("Administration Condition", "e.administration_condition"),
            Column("Scale Score", "e.scale_score", DataType.POINTS),
            Column("Standard Error", "e.scale_score_error", DataType.POINTS),
            Column("Performance Level", "e.performance_level", DataType.INTEGER),
            Column("Percentile Rank", percentile_rank_sql("n", "e.scale_score"), DataType.INTEGER),
        ]
        # No channel owns an exam, so each channel sees only the exams of its own learners.
        conditions = [f"e.status <> '{RESET}'", learner_sql.visible(context, owner="")]
        source = f"""
            FROM exams e JOIN users u ON u.user_id = e.user_id
            {progress_sql.profile_joins(context.tenant)}
            LEFT JOIN org_tree place ON place.org_id = e.school_id
            LEFT JOIN students s ON s.user_id = e.user_id
            LEFT JOIN packages p ON p.assessment_id = e.assessment_id
            LEFT JOIN norms n ON n.assessment_id = e.assessment_id
                AND e.completed BETWEEN n.start_date AND n.end_date
            WHERE {" AND ".join(conditions + _filter_conditions(target.filters))}"""
        return Query(columns, source, key=("Exam Id",))


def _filter_conditions(filters: ExamFilters) -> list[str]:
    """Return an SQL condition on exams `e` for each filter that is set."""

    def school_and_year_conditions(alias: str) -> list[str]:
        values_by_column = {"school_id": filters.schools, "school_year": filters.years}
        return [
            f"CAST({alias}.{column} AS VARCHAR) IN ({literals(map(str, values))})"
            for column, values in values_by_column.items()
            if values
        ]

    conditions = school_and_year_conditions("e")
    if filters.assessments:
        conditions.append(f"e.assessment_id IN ({literals(filters.assessments)})")
    if filters.groups:
        group_keys = ", ".join(group_key_sql(literal(name)) for name in filters.groups)
        is_named = f"{group_key_sql('g.group_key')} IN ({group_keys})"
        where = " AND ".join([is_named, *school_and_year_conditions("g")])
        conditions.append(f"e.user_id IN (SELECT unnest(g.students) FROM groups g WHERE {where})")
    return conditions
