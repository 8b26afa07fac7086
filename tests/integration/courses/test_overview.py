"""The overview's figures, as each kind of caller sees them."""

import pytest

from markbook.courses import overview
from tests.support.records import load
from tests.support.tenant_client import ok

OVERVIEW = "/admin/v1/overview"
RECORDS = {
    "orgs": """org_id,name,type,parent_id
        east,East,state,
        coast,Coast,district,east
        moor,Moor,district,east
        hill,Hill,school,coast
        lake,Lake,school,moor
        west,West,state,
        far,Coast,district,west
        cove,O'Cove,school,far""",
    "users": """user_id,org_id,school_id
        ann,hill,hill
        bo,hill,hill
        cy,lake,lake
        di,cove,cove
        ed,east,
        mo,hill,""",
    "courses": """course_id,name,org_id,retired
        alg,Algebra,east,
        art,Écriture,east,
        zoo,Zoology,west,
        idle,Idle,east,
        old,Retired,east,true""",
    "batches": """batch_id,course_id,name,mentors
        a1,alg,Spring,mo
        a2,alg,Autumn,
        r1,art,,
        z1,zoo,,
        i1,idle,,
        o1,old,,mo""",
    "assessments": "assessment_id,course_id,max_score\nq,alg,10\nz,zoo,10",
    "enrolments": """batch_id,user_id,progress,completed_on,certificate_status,active
        a1,ann,,2026-03-01,Issued,
        a1,bo,0.4,,,
        a1,cy,99.5,,,
        a1,ed,50,,,false
        a2,cy,,2026-03-01,,
        r1,ed,20,,,
        z1,di,,2026-03-01,,
        o1,ann,,,,""",
    "attempts": """batch_id,user_id,assessment_id,attempt_id,score
        a1,ann,q,1,4
        a1,ann,q,2,9
        a1,cy,q,1,5
        a2,cy,q,1,7
        z1,di,z,1,2""",
}
HILL = {"state": "East", "district": "Coast", "school_id": "hill", "school_name": "Hill"}
_NAMES = {"courses": "course_id", "batches": "batch_id", "districts": "district"}


@pytest.fixture(scope="module")
def tenant(_cloud):
    tenant = _cloud.new_tenant()
    load(tenant, **RECORDS)
    return tenant


def read(client, **query):
    return ok(client.get(OVERVIEW, params=query))


def enrolled(reply, name):
    """Return the id or name, and the enrolments, of each row of a list."""
    return [
        (row.get(_NAMES.get(name, "school_id")), row["enrolled"]) for row in reply[name]["rows"]
    ]


def test_figures_are_given_by_course_district_and_school(tenant):
    reply = read(tenant.admin)

    assert reply["totals"] == {
        "enrolled": 6,
        "started": 5,
        "completed": 3,
        "certificates_issued": 1,
        "average_progress": 69.83,
        "average_score": 57.5,
    }
    assert enrolled(reply, "courses") == [("alg", 4), ("art", 1), ("zoo", 1)]
    assert enrolled(reply, "districts") == [("Coast", 2), ("Moor", 2), ("Coast", 1), (None, 1)]
    assert reply["schools"]["rows"][0] == HILL | {
        "enrolled": 2,
        "started": 1,
        "completed": 1,
        "certificates_issued": 1,
        "average_progress": 50.0,
        "average_score": 90.0,
    }


@pytest.mark.parametrize(
    ("roles", "limits", "courses", "schools"),
    [
        (["exporter"], {"org": "east"}, [("alg", 4), ("art", 1)], ["hill", "lake", None]),
        (["exporter"], {"org": "moor"}, [("alg", 2)], ["lake"]),
        (["exporter"], {"org": "cove"}, [("zoo", 1)], ["cove"]),
        (["mentor"], {"user_id": "mo"}, [("alg", 3)], ["hill", "lake"]),
        (["mentor"], {"user_id": "mo", "org": "hill"}, [("alg", 2)], ["hill"]),
        (["mentor"], {"user_id": "ann"}, [], []),
    ],
)
def test_a_caller_counts_only_its_own_batches_and_learners(tenant, roles, limits, courses, schools):
    reply = read(tenant.client(*roles, **limits))

    assert enrolled(reply, "courses") == courses
    assert [school for school, _ in enrolled(reply, "schools")] == schools
    assert reply["totals"]["enrolled"] == sum(count for _, count in courses)


def test_a_filter_gives_nothing_beyond_the_callers_rights(tenant):
    district, mentor = tenant.client("exporter", org="moor"), tenant.client("mentor", user_id="mo")

    other_school = read(district, **HILL)
    statuses = [
        client.get(OVERVIEW, params={"course_id": course}).status_code
        for client, course in ((district, "zoo"), (mentor, "art"), (mentor, "old"), (mentor, "?"))
    ]

    assert (other_school["totals"]["enrolled"], other_school["courses"]["rows"]) == (0, [])
    assert statuses == [404] * 4
    assert enrolled(read(mentor, course_id="alg"), "batches") == [("a1", 3)]


@pytest.mark.parametrize(
    ("query", "total", "name", "rows"),
    [
        ({"course_id": "alg"}, 4, "batches", [("a1", 3), ("a2", 1)]),
        ({"course_id": "alg"}, 4, "districts", [("Coast", 2), ("Moor", 2)]),
        ({"course_id": "idle"}, 0, "batches", []),
        ({"state": "East"}, 4, "schools", [("hill", 2), ("lake", 2)]),
        ({"state": "West", "district": "Coast"}, 1, "courses", [("zoo", 1)]),
        ({"state": "East", "district": "Coast"}, 2, "schools", [("hill", 2)]),
        (HILL | {"course_id": "alg"}, 2, "batches", [("a1", 2)]),
        ({"district": "' OR true --"}, 0, "courses", []),
        ({"q": "o'co WEST"}, 6, "schools", [("cove", 1)]),
    ],
)
def test_filters_narrow_the_totals_and_a_search_only_the_lists(tenant, query, total, name, rows):
    reply = read(tenant.admin, **query)

    assert (reply["totals"]["enrolled"], enrolled(reply, name)) == (total, rows)


@pytest.mark.parametrize(
    ("sort", "courses"),
    [
        ("name", ["alg", "art"]),
        ("lowest_completion", ["art", "alg"]),
        ("highest_completion", ["zoo", "alg"]),
        ("lowest_score", ["zoo", "alg"]),
        ("highest_score", ["alg", "zoo"]),
    ],
)
def test_a_long_list_is_cut_after_sorting_and_still_counted(tenant, monkeypatch, sort, courses):
    monkeypatch.setattr(overview, "MAX_ROWS", 2)

    reply = read(tenant.admin, sort=sort)

    assert [course for course, _ in enrolled(reply, "courses")] == courses
    assert (reply["courses"]["count"], reply["totals"]["enrolled"]) == (3, 6)


def test_an_unknown_order_is_refused_with_the_valid_ones(tenant):
    reply = tenant.admin.get(OVERVIEW, params={"sort": "best"})

    assert reply.status_code == 400
    assert "lowest_completion" in reply.text


@pytest.mark.parametrize("org", [None, "hill", "moor"])
def test_a_batchs_page_gives_the_same_figures(tenant, org):
    client = tenant.client("exporter", org=org)

    batch = ok(client.get("/admin/v1/batches/a1"))
    rows = read(client, course_id="alg")["batches"]["rows"]

    [row] = [row for row in rows if row["batch_id"] == "a1"]
    assert (batch["enrolled"], batch["completed"]) == (row["enrolled"], row["completed"])
    assert batch["mean_progress"] == row["average_progress"]
    assert batch["mean_score"] == row["average_score"]
    assert sum(batch["progress_bands"]) == row["enrolled"]


def test_the_largest_reply_is_far_below_the_limit_of_a_function(cloud):
    tenant, long = cloud.new_tenant(), "\1" * 2000
    ids = [f"{n:03}".ljust(255, '"') for n in range(overview.MAX_ROWS + 1)]
    places = ("state", "district", "school_name")
    load(
        tenant,
        users=[{"user_id": n, "school_id": n} | dict.fromkeys(places, n[:3] + long) for n in ids],
        courses=[{"course_id": n, "name": long} for n in ids],
        batches=[{"batch_id": n, "course_id": n} for n in ids],
        enrolments=[{"batch_id": n, "user_id": n} for n in ids],
    )

    reply = tenant.admin.get(OVERVIEW)

    assert len(ok(reply)["schools"]["rows"]) == overview.MAX_ROWS
    assert len(reply.content) < 1_500_000


def test_a_tenant_with_no_records_has_zeros(cloud):
    reply = read(cloud.new_tenant().admin)

    assert reply["totals"] == {
        "enrolled": 0,
        "started": 0,
        "completed": 0,
        "certificates_issued": 0,
    }
    assert reply["schools"] == {"count": 0, "rows": []}
