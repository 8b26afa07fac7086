"""Listing batches, and their statistics, as each kind of caller sees them."""

import pytest

from tests.support.records import load
from tests.support.tenant_client import ok

BATCHES = "/admin/v1/batches"
SCHOOLS = {
    "orgs": """org_id,name,type,parent_id
        east,East,state,
        hill,Hill,school,east
        lake,Lake,school,east
        west,West,state,""",
    "users": "user_id,org_id\nann,hill\nbo,hill\ncy,lake\ndi,west\ned,hill\nmo,hill",
    "courses": """course_id,name,org_id,retired
        z,algebra,hill,
        m,Écriture,east,
        a,Zoology 100%,west,
        r,Retired,east,true""",
    "batches": """batch_id,course_id,name,start_date,mentors
        old,z,Spring,2026-01-01,mo
        new/1,z,Autumn,2026-09-01,
        undated,z,,,
        pen,m,O'Brien's set,2026-02-01,
        zoo,a,Autumn,2026-09-01,mo;ann
        gone,r,,,mo""",
    "assessments": """assessment_id,course_id,title,max_score,position
        q1,z,First,10,2
        q2,z,Second,30,1
        survey,z,Survey,,3
        cats,a,Of another course,10,4""",
    "enrolments": """batch_id,user_id,progress,completed_on,active
        old,ann,40,2026-03-01,
        old,bo,9.99,,
        old,cy,10,,
        old,di,,,
        old,ed,70,,false
        zoo,ann,50,,""",
    "attempts": """batch_id,user_id,assessment_id,attempt_id,score,max_score
        old,ann,q1,1,4,
        old,ann,q1,2,9,
        old,ann,q2,1,15,
        old,ann,survey,1,1,
        old,ann,cats,1,1,
        old,bo,q1,1,22,20
        old,cy,q1,1,,
        old,di,q2,1,-3,
        old,ed,q1,1,10,""",
}


@pytest.fixture(scope="module")
def tenant(_cloud):
    tenant = _cloud.new_tenant()
    load(tenant, **SCHOOLS)
    return tenant


def list_ids(client, **query):
    batch_ids = []
    while True:
        page = ok(client.get(BATCHES, params=query))
        batch_ids += [batch["batch_id"] for batch in page["items"]]
        if "next" not in page:
            return batch_ids
        query["after"] = page["next"]


@pytest.mark.parametrize("limit", [2, 100])
def test_batches_come_by_course_name_and_then_latest_first(tenant, limit):
    assert list_ids(tenant.admin, limit=limit) == ["new/1", "old", "undated", "pen", "zoo"]


@pytest.mark.parametrize(
    ("words", "batch_ids"),
    [("autumn ALG", ["new/1"]), ("éCRI", ["pen"]), ("o'brien", ["pen"]), ("%", ["zoo"]), ("_", [])],
)
def test_a_search_matches_every_word_as_plain_text(tenant, words, batch_ids):
    assert list_ids(tenant.admin, q=words) == batch_ids


@pytest.mark.parametrize(
    ("roles", "limits", "seen", "unseen"),
    [
        (["mentor"], {"user_id": "mo"}, ["old", "zoo"], "pen"),
        (["mentor"], {"user_id": "m"}, [], "old"),
        (["exporter"], {"org": "lake"}, ["new/1", "old", "undated", "pen"], "zoo"),
        (["exporter", "mentor"], {"org": "west", "user_id": "mo"}, ["old", "zoo"], "gone"),
    ],
)
def test_a_caller_sees_its_own_batches_only(tenant, roles, limits, seen, unseen):
    client = tenant.client(*roles, **limits)
    assert list_ids(client) == seen
    assert client.get(f"{BATCHES}/{unseen}").status_code == 404


def test_another_tenant_sees_nothing(tenant):
    other = tenant.deployment.new_tenant().admin
    assert list_ids(other) == []
    assert other.get(f"{BATCHES}/old").status_code == 404


def test_statistics_count_active_learners_and_their_best_attempts(tenant):
    assert ok(tenant.admin.get(f"{BATCHES}/old")) == {
        "batch_id": "old",
        "name": "Spring",
        "start_date": "2026-01-01",
        "course_id": "z",
        "course_name": "algebra",
        "enrolled": 4,
        "completed": 1,
        "mean_progress": 30.0,
        "progress_bands": [2, 1, 0, 0, 0, 0, 0, 0, 0, 1],
        # Ann has 24 of 40, Bo 22 of 20 and Di -3 of 30.
        "mean_score": 53.33,
        "score_bands": [1, 0, 0, 0, 0, 0, 1, 0, 0, 1],
        "assessments": [
            {"assessment_id": "q2", "title": "Second", "learners": 2, "mean_score": 20.0},
            {"assessment_id": "q1", "title": "First", "learners": 2, "mean_score": 100.0},
        ],
    }


@pytest.mark.parametrize(("org", "enrolled", "scored"), [("lake", 1, 0), ("east", 3, 2)])
def test_statistics_leave_out_learners_beyond_the_callers_org(tenant, org, enrolled, scored):
    statistics = ok(tenant.client("exporter", org=org).get(f"{BATCHES}/old"))
    assert (statistics["enrolled"], sum(statistics["score_bands"])) == (enrolled, scored)


def test_an_empty_batch_has_no_means(tenant):
    statistics = ok(tenant.admin.get(f"{BATCHES}/new%2F1"))
    assert (statistics["enrolled"], statistics["progress_bands"]) == (0, [0] * 10)
    assert not {"mean_progress", "mean_score"} & statistics.keys()
