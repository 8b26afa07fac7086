"""A batch's progress and score statistics, over the learners that a caller may see."""

from pydantic import Field

from markbook.access.principal import Principal
from markbook.base.models import FrozenModel
from markbook.courses import batches
from markbook.courses.batches import MAX_NAME_LENGTH, Batch
from markbook.lake import progress_sql, summary
from markbook.lake.schema import ASSESSMENTS, ATTEMPTS, ENROLMENTS, USERS
from markbook.lake.snapshot import PrefixRange, Snapshot
from markbook.lake.visible_rows import visible

MAX_ASSESSMENTS = 200
_BANDS = 10
_HISTOGRAM = "Learners from 0 up to 10%, from 10 up to 20%, and so on. The last band includes 100%."


class AssessmentStatistics(FrozenModel):
    assessment_id: str
    title: str | None = None
    learners: int = Field(description="How many have a score.")
    mean_score: float = Field(description="Of each learner's best attempt, in percent.")


class BatchStatistics(Batch):
    enrolled: int = Field(description="Active enrolments.")
    completed: int = Field(description="Those with a completion date.")
    mean_progress: float | None = None
    progress_bands: list[int] = Field(description=_HISTOGRAM)
    mean_score: float | None = Field(
        None, description="A learner's score is their best points over the maxima, in percent."
    )
    score_bands: list[int] = Field(description=_HISTOGRAM)
    assessments: list[AssessmentStatistics] = Field(
        description=f"The first {MAX_ASSESSMENTS} that someone has a score in, by position."
    )


def compute(lake: Snapshot, caller: Principal, batch_id: str) -> BatchStatistics:
    batch = batches.get(lake, caller, batch_id)
    [totals] = summary.summarise(lake, [[]], batch_ids=[batch_id], org=caller.org, channel=None)
    [(enrolled, completed, mean_progress, mean_score)] = lake.db.execute(
        f"SELECT enrolled, completed, average_progress, average_score FROM {totals}"
    ).fetchall()
    _create_learners_table(lake, caller, batch_id)
    _create_best_attempts_table(lake, batch_id)
    return BatchStatistics(
        **dict(batch),
        enrolled=enrolled,
        completed=completed,
        mean_progress=mean_progress,
        progress_bands=_histogram(lake, "SELECT progress FROM learners"),
        mean_score=mean_score,
        score_bands=_histogram(
            lake, "SELECT 100 * sum(score) / sum(maximum) FROM best GROUP BY user_id"
        ),
        assessments=_assessment_statistics(lake),
    )


def _create_learners_table(lake: Snapshot, caller: Principal, batch_id: str) -> None:
    """Create `learners`, with those of the caller's progress export.

    It needs the table `org_tree`, which `summarise` creates.
    """
    lake.db.execute(f"""
        CREATE TEMP TABLE learners AS
        SELECT user_id,
            CASE WHEN e.completed_on IS NULL THEN coalesce(e.progress, 0) ELSE 100 END AS progress
        FROM {visible(lake, USERS)} u
        JOIN {lake.view(ENROLMENTS, PrefixRange((batch_id,)))} e USING (user_id)
        {progress_sql.profile_joins(caller.tenant)}
        WHERE e.active
            AND {progress_sql.is_visible(scope_org=caller.org, channel=None, owner_sql="")}""")


def _create_best_attempts_table(lake: Snapshot, batch_id: str) -> None:
    """Create `best`, with each learner's best attempt that has a score and a maximum."""
    attempts = lake.view(ATTEMPTS, PrefixRange((batch_id,)))
    lake.db.execute(f"""
        CREATE TEMP TABLE best AS
        FROM {progress_sql.best_attempts(attempts, summary.BATCH_ASSESSMENTS)}
        SEMI JOIN learners USING (user_id) WHERE score IS NOT NULL""")


def _histogram(lake: Snapshot, percents_sql: str) -> list[int]:
    """Return how many of a query's percentages are in each band.

    Values over 100 or under 0, from bonus or penalty points, count in the bands at the ends.
    """
    band = f"least(greatest(floor(round(value, 6) / {100 // _BANDS}), 0), {_BANDS - 1})"
    counts = ", ".join(f"count(*) FILTER (band = {number})" for number in range(_BANDS))
    [bands] = lake.db.execute(
        f"SELECT {counts} FROM (SELECT {band} AS band FROM ({percents_sql}) percents(value))"
    ).fetchall()
    return list(bands)


def _assessment_statistics(lake: Snapshot) -> list[AssessmentStatistics]:
    rows = lake.db.execute(f"""
        SELECT assessment_id, left(title, {MAX_NAME_LENGTH}), learners, mean_score
        FROM (
            SELECT assessment_id, count(*) AS learners,
                round(avg(100 * score / maximum), 2) AS mean_score
            FROM best GROUP BY assessment_id
        ) JOIN {ASSESSMENTS.name} USING (assessment_id)
        ORDER BY position, assessment_id LIMIT {MAX_ASSESSMENTS}""").fetchall()
    return [
        AssessmentStatistics(assessment_id=id_, title=title, learners=learners, mean_score=mean)
        for id_, title, learners, mean in rows
    ]
