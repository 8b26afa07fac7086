"""The base class and shared SQL of the datasets that have one file for each batch."""

from markbook.base.models import FrozenModel
from markbook.base.sql import literal
from markbook.exhaust.domain.columns import Column, constant_column
from markbook.exhaust.domain.datasets import learner_sql
from markbook.exhaust.domain.datasets.interface import Dataset, ExportContext, ExportTarget
from markbook.lake import progress_sql

USER_KEY = "User UUID"
ANY_ASSESSMENT = "<assessment_id>"


class Assessment(FrozenModel):
    id: str
    counts: bool
    """Whether it is part of Total Score."""


class BatchTarget(ExportTarget):
    name: str | None
    course_id: str
    course_name: str
    owner: str
    """The channel that owns the course."""
    asks_consent: bool = True
    nested: tuple[str, ...] = ()
    """The ids of the courses nested in the batch's course."""
    assessments: tuple[Assessment, ...] = ()


class BatchDataset(Dataset[BatchTarget]):
    selects_batches = True
    per_batch = True
    lookup_tables = ("assessments",)
    example_target = BatchTarget.model_construct(
        id="<batch_id>",
        name=None,
        course_id="<course_id>",
        course_name="",
        owner="",
        nested=("<nested_collection_id>",),
        assessments=(Assessment.model_construct(id=ANY_ASSESSMENT, counts=True),),
        found=(ANY_ASSESSMENT,),
    )

    def check_batch(self, batch: BatchTarget, context: ExportContext) -> None:
        """Raise JobFailed if this dataset cannot export the batch. By default it can."""


def leading_columns(batch: BatchTarget, context: ExportContext) -> list[Column]:
    """Return the columns that every batch dataset starts with."""
    return [
        constant_column("Collection Id", batch.course_id),
        constant_column("Collection Name", batch.course_name),
        constant_column("Batch Id", f"BatchId_{batch.id}" if context.sunbird else batch.id),
        constant_column("Batch Name", batch.name),
        Column(USER_KEY, "e.user_id"),
    ]


def enrolled_learners_sql(batch: BatchTarget, context: ExportContext, joins: str) -> str:
    """Return FROM and WHERE clauses for the batch's visible learners.

    They name enrolments `e` and users `u`, and include `joins`.
    """
    return f"""
        FROM users u JOIN enrolments e ON u.user_id = e.user_id
        {progress_sql.profile_joins(context.tenant)}
        {joins}
        WHERE e.batch_id = {literal(batch.id)} AND e.active
            AND {learner_sql.visible(context, owner=batch.owner)}"""


def course_consents_sql(batch: BatchTarget, context: ExportContext) -> str:
    return learner_sql.valid_consents(context, scope_id=batch.course_id, owner=batch.owner)
