"""Loading a gradebook, beside loading the same marks as a file of attempts."""

from unittest import mock

from benchmarks.harness import storage
from benchmarks.harness.measurement import compare, measure, measure_interleaved
from benchmarks.load import load, verify_lake, write_csv
from markbook.access.hmac_secrets import HmacSecret

LEARNERS, ITEMS, ROUNDS = 50_000, 200, 3
_MARK = "CAST(hash(learner, {item}::BIGINT) % 2001 / 100 AS DECIMAL(4, 2))"
_COLUMN = _MARK + ' AS "Quiz: {item} (Real)"'
_LEARNERS = f"range({LEARNERS}) learners(learner)"
_ITEMS = f"range({ITEMS}) items(item)"

GRADEBOOK = f"""SELECT 'First' || learner AS "First name", 'Last' || learner AS "Last name",
    'S' || learner AS "ID number", 'learner' || learner || '@example.org' AS "Email address",
    {", ".join(_COLUMN.format(item=item) for item in range(ITEMS))}
    FROM {_LEARNERS}"""
ATTEMPTS = f"""SELECT 'b' AS batch_id, 'S' || learner AS user_id,
    'b:Quiz: ' || item AS assessment_id, '1' AS attempt_id, {_MARK.format(item="item")} AS score
    FROM {_LEARNERS}, {_ITEMS}"""
# The gradebook makes these itself, and the file of attempts needs them to be there.
COURSE = {
    "users": f"SELECT 'S' || learner AS user_id FROM {_LEARNERS}",
    "courses": "SELECT 'b' AS course_id, 'b' AS name",
    "batches": "SELECT 'b' AS batch_id, 'b' AS course_id",
    "assessments": f"SELECT 'b:Quiz: ' || item AS assessment_id, 'b' AS course_id FROM {_ITEMS}",
    "enrolments": f"SELECT 'b' AS batch_id, 'S' || learner AS user_id FROM {_LEARNERS}",
}


def load_gradebook(path):
    with mock.patch.object(HmacSecret, "get", return_value=b"benchmark"):
        return load(path, into="b")


def main():
    print(f"{LEARNERS:,} learners with {ITEMS} marks each")
    with storage.lake({}) as empty, storage.lake(COURSE) as enrolled:
        gradebook = write_csv(empty, "grades", GRADEBOOK)
        attempts = write_csv(enrolled, "attempts", ATTEMPTS)
        sides = {
            "a file of attempts": lambda: measure(load, attempts),
            "a gradebook": lambda: measure(load_gradebook, gradebook),
        }
        figures = measure_interleaved(sides, ROUNDS)
        snapshot = figures["a gradebook"].result
        verify_lake(empty, snapshot, "attempts", f"({ATTEMPTS})")
        compare(figures, "a gradebook", "a file of attempts")

        (empty / "snapshot").write_text(snapshot)
        measure_interleaved({"the gradebook again": sides["a gradebook"]}, 1)
