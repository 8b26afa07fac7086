"""Ten times the learners. The parts run one after another here, and in parallel on AWS."""

from benchmarks.exports import implementations
from benchmarks.exports.seed import LEARNERS
from benchmarks.harness.measurement import compare, measure, measure_interleaved


def main():
    few, many = f"{LEARNERS:,} learners", f"{10 * LEARNERS:,} learners"
    with implementations.lake(LEARNERS) as small, implementations.lake(10 * LEARNERS) as large:
        measurements = measure_interleaved({few: lambda: measure(implementations.markbook, small)})
        measurements |= measure_interleaved(
            {many: lambda: measure(implementations.markbook, large)}, rounds=1
        )
        joining = measure(implementations.last_step, large)
        print(f"{'its last step alone, which joins the parts':<44}{joining}")
        compare(measurements, many, few)
        implementations.check_same_rows(
            measurements[many].result, measure(implementations.bare, large).result
        )
