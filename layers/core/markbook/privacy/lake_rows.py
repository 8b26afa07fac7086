"""A learner in the lake. Erasing them is a change like any other, made by the lake's writer."""

import json
import time
from dataclasses import replace
from typing import Any

from markbook.base import clock
from markbook.base.sql import literal, quoted
from markbook.imports.domain import import_kinds
from markbook.lake import (
    catalog_repairs,
    change_queue,
    custom_fields,
    exam_schema,
    file_cache,
    manifest,
    rewrite,
    schema,
    vacuum,
    writer_lock,
)
from markbook.lake.applier import BulkApplier
from markbook.lake.change_queue import Change
from markbook.lake.key_ranges import KeyRange, split_table
from markbook.lake.parallel_write import Purge
from markbook.lake.schema import ColumnKind, Table
from markbook.lake.snapshot import Snapshot, open_snapshot
from markbook.lake.transaction import LakeTransaction
from markbook.lake.vacuum import Horizon
from markbook.privacy import learner_requests, subject_exports
from markbook.privacy.learner_requests import Action, LearnerRequest, Step
from markbook.privacy.step_context import StepContext
from markbook.records.import_kind import RECORDS

_TABLES = {
    t.name: t for module in (schema, exam_schema) for t in vars(module).values() if type(t) is Table
}
"""Found and not listed, so that a new table with a user_id cannot be forgotten."""
_LEARNER_COLUMNS = {
    **{name: "user_id" for name, table in _TABLES.items() if "user_id" in table.stored},
    schema.BATCHES.name: "mentors",
    exam_schema.GROUPS.name: "students",
}
RANGES_PER_FILE = 50
"""An export gives a table one file for each this many key ranges, if they hold the learner."""
_VACUUM_SECONDS = 60
_REDRIVE_POLL_SECONDS = 300
_IMPORT_KINDS = {kind.path for kind in (RECORDS, *import_kinds.ALL)}


def hand_to_writer(context: StepContext) -> None:
    body = {"id": context.request.id, "revision": context.request.revision + 1}
    write = change_queue.new_change(context.tenant, learner_requests.CHANGE_KIND, body)
    context.request = learner_requests.save(context.request, {"is_with_writer": True}, [write])
    writer_lock.wake(context.tenant)


def process_records(context: StepContext) -> Step | None:
    if context.erases:
        hand_to_writer(context)
        return None
    with open_snapshot(context.tenant) as lake:
        for name in sorted(lake.manifest.tables.keys() & _LEARNER_COLUMNS):
            checkpoint = context.request.checkpoint
            is_done = name <= checkpoint.get("last_done", "") or name < checkpoint.get("table", "")
            if not is_done and not _export_table(context, lake, _TABLES[name]):
                return Step.RECORDS
    return None


def remove_old_files(context: StepContext) -> Step | None:
    """Vacuum the lake up to a horizon that the writer takes after the erasure's commit."""
    if "horizon" not in context.request.checkpoint:
        hand_to_writer(context)
        return None
    while not context.is_out_of_time:
        checkpoint = context.request.checkpoint
        horizon, deadline = Horizon(**checkpoint["horizon"]), time.monotonic() + _VACUUM_SECONDS
        after = vacuum.remove_unneeded(context.tenant, horizon, checkpoint["after"], deadline)
        if after is None:
            change_queue.drop_parked(
                context.tenant, lambda change: change.body.get("user_id") == context.user_id
            )
            return None
        context.save(checkpoint=checkpoint | {"after": after})
    return Step.OLD_FILES


class LearnerRequests(BulkApplier):
    """Runs the steps of a learner request that belong to the lake writer.

    EARLIER_CHANGES has no work: reaching it shows that every earlier change has been applied.
    """

    def waits_for_compaction(self, change: Change) -> bool:
        """A compaction that began before the erasure would write the learner's rows again."""
        request = _waiting(change)
        return request is not None and request.step is Step.RECORDS

    def apply(self, transaction: LakeTransaction, change: Change) -> dict[str, Any]:
        request = _waiting(change)
        if request and request.step is Step.OLD_FILES:
            return {"horizon": dict(Horizon.of(manifest.current(request.tenant)))}
        if request and request.step is Step.RECORDS:
            purges = {
                name: Purge(column=column, value=request.user_id, is_list=_is_list(name))
                for name, column in _LEARNER_COLUMNS.items()
            }
            # Deltas may hold rows that were replaced or deleted earlier, so every table is merged.
            rewrite.rewrite(transaction, list(transaction.manifest.tables), purges)
        return {}

    def conclude(self, transaction: LakeTransaction, outcome: Any) -> Any:
        """Add what was erased. Removed enrolments need no record, as their exports are deleted."""
        if not transaction.written:
            return outcome
        batches: set[str] = set()
        for name, files in transaction.written.items():
            if "batch_id" in _TABLES[name].key and not _is_list(name):
                query = f"SELECT DISTINCT batch_id FROM {transaction.scan(files)}"
                batches.update(batch for (batch,) in transaction.db.execute(query).fetchall())
        found = {name: sum(f.rows for f in files) for name, files in transaction.written.items()}
        return {"found": found, "batches": sorted(batches)}

    def after_commit(self, change: Change, outcome: dict[str, Any]) -> None:
        if (request := _waiting(change)) is None:
            return
        changes: dict[str, Any] = {"is_with_writer": False}
        wake_up = request.wake_up()
        if _must_wait_for_a_redrive(request):
            wake_up = replace(wake_up, delay=_REDRIVE_POLL_SECONDS)
        elif "horizon" in outcome:
            changes["checkpoint"] = {"horizon": outcome["horizon"], "after": ""}
        # Release 0.1.0 took no horizon. Without one, the worker hands that step over again.
        elif request.step is not Step.OLD_FILES:
            changes |= learner_requests.next_step_changes(request, clock.now())
            changes["found"] = request.found | outcome.get("found", {})
            changes["batches"] = tuple(outcome.get("batches", request.batches))
        learner_requests.save(request, changes, messages=[wake_up])


def _waiting(change: Change) -> LearnerRequest | None:
    request = learner_requests.get(change.tenant, change.body["id"])
    return request if request.revision == change.body["revision"] else None


def _must_wait_for_a_redrive(request: LearnerRequest) -> bool:
    """Return whether an erasure could miss the learner in a parked import or a stale catalog."""
    if request.action is not Action.ERASE or request.step is Step.RECORDS:
        return False
    has_parked_import = any(c.kind in _IMPORT_KINDS for c in change_queue.parked(request.tenant))
    return has_parked_import or bool(catalog_repairs.pending_tables(request.tenant))


def _is_list(table: str) -> bool:
    return _TABLES[table].column(_LEARNER_COLUMNS[table]).kind is ColumnKind.IDS


def _export_table(context: StepContext, lake: Snapshot, table: Table) -> bool:
    """Export the learner's rows of a table, from the checkpoint on. Return False on a pause."""
    checkpoint = context.request.checkpoint
    if checkpoint.get("table") != table.name:
        checkpoint = {"table": table.name, "files": 0, "rows": 0}
    start = tuple(checkpoint["start"]) if "start" in checkpoint else None
    remaining = KeyRange(low=start)
    cuts = [r.low for r in split_table(lake.files(table)) if r.low and r.low > (start or ())]
    ranges = remaining.cut(cuts)
    for first in range(0, len(ranges), RANGES_PER_FILE):
        group = ranges[first : first + RANGES_PER_FILE]
        if rows := [row for each in group for row in _rows(lake, table, each, context.user_id)]:
            suffix = f"-{checkpoint['files'] + 1}" if checkpoint["files"] else ""
            path = ("records", f"{table.name}{suffix}.json")
            subject_exports.add_json(context.request, path, rows)
            counts = {"files": checkpoint["files"] + 1, "rows": checkpoint["rows"] + len(rows)}
            checkpoint = checkpoint | counts
            context.count(table.name, checkpoint["rows"])
        if context.is_out_of_time:
            end = group[-1].high
            context.save(
                checkpoint=checkpoint | {"start": end} if end else {"last_done": table.name}
            )
            return False
    return True


def _rows(lake: Snapshot, table: Table, key_range: KeyRange, user_id: str) -> list[Any]:
    if table.key[0] == "user_id" and not key_range.may_hold_first(user_id):
        return []
    column, value = quoted(_LEARNER_COLUMNS[table.name]), literal(user_id)
    shown, test = "*", f"{column} = {value}"
    if _is_list(table.name):  # Lists name other people, so they are left out.
        shown = ", ".join(quoted(c.name) for c in table.columns if c.kind is not ColumnKind.IDS)
        test = f"list_contains({column}, {value})"
    with file_cache.scope():
        query = f"SELECT {shown} FROM {lake.view(table, key_range)} WHERE {test} ORDER BY ALL"
        found = lake.db.execute(f"SELECT to_json(r) FROM ({query}) r").fetchall()
    return [_with_custom_columns(json.loads(row)) for (row,) in found]


def _with_custom_columns(row: dict[str, Any]) -> dict[str, Any]:
    """Give each of a row's custom fields under the title that it was loaded with."""
    values = json.loads(row.pop(schema.CUSTOM.name, None) or "{}")
    return row | {custom_fields.label(name): value for name, value in values.items()}
