"""Course progress: one row for each learner, with a column for each nested course and score."""

from collections.abc import Sequence

from markbook.base.sql import literal
from markbook.exhaust.domain.columns import Column, DataType
from markbook.exhaust.domain.datasets import learner_sql
from markbook.exhaust.domain.datasets.batch_dataset import (
    USER_KEY,
    BatchDataset,
    BatchTarget,
    enrolled_learners_sql,
    leading_columns,
)
from markbook.exhaust.domain.datasets.interface import ExportContext, Query
from markbook.lake import progress_sql


class Progress(BatchDataset):
    id = "progress-exhaust"
    file_label = "progress"
    allows_unencrypted = True

    def sources(self, target: BatchTarget) -> dict[str, tuple[str, ...]]:
        batch = (target.id,)
        return {"enrolments": batch, "attempts": batch, "progress": batch, "users": ()}

    def query(self, target: BatchTarget, context: ExportContext) -> Query:
        return (
            _sunbird_query(target, context) if context.sunbird else _standard_query(target, context)
        )

    def possible_columns(self, target: BatchTarget, context: ExportContext) -> list[Column]:
        every = tuple(assessment.id for assessment in target.assessments)
        return self.query(target.model_copy(update={"found": every}), context).columns

    def dynamic_columns_sql(self, target: BatchTarget, context: ExportContext) -> str | None:
        """Select the assessments that someone attempted, as Sunbird has columns only for those."""
        if not context.sunbird:
            return None
        attempts = "JOIN attempts a ON a.batch_id = e.batch_id AND a.user_id = e.user_id"
        return f"SELECT DISTINCT a.assessment_id {enrolled_learners_sql(target, context, attempts)}"


def _standard_query(batch: BatchTarget, context: ExportContext) -> Query:
    nested = [_max_for("course_id", id_, "progress") for id_ in batch.nested]
    best = [_max_for("assessment_id", assessment.id, "score") for assessment in batch.assessments]
    counted = [f"best.c{i}" for i, assessment in enumerate(batch.assessments) if assessment.counts]
    columns = [
        *leading_columns(batch, context),
        *_location_columns(),
        Column("Declared Board", learner_sql.BOARD),
        Column("Cluster", "u.cluster"),
        Column("Usertype", learner_sql.USER_TYPE),
        Column("Usersubtype", learner_sql.USER_SUBTYPE),
        Column("Declared Org", "u.declared_org"),
        *_date_columns(context),
        _PROGRESS,
        _certificate_column("Issued", "Failed"),
        Column("Total Score", _as_points(_total(counted)), DataType.POINTS),
        *(
            Column(
                f"{id_} - Progress", progress_sql.whole_percent(f"nested.c{i}"), DataType.INTEGER
            )
            for i, id_ in enumerate(batch.nested)
        ),
        *(
            Column(f"{assessment.id} - Score", f"best.c{i}", DataType.POINTS)
            for i, assessment in enumerate(batch.assessments)
        ),
    ]
    joins = _pivot("progress", batch, nested, "nested") + _pivot("attempts", batch, best, "best")
    return Query(columns, enrolled_learners_sql(batch, context, joins), key=(USER_KEY,))


def _sunbird_query(batch: BatchTarget, context: ExportContext) -> Query:
    attempted = sorted(
        assessment.id
        for assessment in batch.assessments
        if assessment.counts and assessment.id in batch.found
    )
    # Of two attempts with the same points, the one with the lower maximum is the better.
    attempt = "CASE WHEN score IS NOT NULL THEN {score: score, minus_max: -max_score} END"
    best = [_max_for("assessment_id", id_, attempt) for id_ in attempted]
    scores = [f"best.c{i}.score" for i in range(len(attempted))]
    maxima = [f"-best.c{i}.minus_max" for i in range(len(attempted))]
    # Points that are out of nothing would take the total past 100%.
    counted = [
        f"CASE WHEN {m} > 0 THEN {score} END" for score, m in zip(scores, maxima, strict=True)
    ]
    columns = [
        *leading_columns(batch, context),
        *_location_columns(),
        Column("Cluster Name", "u.cluster"),
        Column("User Type", learner_sql.USER_TYPE),
        Column("User Sub Type", learner_sql.USER_SUBTYPE),
        Column("Declared Board", learner_sql.BOARD),
        *_date_columns(context),
        _certificate_column("Issued"),
        _PROGRESS,
        _percent_rounded_up("Total Score", _total(counted), _total(maxima)),
        *(
            _percent_rounded_up(f"{id_} - Score", _millionths(score), _millionths(maximum))
            for id_, score, maximum in zip(attempted, scores, maxima, strict=True)
        ),
    ]
    attempts = """(
        SELECT a.batch_id, a.user_id, assessment_id, a.score,
            coalesce(a.max_score, assessments.max_score, 0) AS max_score
        FROM attempts a JOIN assessments USING (assessment_id)
    )"""
    joins = _pivot(attempts, batch, best, "best")
    return Query(columns, enrolled_learners_sql(batch, context, joins), key=(USER_KEY,))


def _location_columns() -> list[Column]:
    return [
        Column("State", progress_sql.STATE),
        Column("District", progress_sql.DISTRICT),
        Column("Org Name", learner_sql.ROOT_ORG),
        Column("School Id", "u.school_id"),
        Column("School Name", progress_sql.SCHOOL_NAME),
        Column("Block Name", "u.block"),
    ]


def _date_columns(context: ExportContext) -> list[Column]:
    return [
        learner_sql.date_column("Enrolment Date", "e.enrolled_on", context),
        learner_sql.date_column("Completion Date", "e.completed_on", context),
    ]


_PROGRESS = Column("Progress", progress_sql.PROGRESS, DataType.INTEGER)


def _certificate_column(*statuses: str) -> Column:
    status = progress_sql.certificate_status(*statuses)
    return Column("Certificate Status", status, DataType.TRUSTED_TEXT)


def _max_for(column: str, id_: str, value: str) -> str:
    """Return an aggregate for the highest `value` among the rows whose `column` is `id_`."""
    # CASE is about twice as fast here as an aggregate's FILTER.
    return f"max(CASE WHEN {column} = {literal(id_)} THEN {value} END)"


def _pivot(table: str, batch: BatchTarget, aggregates: Sequence[str], alias: str) -> str:
    """Return a join that gives each learner the columns `alias.c0`, `alias.c1` and so on."""
    if not aggregates:
        return ""
    columns = ", ".join(f"{aggregate} AS c{i}" for i, aggregate in enumerate(aggregates))
    return f"""
        LEFT JOIN (
            SELECT user_id, {columns} FROM {table}
            WHERE batch_id = {literal(batch.id)} GROUP BY user_id
        ) {alias} ON {alias}.user_id = e.user_id"""


def _millionths(points: str) -> str:
    """Return SQL for points in millionths, as a whole number in a DOUBLE.

    Sums and quotients of these round exactly up to 90 million points, cannot overflow, and are
    several times as fast as wide decimals.
    """
    return f"round(CAST({points} AS DOUBLE) * 1000000)"


def _total(points: Sequence[str]) -> str:
    """Return SQL for the sum of `points` in millionths. Nulls count as 0, unless all are null."""
    if not points:
        return "NULL::DOUBLE"
    return f"CASE WHEN coalesce({', '.join(points)}) IS NOT NULL THEN {_sum(points)} END"


def _sum(points: Sequence[str]) -> str:
    # Halving keeps the expression shallow, however many assessments there are.
    if len(points) == 1:
        return f"coalesce({_millionths(points[0])}, 0)"
    middle = len(points) // 2
    return f"({_sum(points[:middle])} + {_sum(points[middle:])})"


def _as_points(millionths: str) -> str:
    return f"CAST(round({millionths} / 10000) / 100 AS DECIMAL(18, 2))"


def _percent_rounded_up(label: str, score: str, maximum: str) -> Column:
    """Return a column such as `34%`. Both `score` and `maximum` are SQL for millionths."""
    percent = f"CAST(ceil({score} * 100 / {maximum}) AS HUGEINT)"
    return Column(
        label, f"CASE WHEN {maximum} > 0 THEN {percent} || '%' END", DataType.TRUSTED_TEXT
    )
