"""Publishing Iceberg tables, beside DuckDB alone rewriting the same attempts.

S3 is a folder, and moto stands in for DynamoDB and Glue. moto's own time is taken off the clock.
"""

import shutil
from contextlib import contextmanager
from dataclasses import replace
from unittest import mock

from benchmarks.exports import seed
from benchmarks.harness import latency, storage
from benchmarks.harness.measurement import Measurement, compare, measure, measure_interleaved
from benchmarks.harness.storage import TENANT
from markbook.analytics import database, publisher, requests, state, tables
from markbook.base import aws, dynamo
from markbook.lake import duckdb_engine, file_cache, manifest
from markbook.lake.schema import ATTEMPTS
from markbook.lake.transaction import open_transaction
from tests.support import cloud

BATCHES = 2000
CHANGES = 100
BARE, FIRST, NEXT = "Bare DuckDB rewrite", "First publication", f"After {CHANGES} changes"


def rewrite(folder):
    """Download the attempts' files, rewrite them with the same compression, and upload them."""
    with duckdb_engine.connect() as (db, scratch):
        shutil.copytree(storage.table_folder(folder, ATTEMPTS.name), scratch / "in")
        db.execute(
            f"""COPY (SELECT * EXCLUDE (_seq, _deleted) FROM '{scratch}/in/*.parquet')
            TO '{scratch}/out.parquet' (COMPRESSION zstd, COMPRESSION_LEVEL 1)"""
        )
        shutil.copyfile(scratch / "out.parquet", folder / "bare.parquet")


def publish_twice(folder):
    """Publish, change some attempts of one batch, and publish again. Return both times."""
    with _services(folder) as lake:
        first = _timed_publication()
        with open_transaction(TENANT, lake.snapshot) as transaction:
            attempts = transaction.view(ATTEMPTS)
            rows = f"""(SELECT * REPLACE (99 AS score), false AS _deleted FROM {attempts}
                WHERE batch_id = 'b1000' ORDER BY ALL LIMIT {CHANGES})"""
            transaction.upsert(ATTEMPTS, rows, list(ATTEMPTS.stored))
            lake.snapshot = manifest.store(TENANT, transaction.manifest, manifest.Pointer())
        second = _timed_publication()
        counts = {table.name: table.rows for table in state.load(TENANT).tables}
        assert counts[ATTEMPTS.name] == 5 * seed.LEARNERS
    return first, second


@contextmanager
def _services(folder):
    """Give the publisher its stores, and yield the pointer to the lake's current snapshot."""
    for table in tables.TABLES:
        shutil.rmtree(folder / database.folder(TENANT, table.name), ignore_errors=True)
    pointer = mock.Mock(snapshot=storage.snapshot_of(folder))
    with (
        cloud.started(),
        storage.stored_in(folder),
        mock.patch.object(manifest, "current", return_value=pointer),
        mock.patch.object(publisher.settings, "load", return_value=mock.Mock(analytics=True)),
    ):
        aws.client("glue").get_databases()  # moto loads a service at its first call.
        yield pointer


def _timed_publication():
    dynamo.commit(requests.new(TENANT, requests.PUBLISH))
    file_cache.trim(0)
    with (
        mock.patch.dict(latency.SECONDS_PER_CALL, clear=True),
        latency.simulated_latency() as clock,
    ):
        started = clock.now()
        publisher.advance(TENANT)
        return Measurement(clock.now() - started)


def main():
    print(f"{5 * seed.LEARNERS:,} attempts in {BATCHES:,} batches")
    attempts = seed.large_tables(seed.LEARNERS, BATCHES)[ATTEMPTS.name]
    with storage.lake({ATTEMPTS.name: attempts}) as folder:
        later = []

        def first_publication():
            run = measure(publish_twice, folder)
            first, second = (replace(each, memory=run.memory) for each in run.result)
            later.append(second)
            return first

        figures = measure_interleaved(
            {BARE: lambda: measure(rewrite, folder), FIRST: first_publication, NEXT: later.pop},
            rounds=5,
        )
    compare(figures, FIRST, BARE)
    compare(figures, NEXT, FIRST)
