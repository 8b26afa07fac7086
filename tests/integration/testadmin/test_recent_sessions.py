"""The list of recent sessions."""

from datetime import datetime

import pytest

from markbook.base import clock, dynamo
from markbook.lake.catalog import Catalog, Org
from markbook.testadmin.services import learner_data, recent_sessions
from markbook.testadmin.storage import opportunity_store
from tests.support.tenant_client import ok
from tests.support.testadmin import TEST, V1, make_opportunity


def sessions(client):
    return ok(client.get(f"{V1}/sessions"))


def session_ids(client):
    return [session["sessionId"] for session in sessions(client)]


@pytest.fixture
def bound_to(tenant):
    tree = {"D1": None, "S1": "D1", "D2": None}
    orgs = [{"org_id": org, "name": org, "parent_id": parent} for org, parent in tree.items()]
    dynamo.commit(*(Catalog(tenant.id).write(Org, org) for org in orgs))
    return lambda org: tenant.client("test_admin", org=org)


def test_each_session_is_listed_once_with_the_last_joined_first(tenant, testadmin_client):
    testadmin_client.define("Zoology")
    testadmin_client.open(session="hall")
    testadmin_client.open(session="library")
    before = clock.now()
    testadmin_client.open(session="hall", testName="Zoology")

    hall, library = sessions(tenant.client("test_admin"))

    assert (hall["sessionId"], hall["testNames"]) == ("hall", [TEST, "Zoology"])
    assert (library["sessionId"], library["testNames"]) == ("library", [TEST])
    assert datetime.fromisoformat(library["lastJoined"]) <= before
    assert datetime.fromisoformat(hall["lastJoined"]) >= before


def test_only_the_latest_sessions_are_listed(tenant, testadmin_client, monkeypatch):
    monkeypatch.setattr(recent_sessions, "MAX_SESSIONS", 2)
    for session in ("first", "second", "third"):
        testadmin_client.open(session=session)

    assert session_ids(tenant.admin) == ["third", "second"]


def test_resuming_in_another_session_lists_it_instead(tenant, testadmin_client):
    key = testadmin_client.open("ann", "start", "pause", session="hall")
    testadmin_client.open(session="library")

    ok(testadmin_client.try_step(key, "resume", sessionId="make-up"))

    assert session_ids(tenant.admin) == ["make-up", "library"]


def test_a_bound_caller_learns_only_of_opportunities_at_or_below_its_org(
    testadmin_client, bound_to
):
    testadmin_client.define("Zoology")
    testadmin_client.open(session="shared", orgId="S1")
    testadmin_client.open(session="district", orgId="D1")
    testadmin_client.open(session="shared", orgId="D2", testName="Zoology")
    testadmin_client.open(session="no-org")

    listed = [(each["sessionId"], each["testNames"]) for each in sessions(bound_to("D1"))]

    assert listed == [("district", [TEST]), ("shared", [TEST])]
    assert session_ids(bound_to("S1")) == ["shared"]


def test_other_orgs_cannot_crowd_out_a_schools_own_sessions(
    tenant, testadmin_client, bound_to, monkeypatch
):
    monkeypatch.setattr(recent_sessions, "MAX_ENTRIES", 2)
    testadmin_client.open(session="ours", orgId="S1")
    for _ in range(2):
        testadmin_client.open(session="theirs", orgId="D2")

    assert session_ids(tenant.admin) == ["theirs"]
    assert session_ids(bound_to("S1")) == ["ours"]


def test_erasing_its_only_learner_removes_a_session(tenant, testadmin_client, bound_to):
    key = testadmin_client.open("ann", session="ann-at-home", orgId="S1")

    learner_data.erase(opportunity_store.get(tenant.id, key))

    assert session_ids(tenant.admin) == []
    assert opportunity_store.latest_session_entries(tenant.id, 10, "S1") == []


def test_an_earlier_releases_opportunity_is_listed_once_it_changes_session(
    tenant, testadmin_client, bound_to
):
    opportunity = make_opportunity(tenant=tenant.id, org_id="S1")
    state, *_ = opportunity_store.write(None, opportunity)
    lookup = opportunity_store.table.put(dynamo.key(tenant.id, "session_id", "room-1"), "k", {})
    dynamo.commit(state, lookup)

    testadmin_client.take("k", "start", "pause")

    assert testadmin_client.listed("alter", sessionId="room-1") == ["k"]
    assert session_ids(bound_to("S1")) == []

    ok(testadmin_client.try_step("k", "resume", sessionId="room-2"))

    assert session_ids(bound_to("S1")) == ["room-2"]
