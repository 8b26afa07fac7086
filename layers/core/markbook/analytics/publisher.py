"""Meeting a tenant's requests for a publication.

A publication writes the parts that have changed, commits each table, and deletes the files that
nothing refers to. It only reads the lake, so it cannot delay the lake's writer. If it dies, the
tables stay as they were, and the next one reuses the parts that it wrote.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import timedelta

from markbook.access import settings
from markbook.analytics import database, iceberg, part_writer, parts, requests, state, tables, tasks
from markbook.analytics.parts import Part
from markbook.analytics.requests import Requests
from markbook.analytics.state import DataFile, Parallel, State, TableStatus, WrittenPart
from markbook.analytics.tables import PublishedTable
from markbook.base import clock, step_functions
from markbook.base.s3 import NoSuchObject
from markbook.base.threads import parallel_map
from markbook.lake import manifest
from markbook.lake.snapshot import Snapshot, open_snapshot

STATE_MACHINE = "publication"
PARALLEL_TIME_LIMIT = timedelta(hours=4)
KEEP_SNAPSHOTS = timedelta(hours=24)
"""How long a replaced snapshot stays readable, so that a running query can finish."""


def advance(tenant: str) -> None:
    """Meet the pending requests, or hand them to the state machine, or finish what that wrote."""
    # The requests are read before the setting, which changes in one transaction with a request.
    pending, current = requests.pending(tenant), state.load(tenant)
    if not settings.load(tenant).analytics:
        _remove(tenant, current)
        requests.complete(tenant, pending)
    elif current and current.parallel and clock.now() < current.parallel.until:
        _start_tasks(tenant, current, current.parallel)
    elif current and current.parallel:
        _finish_parallel(tenant, current, current.parallel)
        # If it failed, its tasks have had their retries. It is tried again for a new request.
        if pending != current.requests:
            advance(tenant)
    elif pending:
        _publish(tenant, current, pending)


def _publish(tenant: str, earlier: State | None, pending: Requests) -> None:
    # The state is stored before the lake is read. So an erasure that has changed the lake, and
    # then finds no state, knows that no publication can have the learner's rows.
    now = clock.now()
    current = state.save(
        tenant,
        earlier,
        publication_id=clock.sortable_id(now),
        requests=dict(pending),
        failures=earlier.failures + 1 if earlier and earlier.requests == pending else 0,
        parallel=None,
    )
    snapshot = manifest.current(tenant).snapshot
    with open_snapshot(tenant, snapshot) as lake:
        plan, written = parts.plan(lake), _intact_parts(tenant)
        stale = [part for part in plan if not part_writer.is_current(part, written.get(part.id))]
        if numbers := tasks.numbers(plan, stale):
            parallel = Parallel(snapshot=snapshot, tasks=numbers, until=now + PARALLEL_TIME_LIMIT)
            _start_tasks(tenant, state.save(tenant, current, parallel=parallel), parallel)
            return
        for part in stale:
            earlier_part = written.get(part.id)
            written[part.id] = part_writer.write(lake, current.publication_id, part, earlier_part)
        _commit(lake, current, plan, written)


def _start_tasks(tenant: str, current: State, parallel: Parallel) -> None:
    """Start the state machine, unless it has been started."""
    execution = {"tenant": tenant, "id": current.publication_id, "parts": parallel.tasks}
    step_functions.start_execution(STATE_MACHINE, current.publication_id, execution)


def _finish_parallel(tenant: str, current: State, parallel: Parallel) -> None:
    """Commit what the state machine wrote. If any of it is missing, commit nothing."""
    # An erasure deletes the snapshot's files, and then requests another publication.
    with suppress(NoSuchObject), open_snapshot(tenant, parallel.snapshot) as lake:
        plan, written = parts.plan(lake), _intact_parts(tenant)
        if all(part_writer.is_current(part, written.get(part.id)) for part in plan):
            _commit(lake, current, plan, written)
            return
    state.save(tenant, current, parallel=None, failures=state.FAILURES_TO_REPORT)


def _intact_parts(tenant: str) -> dict[str, WrittenPart]:
    """Return the written parts, and forget any that has lost a file, so that it is rewritten."""
    written = state.written_parts(tenant)
    stored = {each.key for each in database.bucket.list(database.folder(tenant))}
    lost = {part.id for part in written.values() if any(f.key not in stored for f in part.files)}
    state.delete_parts(tenant, lost)
    return {part_id: part for part_id, part in written.items() if part_id not in lost}


def _commit(
    lake: Snapshot, current: State, plan: Sequence[Part], written: Mapping[str, WrittenPart]
) -> None:
    tenant, is_erasure = lake.tenant, requests.has_erasure(current.requests)
    state.delete_parts(tenant, written.keys() - {part.id for part in plan})
    in_glue = database.table_properties(tenant)

    def commit_table(table: PublishedTable) -> TableStatus:
        files = [file for part in plan if part.table is table for file in written[part.id].files]
        properties = in_glue.get(table.name, {})
        location = properties.get("metadata_location", "")
        is_changed = properties.get(iceberg.CONTENTS) != iceberg.contents_digest(table, files)
        if is_changed or is_erasure or requests.MAINTAIN in current.requests:
            location = _update_table(tenant, table, files, keeps_history=not is_erasure)
        rows = sum(file.rows for file in files)
        return TableStatus(name=table.name, rows=rows, metadata_location=location)

    statuses = tuple(parallel_map(commit_table, tables.TABLES, threads=4))
    if is_erasure:
        database.delete_results(tenant)
    finished = State(
        publication_id=current.publication_id,
        published_at=clock.time_of_id(current.publication_id),
        seq=lake.manifest.seq,
        tables=statuses,
    )
    state.save(tenant, current, **dict(finished))
    requests.complete(tenant, current.requests)


def _update_table(
    tenant: str, published: PublishedTable, files: Sequence[DataFile], *, keeps_history: bool
) -> str:
    """Commit a table, expire old snapshots and delete their files. Return its metadata's URL."""
    table = iceberg.commit(tenant, published, files)
    iceberg.expire(table, clock.now() - KEEP_SNAPSHOTS if keeps_history else None)
    needed = iceberg.referenced_keys(table)
    stored = database.bucket.list(database.folder(tenant, published.name))
    database.bucket.delete(each.key for each in stored if each.key not in needed)
    return table.metadata_location


def _remove(tenant: str, current: State | None) -> None:
    """Remove the copy of a tenant that has turned analytics off."""
    if current:
        # A task that is still running then deletes what it writes.
        state.save(tenant, current, **dict(State(publication_id=clock.sortable_id(clock.now()))))
    database.remove(tenant)
    state.delete_parts(tenant, state.written_parts(tenant))
    state.delete(tenant)
