"""A progress file beside bare DuckDB, with each cipher; and a small batch in a large tenant."""

from benchmarks.exports import implementations
from benchmarks.exports.seed import LEARNERS
from benchmarks.harness.measurement import compare, measure, measure_interleaved


def main():
    print(f"{LEARNERS:,} learners and {5 * LEARNERS:,} attempts in one batch")
    with implementations.lake(LEARNERS) as folder:
        measurements = measure_interleaved(
            {
                "bare DuckDB and zip": lambda: measure(implementations.bare, folder),
                "AES": lambda: measure(implementations.markbook, folder),
                "ZipCrypto": lambda: measure(implementations.markbook, folder, "zipcrypto"),
            }
        )
        implementations.check_same_rows(
            *(measurement.result for measurement in measurements.values())
        )
    compare(measurements, "AES", "bare DuckDB and zip")
    compare(measurements, "ZipCrypto", "AES")

    batches = LEARNERS // 500
    print(f"\nA batch of 500, alone and among {LEARNERS:,} users in {batches:,} batches")
    with (
        implementations.lake(LEARNERS, batches) as large,
        implementations.lake(LEARNERS, batches, step=batches) as small,
    ):
        measurements = measure_interleaved(
            {
                "alone": lambda: measure(implementations.markbook, small),
                "in a large tenant": lambda: measure(implementations.markbook, large),
            },
            rounds=5,
        )
        implementations.check_same_rows(
            *(measurement.result for measurement in measurements.values())
        )
    compare(measurements, "in a large tenant", "alone")
