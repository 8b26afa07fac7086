"""A progress file, zipped and encrypted, beside the same query on PySpark with no zip.

It needs Java 17. PySpark is fetched into uv's cache, and is no dependency of Markbook.
"""

import shutil

import psutil

from benchmarks.exports import implementations, seed
from benchmarks.harness import spark, storage
from benchmarks.harness.measurement import Measurement, compare, measure, measure_interleaved

PACKAGES = ("pyspark==4.3.0", f"psutil=={psutil.__version__}")


def main():
    if not shutil.which("java"):
        print("Skipped: PySpark needs Java.")
        return
    print(f"{seed.LEARNERS:,} learners and {5 * seed.LEARNERS:,} attempts in one batch")
    with implementations.lake(seed.LEARNERS) as folder:
        warm = []

        def whole_job():
            first, second = _spark(folder)
            warm.append(second)
            return first

        measurements = measure_interleaved(
            {
                "Markbook": lambda: measure(implementations.markbook, folder),
                "PySpark, whole job": whole_job,
                "PySpark, warm query": warm.pop,
            },
            rounds=1,
        )
        implementations.check_same_rows(measurements["Markbook"].result, folder / "spark")
    compare(measurements, "PySpark, whole job", "Markbook")
    compare(measurements, "PySpark, warm query", "Markbook")


def _spark(folder):
    arguments = [storage.table_folder(folder, ""), folder / "spark", seed.BARE_QUERY]
    lines, memory = spark.run("export_job.py", PACKAGES, arguments, folder)
    return [Measurement(*map(float, line.split()), memory=memory) for line in lines[-2:]]
