"""Totals across batches, over a lake whose tables have several files."""

from unittest import mock

import pytest

from markbook.lake import manifest, snapshot, summary
from markbook.lake.schema import ATTEMPTS, USERS
from tests.support.lake import files_of, rows_applier, write_rows
from tests.support.records import load

SCHOOLS = {
    "orgs": """org_id,name,type,parent_id
        east,East,state,
        north,North,district,east
        hill,Hill,school,north
        lake,Lake,school,north
        west,West,state,""",
    "users": """user_id,org_id,school_id
        ann,hill,hill
        bo,hill,hill
        cy,lake,lake
        di,west,
        ed,hill,hill
        flo,hill,hill""",
    "courses": "course_id,name,org_id,retired\nmaths,Maths,east,\nold,Old,east,true",
    "batches": "batch_id,course_id\nb1,maths\nb2,maths\nempty,maths\ngone,old",
    "assessments": "assessment_id,course_id,max_score\nq1,maths,10\nq2,maths,30\nsurvey,maths,",
    "enrolments": """batch_id,user_id,progress,completed_on,certificate_status,active
        b1,ann,40,2026-03-01,Failed;Issued,
        b1,bo,99.5,,Failed,
        b1,cy,0.4,,,
        b1,di,,,,
        b1,ed,70,,Issued,false
        b1,flo,70,,Issued,
        b2,ann,50,,,
        gone,ann,50,,,""",
    "attempts": """batch_id,user_id,assessment_id,attempt_id,score,max_score
        b1,ann,q1,1,4,
        b1,ann,q1,2,9,20
        b1,ann,q1,3,9,
        b1,ann,q2,1,15,
        b1,ann,survey,1,1,
        b1,bo,q1,1,5,
        b1,cy,q1,1,,
        b1,di,survey,1,3,
        b1,ed,q1,1,10,
        b2,ann,q1,1,1,""",
}
BY_BATCH = [
    # Ann has 24 of 40 and Bo 5 of 10. Di has started, though her score is out of nothing.
    ("b1", None, 4, 3, 1, 1, 49.75, 55.0),
    ("b2", None, 1, 1, 0, 0, 50.0, 10.0),
    ("empty", None, 0, 0, 0, 0, None, None),
]


@pytest.fixture(scope="module")
def tenant(_cloud):
    tenant = _cloud.new_tenant()
    with mock.patch.object(manifest, "ROWS_PER_FILE", 2):
        load(tenant, **SCHOOLS)
    with rows_applier():
        write_rows(tenant, USERS, {"user_id": "flo", "hidden": True})
    return tenant


def totals(tenant, *groupings, batch_ids=None, org=None, channel=None):
    with snapshot.open_snapshot(tenant.id) as lake:
        tables = summary.summarise(lake, groupings, batch_ids=batch_ids, org=org, channel=channel)
        return [lake.db.execute(f"FROM {table} ORDER BY ALL").fetchall() for table in tables]


def test_each_live_batch_has_the_totals_of_its_active_learners(tenant):
    assert totals(tenant, ["batch"]) == [BY_BATCH]


def test_one_pass_gives_several_groupings(tenant):
    overall, by_course, by_school = totals(tenant, [], ["course"], ["school", "district"])

    assert overall == [(5, 4, 1, 1, 49.8, 40.0)]
    assert by_course == [("maths", "Maths", *overall[0])]
    assert by_school == [
        ("North", "hill", "Hill", 3, 3, 1, 1, 83.0, 40.0),
        ("North", "lake", "Lake", 1, 0, 0, 0, 0.0, None),
        (None, None, None, 1, 1, 0, 0, 0.0, None),
    ]


@pytest.mark.parametrize(
    ("scope", "enrolled"),
    [
        ({"org": "hill"}, 3),
        ({"channel": "east"}, 5),
        ({"channel": "west"}, 1),
        ({"batch_ids": ["b2", "gone", "unknown"]}, 1),
        ({"batch_ids": []}, 0),
    ],
)
def test_only_the_learners_in_scope_count(tenant, scope, enrolled):
    [[overall]] = totals(tenant, [], **scope)

    assert overall[0] == enrolled


def test_reading_in_key_ranges_gives_the_same_totals(tenant, monkeypatch):
    monkeypatch.setattr(summary, "ROWS_PER_RANGE", 1)
    monkeypatch.setattr(snapshot, "MAX_VIEW_BYTES", 1)

    assert len(files_of(tenant, ATTEMPTS).all) > 2
    assert totals(tenant, ["batch"]) == [BY_BATCH]


def test_an_average_that_is_exactly_half_way_rounds_up(cloud):
    tenant = cloud.new_tenant()
    load(
        tenant,
        users="user_id\nann\nbo\ncy\ndi",
        courses="course_id,name\nmaths,Maths",
        batches="batch_id,course_id\nb1,maths",
        assessments="assessment_id,course_id,max_score\nq1,maths,30",
        enrolments="batch_id,user_id\nb1,ann\nb1,bo\nb1,cy\nb1,di",
        attempts="""batch_id,user_id,assessment_id,score
            b1,ann,q1,10
            b1,bo,q1,10
            b1,cy,q1,10
            b1,di,q1,0.75""",
    )

    [[overall]] = totals(tenant, [])

    assert overall[-1] == 25.63  # The mean of three thirds and 2.5% is 25.625%.
