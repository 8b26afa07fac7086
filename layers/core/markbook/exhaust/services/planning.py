"""A run's first step, which pins a lake snapshot, selects the files and splits the large ones."""

import os
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from markbook.base import clock, dynamo
from markbook.base.s3 import NoSuchObject
from markbook.exhaust.domain import chosen_columns, job_transitions
from markbook.exhaust.domain.batch_selectors import MAX_BATCHES
from markbook.exhaust.domain.datasets import DATASETS
from markbook.exhaust.domain.datasets.interface import Dataset, ExportContext, ExportTarget
from markbook.exhaust.domain.errors import InvalidInputData, NoDataFound
from markbook.exhaust.domain.file_names import file_stem
from markbook.exhaust.domain.job import Job
from markbook.exhaust.domain.partitioning import PartRange, split_into_parts
from markbook.exhaust.domain.plan import FingerprintFile, Plan, PlannedFile
from markbook.exhaust.storage import export_files, job_store, lake_views, target_queries
from markbook.lake import manifest, snapshot
from markbook.lake.manifest import Manifest

ROWS_PER_PART = int(os.environ.get("MARKBOOK_ROWS_PER_PART", "8000000"))
"""Counts the stored rows of all tables. A million learners with five attempts each fit in one."""
_ROW_WEIGHTS = {"responses": 4}  # A response's row holds the whole question.


class _EarlierFile(NamedTuple):
    """A file that the cursor's job exported."""

    target: ExportTarget
    fingerprints: tuple[FingerprintFile, ...]


def start_run(job: Job) -> Plan:
    """Mark the job as PROCESSING, and plan it over the lake's current snapshot."""
    running = job_transitions.start(job, clock.now())
    dynamo.commit(*job_store.replace(job, running))
    return create_plan(running, manifest.current(job.tenant).snapshot)


def create_plan(job: Job, snapshot_name: str) -> Plan:
    """Plan the job over the named snapshot, and store the plan."""
    dataset, context = DATASETS[job.order.dataset], job.export_context()
    tables = target_queries.required_tables(dataset)
    with lake_views.open_lake(snapshot_name, context, tables) as lake:
        selection = target_queries.select_targets(lake.db, dataset, job.order.config, context)
        lake_manifest = lake.manifest

    earlier = _load_earlier_files(job)
    selected_ids = {target.id for target in selection.targets}
    deselected = [file.target for id_, file in earlier.items() if id_ not in selected_ids]
    skipped = tuple(selection.skipped[:MAX_BATCHES])
    if not selection.targets and not deselected:
        raise NoDataFound(_explain_no_data(job, skipped), skipped=skipped)
    _check_columns(job, selection.targets, lake_manifest)

    local_time = context.started_at.astimezone(ZoneInfo(context.time_zone))
    # Increments made on the same day must not overwrite each other in a download folder.
    suffix = f"_{local_time:%H%M%S}_{job.id[:6]}" if job.order.incremental else ""
    files = []
    for target in (*selection.targets, *deselected):
        fingerprints = earlier[target.id].fingerprints if target.id in earlier else ()
        parts = split_into_parts(
            _weigh_inputs(lake_manifest, dataset, target, fingerprints), ROWS_PER_PART
        )
        if len(parts) > 1:
            target = _add_dynamic_columns(snapshot_name, dataset, target, context, parts)
        file = PlannedFile(
            stem=file_stem(target.id, dataset.label_of_file(target), local_time.date()) + suffix,
            subject=target.model_dump(mode="json"),
            parts=tuple(parts),
            earlier=fingerprints,
            gone=target.id not in selected_ids,
        )
        files.append(file)
    plan = Plan(snapshot=snapshot_name, terms=context, files=tuple(files), skipped=skipped)
    export_files.save_plan(job, plan)
    return plan


def _explain_no_data(job: Job, skipped: tuple[str, ...]) -> str:
    if skipped:
        return "Every batch that datasetConfig selects is unknown, or its course is retired"
    if job.scope.batches == ():
        return "datasetConfig selects no batch that lists the caller as a mentor"
    return "datasetConfig selects nothing"


def _check_columns(job: Job, targets: Sequence[ExportTarget], lake_manifest: Manifest) -> None:
    """Raise InvalidInputData if the job has chosen a column that none of its files can have."""
    if job.order.columns is None or not targets:
        return
    dataset, context = DATASETS[job.order.dataset], job.export_context()
    columns = [column for target in targets for column in dataset.possible_columns(target, context)]
    valid = chosen_columns.valid_labels(
        dataset, columns, lake_manifest.custom_fields, incremental=job.order.incremental
    )
    chosen_columns.check_known(job.order.columns, valid)


def _load_earlier_files(job: Job) -> dict[str, _EarlierFile]:
    """Return the files that the cursor's job exported, by the id of their target."""
    if job.order.since is None:
        return {}
    try:
        if (earlier_job := job_store.get(job.tenant, job.order.since)) is None:
            raise NoSuchObject
        files = export_files.load_plan(earlier_job).files
    except NoSuchObject:
        raise InvalidInputData("since: the cursor has expired") from None
    dataset = DATASETS[job.order.dataset]
    return {
        file.subject["id"]: _EarlierFile(
            dataset.parse_target(file.subject),
            export_files.locate_fingerprints(earlier_job, file_number, file),
        )
        for file_number, file in enumerate(files)
        if not file.gone
    }


def _weigh_inputs(
    lake_manifest: Manifest,
    dataset: Dataset[Any],
    target: ExportTarget,
    earlier: tuple[FingerprintFile, ...],
) -> Iterator[tuple[str, int]]:
    """Yield the lowest key and the weighted row count of each file that the query reads."""
    for table, prefix in dataset.sources(target).items():
        stored = lake_manifest.tables.get(table)
        files = (*stored.base, *stored.deltas) if stored else ()
        for file in filter(snapshot.PrefixRange(prefix).overlaps, files):
            lowest_key = file.low[len(prefix)] if file.low[: len(prefix)] == prefix else ""
            yield lowest_key, file.rows * _ROW_WEIGHTS.get(table, 1)
    # Counting the earlier fingerprints keeps a batch split while its deletions are exported.
    yield from ((fingerprints.within.low or "", ROWS_PER_PART // 10) for fingerprints in earlier)


def _add_dynamic_columns(
    snapshot_name: str,
    dataset: Dataset[Any],
    target: ExportTarget,
    context: ExportContext,
    parts: list[PartRange],
) -> ExportTarget:
    """Return the target with the dynamic columns of all its parts."""
    if dataset.dynamic_columns_sql(target, context) is None:
        return target
    for part in parts:
        # The lake is opened once for each part, because closing it frees the disk.
        with lake_views.open_lake(snapshot_name, context, dataset.lookup_tables) as lake:
            lake_views.create_part_views(lake, dataset, target, context, part)
            target = lake_views.add_dynamic_columns(lake, dataset, target, context)
    return target
