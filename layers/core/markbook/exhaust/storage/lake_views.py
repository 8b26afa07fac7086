"""The DuckDB views of the lake that a dataset's SQL reads."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from markbook.exhaust.domain.datasets.interface import Dataset, ExportContext, ExportTarget
from markbook.exhaust.domain.datasets.summary import VIEW as SUMMARY_VIEW
from markbook.exhaust.domain.datasets.summary import SummaryTarget
from markbook.exhaust.domain.partitioning import PartRange
from markbook.lake import exam_schema, progress_sql, schema, snapshot, summary
from markbook.lake.schema import ORGS
from markbook.lake.snapshot import Snapshot
from markbook.lake.visible_rows import visible

TABLES = schema.TABLES | exam_schema.TABLES


@contextmanager
def open_lake(
    snapshot_name: str, context: ExportContext, whole_tables: tuple[str, ...]
) -> Iterator[Snapshot]:
    """Open a snapshot, with `org_tree` and a view of all the visible rows of `whole_tables`."""
    with snapshot.open_snapshot(context.tenant, snapshot_name) as lake:
        for table in (ORGS.name, *whole_tables):
            visible(lake, TABLES[table])
        lake.db.execute(progress_sql.org_tree(context.tenant, context.scope.org))
        # The optimiser would hash the wide rows of users. The join order as written is better.
        lake.db.execute("SET disabled_optimizers = 'join_order, build_side_probe_side'")
        yield lake


def create_part_views(
    lake: Snapshot,
    dataset: Dataset[Any],
    target: ExportTarget,
    context: ExportContext,
    part: PartRange,
) -> None:
    """Create views of the dataset's source tables that cover one part of a file."""
    for table, prefix in dataset.sources(target).items():
        visible(lake, TABLES[table], snapshot.PrefixRange(prefix, part.low, part.high))
    if isinstance(target, SummaryTarget):
        create_summary_view(lake, target, context)


def create_summary_view(lake: Snapshot, target: SummaryTarget, context: ExportContext) -> None:
    [totals] = summary.summarise(
        lake,
        [("course", "batch", *target.group_by)],
        batch_ids=target.batch_ids,
        org=context.scope.org,
        channel=context.channel,
    )
    lake.db.execute(f"CREATE OR REPLACE TEMP VIEW {SUMMARY_VIEW} AS FROM {totals}")


def add_dynamic_columns(
    lake: Snapshot, dataset: Dataset[Any], target: ExportTarget, context: ExportContext
) -> ExportTarget:
    """Return the target, with the dynamic columns that the part now in view needs added."""
    if (query := dataset.dynamic_columns_sql(target, context)) is None:
        return target
    values = {*target.found, *(text for (text,) in lake.db.execute(query).fetchall())}
    return target.model_copy(update={"found": tuple(sorted(values))})
