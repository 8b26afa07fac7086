"""The analytics tables on the local stack, where Glue checks versions and Step Functions runs."""

from datetime import timedelta

import pytest
from markbook.cli.local import data_folder
from markbook.cli.local.stack import PREFIX
from pyiceberg.exceptions import CommitFailedException

from markbook.analytics import iceberg, publisher, requests, state, tables
from markbook.base import aws, clock, step_functions
from markbook.lake import manifest
from tests.support import analytics, exams, privacy, records
from tests.support.privacy import LEAVER, STAYER
from tests.support.tenant_client import eventually


@pytest.fixture
def direct_access(stack, monkeypatch):
    """Point this process's AWS clients at the stack, as its functions' are."""
    deployed = {"MARKBOOK_PREFIX": PREFIX, "MARKBOOK_ACCOUNT": data_folder.ACCOUNT}
    for name, value in (stack.home.aws_settings() | deployed).items():
        monkeypatch.setenv(name, value)
    aws.client.cache_clear()
    yield
    aws.client.cache_clear()


def test_the_manuals_query_finds_exams_until_their_student_is_erased(stack, tenant):
    privacy.load_school(tenant)
    exams.prepare(tenant)
    for learner, score in ((LEAVER, 2400), (STAYER, 2600)):
        exams.imported(tenant, "exams", privacy.exam_report(learner, learner["id"], score=score))
    stack.run_json(tenant, "analytics", "enable")
    query = {"exams": analytics.documented_queries()["Exam results by school"]}

    [before] = analytics.query_with_duckdb(stack, tenant, query)["exams"]
    privacy.run_request(tenant, "erase", LEAVER["id"])
    [after] = analytics.query_with_duckdb(stack, tenant, query)["exams"]

    assert (before[-2:], after[-2:]) == ([2, 2500], [1, 2600])


def test_the_state_machine_writes_a_publication(stack, tenant, direct_access):
    """A real one has millions of rows, so this hands a small one to the state machine."""
    stack.run_json(tenant, "analytics", "enable")
    records.load(tenant, users="user_id\nann\nbo\n")
    now = clock.now()
    parallel = state.Parallel(
        snapshot=manifest.current(tenant.id).snapshot, tasks=[0], until=now + timedelta(hours=1)
    )
    started = state.save(
        tenant.id, state.load(tenant.id), publication_id=clock.sortable_id(now), parallel=parallel
    )
    execution = {"tenant": tenant.id, "id": started.publication_id, "parts": parallel.tasks}

    step_functions.start_execution(publisher.STATE_MACHINE, started.publication_id, execution)
    eventually(lambda: analytics.status(tenant)["current"], 60)

    found = analytics.query_with_duckdb(stack, tenant, {"ids": "SELECT user_id FROM users"})
    assert found["ids"] == [["ann"], ["bo"]]
    assert not requests.pending(tenant.id)


def test_of_two_commits_that_race_the_second_is_refused(stack, tenant, direct_access):
    records.load(tenant, users="user_id\nann\n")
    stack.run_json(tenant, "analytics", "enable")
    [users] = (each for each in tables.TABLES if each.name == "users")
    [key] = analytics.data_keys(tenant, "users")
    events = aws.client("glue").meta.events

    def commit_first(**_):
        events.unregister("before-call.glue.UpdateTable", commit_first)
        iceberg.commit(tenant.id, users, [])

    events.register("before-call.glue.UpdateTable", commit_first)
    with pytest.raises(CommitFailedException):
        iceberg.commit(tenant.id, users, [state.DataFile(key=f"{key}.other", rows=1, bytes=1)])
    after_the_race = analytics.data_keys(tenant, "users")
    stack.run_json(tenant, "analytics", "publish")

    assert after_the_race == set()
    assert analytics.data_keys(tenant, "users") == {key}
