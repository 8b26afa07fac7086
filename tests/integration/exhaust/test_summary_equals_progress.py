"""The summary against totals that Python works out from the same caller's progress files."""

import math
from collections import defaultdict
from fractions import Fraction
from itertools import product

from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from tests.support.exhaust import ExhaustClient
from tests.support.records import load

MAXIMA = {"q1": 3, "q2": 40, "survey": 0, "nested": 7, "only-b2": 5, "sketch": 9}
BATCHES = ["b1", "b2", "away"]
FIXED = {
    "orgs": """org_id,name,type,parent_id
        east,East,state,
        north,North,district,east
        south,South,district,east
        hill,Hill,school,north
        lake,=Lake,school,south
        west,West,state,""",
    "courses": """course_id,name,org_id,parent_id
        maths,Maths,north,
        shapes,Shapes,north,maths
        art,Art,west,""",
    "batches": "batch_id,course_id,name,mentors\nb1,maths,One,u0\nb2,maths,,\naway,art,Away,u0",
    "assessments": """assessment_id,course_id,max_score,category,batch_id
        q1,maths,3,,
        q2,maths,40,Exam,
        survey,maths,,,
        nested,shapes,7,,
        only-b2,maths,5,,b2
        sketch,art,9,,""",
}
LABELS = {"state": ["State"], "district": ["District"], "school": ["School Id", "School Name"]}
LEARNERS = [f"u{number}" for number in range(12)]


def rows_of(keys, **values):
    """Return a strategy for a table with one row for each key, and sampled values."""
    cells = {name: st.sampled_from(choices) for name, choices in values.items()}
    return st.tuples(
        *(st.fixed_dictionaries({k: st.just(v) for k, v in key.items()} | cells) for key in keys)
    )


RECORDS = st.fixed_dictionaries(
    {
        "users": rows_of(
            ({"user_id": id_} for id_ in LEARNERS),
            org_id=["hill", "north", "lake", "west", None],
            school_id=["hill", "lake", "unlisted", None],
            state=[None, None, "Goa"],
            declared_org=[None, None, None, "Self Study"],
        ),
        "enrolments": rows_of(
            ({"batch_id": batch, "user_id": id_} for batch, id_ in product(BATCHES, LEARNERS)),
            active=[True, True, True, False],
            progress=[None, 0, 0.4, 0.5, 66.5, 99.5, 100],
            completed_on=[None, None, "2026-03-01"],
            certificate_status=[None, "Issued", "Failed", "failed;issued", "not issued"],
        ),
        "attempts": rows_of(
            (
                {"batch_id": batch, "user_id": id_, "assessment_id": quiz, "attempt_id": number}
                for batch, id_, quiz, number in product(["b1", "b2"], LEARNERS[:7], MAXIMA, "12")
            ),
            score=[None, None, None, 0, 1, 2.25, 3],
        ),
    }
)


def average(values):
    """Return the mean, rounded half up to two places."""
    if not values:
        return None
    return math.floor(100 * Fraction(sum(values)) / len(values) + Fraction(1, 2)) / 100


def scores(row):
    return {id_: Fraction(row[f"{id_} - Score"]) for id_ in MAXIMA if row.get(f"{id_} - Score")}


def totals(rows):
    marked = [
        [(points, MAXIMA[id_]) for id_, points in scores(row).items() if MAXIMA[id_]]
        for row in rows
    ]
    percents = [
        100 * sum(p for p, _ in marks) / sum(m for _, m in marks) for marks in marked if marks
    ]
    return {
        "Enrolled": len(rows),
        "Started": sum(row["Progress"] != "0" or bool(scores(row)) for row in rows),
        "Completed": sum(row["Completion Date"] != "" for row in rows),
        "Certificates Issued": sum(row["Certificate Status"] == "Issued" for row in rows),
        "Average Progress": average([int(row["Progress"]) for row in rows]),
        "Average Score": average(percents),
    }


def totals_of_progress_files(caller, config, labels):
    groups = defaultdict(list)
    for row in caller.rows(caller.run("progress-exhaust", config)):
        groups[tuple(row[label] for label in labels)].append(row)
    return [(group, totals(rows)) for group, rows in sorted(groups.items())]


def summary_rows(caller, config, labels):
    summary = []
    for row in caller.rows(caller.run("summary-exhaust", config)):
        group = tuple(row.pop(label) for label in labels)
        if row["Enrolled"] != "0":  # An empty batch's progress file has no rows.
            summary.append((group, {k: float(cell) if cell else None for k, cell in row.items()}))
    return sorted(summary, key=lambda pair: pair[0])


# Shrinking would load a tenant hundreds of times.
@settings(max_examples=6, phases=[Phase.generate])
@given(records=RECORDS, data=st.data())
def test_the_summary_equals_the_totals_of_the_callers_progress_files(cloud, records, data):
    tenant = cloud.new_tenant()
    load(tenant, **FIXED, **records)
    admin = ExhaustClient(tenant, "east")
    callers = [
        (admin.as_key("exporter"), BATCHES),
        (admin.as_key("exporter", org="north"), BATCHES),
        (admin.as_key("mentor", user_id="u0"), ["b1", "away"]),
    ]

    for caller, batch_ids in callers:
        group_by = data.draw(st.lists(st.sampled_from(list(LABELS)), unique=True))
        labels = ["Collection Id", "Collection Name", "Batch Id", "Batch Name"]
        labels += [label for group in group_by for label in LABELS[group]]
        config = {"batchFilter": batch_ids}

        summary = summary_rows(caller, config | {"groupBy": group_by}, labels)

        assert summary == totals_of_progress_files(caller, config, labels)
