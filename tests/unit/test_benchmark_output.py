"""`make bench` prints results, and shows the service's logs only when a benchmark fails."""

import sys

from benchmarks.harness.output import run_without_logs

BENCHMARK = """
from markbook.base import logs, metrics
logs.logger.info("a log line")
metrics.IMPORTS.record()
print("1.5 s")
"""


def test_only_the_results_are_printed(capfd):
    status = run_without_logs([sys.executable, "-c", BENCHMARK])

    assert (status, *capfd.readouterr()) == (0, "1.5 s\n", "")


def test_a_failed_benchmark_also_shows_its_logs(capfd):
    status = run_without_logs([sys.executable, "-c", f"{BENCHMARK}raise SystemExit(3)"])

    results, errors = capfd.readouterr()
    assert (status, results) == (3, "1.5 s\n")
    assert "a log line" in errors
