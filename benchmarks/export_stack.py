"""A progress file from submit to SUCCESS on the local stack, beside bare DuckDB and zip."""

import time

import duckdb

from benchmarks.exports import implementations, seed
from benchmarks.harness.measurement import Measurement, compare, measure, measure_interleaved
from tests.support import environment, stack
from tests.support.exhaust import ExhaustClient


def main():
    environment.isolate()
    print(f"{seed.LEARNERS:,} learners and {5 * seed.LEARNERS:,} attempts in one batch")
    with implementations.lake(seed.LEARNERS) as folder, stack.started() as local:
        tenant = local.new_tenant()
        (upload := folder / "upload").mkdir()
        tables = seed.small_tables(1, tenant.id) | seed.large_tables(seed.LEARNERS)
        duckdb.execute("SET enable_progress_bar = false")
        for name, query in tables.items():
            duckdb.execute(f"COPY ({query}) TO '{upload / name}.parquet' (COMPRESSION zstd)")
        local.run_json(tenant, "load", upload)
        api = ExhaustClient(tenant)

        def export():
            started = time.perf_counter()
            job = api.run(config={"batchId": "b0"}, encryptionKey=seed.KEY)
            return Measurement(time.perf_counter() - started, result=job)

        print(f"{'the first job, with every function cold':<44}{export()}")
        measurements = measure_interleaved(
            {
                "bare DuckDB and zip": lambda: measure(implementations.bare, folder),
                "local stack": export,
            }
        )
        (folder / "stack.zip").write_bytes(api.zips(measurements["local stack"].result)[0])
        implementations.check_same_rows(
            folder / "stack.zip", measurements["bare DuckDB and zip"].result
        )
    compare(measurements, "local stack", "bare DuckDB and zip")
