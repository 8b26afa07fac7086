"""Queries that resolve a `datasetConfig` to the batches or the channel to export."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from markbook.base.sql import literal, literals
from markbook.exhaust.domain.batch_selectors import (
    BatchIdSelector,
    SearchSelector,
    Selector,
    check_batch_count,
)
from markbook.exhaust.domain.datasets.batch_dataset import Assessment, BatchDataset, BatchTarget
from markbook.exhaust.domain.datasets.interface import (
    ChannelDataset,
    Dataset,
    ExportContext,
    ExportTarget,
)
from markbook.exhaust.domain.datasets.summary import Summary, SummaryTarget, parse_groups
from markbook.ingest.name_matching import fold
from markbook.lake.progress_sql import courses_with_owner

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection


@dataclass(frozen=True)
class TargetSelection:
    targets: Sequence[ExportTarget]
    skipped: Sequence[str] = ()
    """The ids of selected batches that are unknown, out of scope, or of a retired course."""


def required_tables(dataset: Dataset[Any]) -> tuple[str, ...]:
    """Return the tables that `select_targets` reads whole."""
    return ("courses", "batches", "assessments") if dataset.selects_batches else ()


def select_targets(
    db: "DuckDBPyConnection",
    dataset: Dataset[Any],
    config: Mapping[str, Any],
    context: ExportContext,
) -> TargetSelection:
    """Return one target for each file to write. Raise JobFailed if the config is invalid."""
    if isinstance(dataset, ChannelDataset):
        return TargetSelection([dataset.target(config, context)])
    ids = _selected_batch_ids(db, dataset.selector(config), context)
    batches = _load_live_batches(db, ids, context)
    skipped = [id_ for id_ in ids if id_ not in batches]
    if isinstance(dataset, Summary):
        target = SummaryTarget(
            id=context.channel, batch_ids=tuple(sorted(batches)), group_by=parse_groups(config)
        )
        return TargetSelection([target] if batches else [], skipped)
    assert isinstance(dataset, BatchDataset)
    check_batch_count(len(batches), "datasetConfig.searchFilter")
    targets = _add_course_outlines(db, [batches[id_] for id_ in ids if id_ in batches])
    for batch in targets:
        dataset.check_batch(batch, context)
    return TargetSelection(targets, skipped)


def _in_scope_sql(context: ExportContext) -> str:
    batches = context.scope.batches
    return "true" if batches is None else f"list_contains([{literals(batches)}], b.batch_id)"


def _selected_batch_ids(
    db: "DuckDBPyConnection", selector: Selector, context: ExportContext
) -> tuple[str, ...]:
    if isinstance(selector, BatchIdSelector):
        return selector.batch_ids
    if isinstance(selector, SearchSelector):
        return _search_batch_ids(db, selector, context)
    rows = db.sql(f"""
        SELECT b.batch_id
        FROM batches b JOIN {courses_with_owner(context.tenant)} c USING (course_id)
        WHERE c.owner = {literal(context.channel)} AND NOT c.retired AND {_in_scope_sql(context)}
        ORDER BY b.batch_id""").fetchall()
    return tuple(batch_id for (batch_id,) in rows)


def _search_batch_ids(
    db: "DuckDBPyConnection", search: SearchSelector, context: ExportContext
) -> tuple[str, ...]:
    """Return the batches of the first `limit` courses by id. Retired courses are not counted."""
    course_ids = search.course_ids
    is_named = "true" if course_ids is None else f"course_id IN ({literals(course_ids)})"
    rows = db.sql(f"""
        SELECT b.batch_id FROM batches b JOIN (
            SELECT course_id FROM {courses_with_owner(context.tenant)}
            WHERE {literal(search.owner)} IN (owner, org_id) AND {is_named}
            QUALIFY count(*) FILTER (NOT retired) OVER (
                ORDER BY course_id ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING
            ) < {search.limit}
        ) USING (course_id)
        WHERE {_in_scope_sql(context)} ORDER BY course_id, b.batch_id""").fetchall()
    return tuple(batch_id for (batch_id,) in rows)


def _load_live_batches(
    db: "DuckDBPyConnection", ids: tuple[str, ...], context: ExportContext
) -> dict[str, BatchTarget]:
    if not ids:
        return {}
    result = db.sql(f"""
        SELECT b.batch_id AS id, b.name, c.course_id, c.name AS course_name, c.owner, c.asks_consent
        FROM batches b JOIN {courses_with_owner(context.tenant)} c USING (course_id)
        WHERE b.batch_id IN ({literals(ids)}) AND NOT c.retired AND {_in_scope_sql(context)}""")
    return {
        row[0]: BatchTarget(**dict(zip(result.columns, row, strict=True)))
        for row in result.fetchall()
    }


def _add_course_outlines(db: "DuckDBPyConnection", batches: list[BatchTarget]) -> list[BatchTarget]:
    """Add nested courses and assessments in course order: depth first, by position, then id."""
    if not batches:
        return []
    rows = db.sql(f"""
        WITH RECURSIVE outline AS (
            SELECT course_id AS top, course_id, []::STRUCT(position BIGINT, id VARCHAR)[] AS path
            FROM courses WHERE course_id IN ({literals({batch.course_id for batch in batches})})
            UNION ALL
            SELECT top, c.course_id, list_append(path, {{position: c.position, id: c.course_id}})
            FROM courses c JOIN outline ON c.parent_id = outline.course_id
        )
        SELECT top, outline.course_id, a.assessment_id, a.batch_id, a.category
        FROM outline LEFT JOIN assessments a ON a.course_id = outline.course_id
            AND (a.batch_id IS NULL OR a.batch_id IN ({literals(batch.id for batch in batches)}))
        ORDER BY top, path, a.position, a.assessment_id""").fetchall()
    outlines = defaultdict(list)
    for top, *entry in rows:
        outlines[top].append(entry)

    def with_outline(batch: BatchTarget) -> BatchTarget:
        outline = outlines[batch.course_id]
        courses = dict.fromkeys(course for course, *_ in outline if course != batch.course_id)
        assessments = tuple(
            Assessment(id=id_, counts=fold(category) == "selfassess")
            for _, id_, only_batch_id, category in outline
            if id_ is not None and only_batch_id in (None, batch.id)
        )
        return batch.model_copy(update={"nested": tuple(courses), "assessments": assessments})

    return [with_outline(batch) for batch in batches]
