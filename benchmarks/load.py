"""Loading records: a large file beside bare DuckDB, and a small change against the lake's size.

Each figure is the writer's work on one file: fetching, reading, checking, sorting and storing it.
"""

import shutil
from unittest import mock

from benchmarks.harness import storage
from benchmarks.harness.measurement import compare, measure, measure_interleaved
from benchmarks.harness.storage import TENANT
from markbook.access import settings
from markbook.access.principal import Principal
from markbook.base import clock
from markbook.ingest.models import Import, ImportStatus
from markbook.lake import duckdb_engine, manifest
from markbook.lake.blocked_learners import BlockedLearners
from markbook.lake.schema import TABLES
from markbook.lake.snapshot import open_snapshot
from markbook.lake.transaction import open_transaction
from markbook.records.applier import RecordsApplier

ROWS, ROUNDS = 1_000_000, 5
COURSE = {
    "courses": "SELECT 'c' AS course_id, 'Course' AS name",
    "batches": "SELECT 'b' || i AS batch_id, 'c' AS course_id FROM range(20) t(i)",
}


def users(rows, step=1, seed=0):
    return f"""SELECT 'u' || i AS user_id, 'First' || i % 5000 AS first_name,
        'Last' || hash(i + {seed}) % 20000 AS last_name, 'learner' || i || '@example.com' AS email,
        '9' || hash(i) % 1000000000 AS phone, 'District ' || i % 40 AS district
        FROM range(0, {rows}, {step}) t(i)"""


def enrolments(rows, step=1, seed=0):
    return f"""SELECT 'b' || i % 20 AS batch_id, 'u' || i AS user_id,
        DATE '2026-01-01' + (hash(i) % 200)::INT AS enrolled_on,
        if(i % 3 = 0, enrolled_on + 60, NULL) AS completed_on, hash(i) % 101 AS progress,
        hash(i + {seed} + 1) % 1000 / 10 AS score,
        if(i % 3 = 0, 'issued', NULL) AS certificate_status
        FROM range(0, {rows}, {step}) t(i)"""


def write_csv(folder, table, query):
    with duckdb_engine.connect() as (db, _):
        db.sql(query).write_csv(str(path := folder / f"{table}.csv"))
    return path


def convert_with_bare_duckdb(path):
    target = path.with_suffix(".parquet")
    with duckdb_engine.connect() as (db, _):
        db.execute(f"COPY (FROM '{path}') TO '{target}' (COMPRESSION zstd)")
    return target


def load(path, **options):
    """Load a file into its folder's lake, and return the new snapshot without committing it."""
    import_ = Import(
        tenant=TENANT,
        id=1,
        content="RECORDS",
        content_type="text/csv",
        payload="",
        size=0,
        properties={"filename": path.name, **options},
        sender=Principal(tenant=TENANT, id="bench", name="bench", roles=()),
        created=clock.now(),
        updated=clock.now(),
    )
    with (
        storage.stored_in(path.parent),
        mock.patch.object(settings, "load", return_value=settings.Settings()),
        mock.patch.object(BlockedLearners, "load", return_value=None),
        open_transaction(TENANT, storage.snapshot_of(path.parent)) as transaction,
    ):
        payload = shutil.copyfile(path, transaction.scratch / "payload")
        outcome = RecordsApplier().load(transaction, import_, payload)
        if outcome.status is not ImportStatus.PROCESSED:
            raise RuntimeError(outcome)
        return manifest.store(TENANT, transaction.manifest, manifest.Pointer())


def verify_lake(folder, snapshot, table, rows):
    """Check that, for the keys in the relation `rows`, the lake holds exactly those rows."""
    with storage.stored_in(folder), open_snapshot(TENANT, snapshot) as lake:
        types, key = TABLES[table].stored, ", ".join(TABLES[table].key)
        names = lake.db.sql(f"FROM {rows}").columns
        typed = f"(SELECT {', '.join(f'{n}::{types[n]} AS {n}' for n in names)} FROM {rows})"
        stored_rows = f"(SELECT {', '.join(names)} FROM {lake.view(TABLES[table])})"
        stored_rows = f"{stored_rows} SEMI JOIN {typed} USING ({key})"
        expected = storage.fingerprint(lake.db, typed)
        if storage.fingerprint(lake.db, f"(FROM {stored_rows})") != expected:
            raise SystemExit(f"The lake's {table} are not the rows that were sent.")
    print(f"The lake holds the same {expected[0]:,} rows.")


def measure_new_rows(table, query, stored):
    print(f"\n{ROWS:,} new {table}")
    with storage.lake(stored) as folder:
        path = write_csv(folder, table, query(ROWS))
        sides = {
            "bare DuckDB": lambda: measure(convert_with_bare_duckdb, path),
            "Markbook": lambda: measure(load, path),
        }
        figures = measure_interleaved(sides, ROUNDS)
        verify_lake(folder, figures["Markbook"].result, table, f"'{figures['bare DuckDB'].result}'")
    compare(figures, "Markbook", "bare DuckDB")


def measure_changed_rows(table, query, lakes):
    print(f"\n100 {table} changed")
    # Spread over the whole table, so that no part of a file can be skipped.
    changes = {size: query(size, size // 100, seed=1) for size in lakes}
    paths = {size: write_csv(lakes[size], table, changes[size]) for size in lakes}
    sides = {f"among {n:,}": lambda path=paths[n]: measure(load, path) for n in lakes}
    figures = measure_interleaved(sides, ROUNDS)
    for size, each in zip(lakes, figures.values(), strict=True):
        verify_lake(lakes[size], each.result, table, f"({changes[size]})")
    compare(figures, *figures)


def main():
    measure_new_rows("users", users, COURSE)
    measure_new_rows("enrolments", enrolments, COURSE | {"users": users(ROWS)})

    def filled(rows):
        return storage.lake(COURSE | {"users": users(rows), "enrolments": enrolments(rows)})

    with filled(ROWS) as large, filled(ROWS // 100) as small:
        for table, query in {"users": users, "enrolments": enrolments}.items():
            measure_changed_rows(table, query, {ROWS: large, ROWS // 100: small})
