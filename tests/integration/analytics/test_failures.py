import pytest
from markbook.infra.resources import PUBLICATIONS

from markbook.analytics import publisher, tasks
from tests.support import analytics, faults, records
from tests.support.analytics import PUBLISHER, STATUS
from tests.support.cloud import Killed
from tests.support.exhaust import ExhaustClient
from tests.support.tenant_client import ok

CHANGE = "batch_id,user_id,progress\nb00,ann,50\n"


def progress(tenant):
    return sum(each for (each,) in analytics.rows(tenant, "enrolments", "progress"))


@pytest.fixture
def large(small_files, monkeypatch, tenant, load_batches):
    """A tenant whose first publication needs the state machine."""
    monkeypatch.setattr(tasks, "PARTS_PER_TASK", 2)
    load_batches(6)
    return tenant


@pytest.mark.parametrize("operation", ["PutObject", "TransactWriteItems", "UpdateTable"])
def test_a_publication_that_dies_leaves_the_previous_tables(cloud, published, operation):
    records.load(published, enrolments=CHANGE)
    cloud.before_call = analytics.failing_at(operation, Killed)

    failed = analytics.publish(published)
    meanwhile = progress(published)
    cloud.before_call = None
    recovered = analytics.publish(published)

    assert (failed["state"], failed["current"], meanwhile) == ("failing", False, 4)
    assert (recovered["state"], recovered["current"], progress(published)) == ("idle", True, 53)
    assert len(cloud.messages("analytics-dead.fifo")) == 1


def test_the_next_publication_reuses_the_files_of_one_that_died(cloud, tenant, load_batches):
    load_batches(1)
    cloud.before_call = analytics.failing_at("CreateTable", Killed)
    analytics.enable(tenant)
    written = {key for key in analytics.stored_keys(tenant) if "/enrolments/data/" in key}
    cloud.before_call = None

    analytics.publish(tenant)

    assert analytics.data_keys(tenant, "enrolments") == written


def test_imports_and_exports_go_on_while_the_publisher_fails(cloud, published):
    def fail(function, *_):
        if function == PUBLISHER:
            raise Killed

    cloud.before_call = fail
    ok(published.admin.post(f"{STATUS}/publications"))

    loaded = records.load(published, enrolments=CHANGE)
    export = ExhaustClient(published).run(config={"batchId": "b00"})

    assert (loaded["status"], export["status"]) == ("PROCESSED", "SUCCESS")


def test_a_failed_state_machine_commits_nothing_and_waits_for_a_new_request(cloud, large):
    def fail(function, service, operation, parameters):
        if function == "analytics/write_task" and "/enrolments/data/" in parameters.get("Key", ""):
            raise Killed

    cloud.before_call = fail
    analytics.enable(large)
    failed = analytics.status(large)
    cloud.before_call = None

    assert (failed["state"], failed["tables"]) == ("failing", [])
    assert analytics.publish(large)["current"]
    assert progress(large) == 24


def test_a_request_during_a_large_publication_is_met_after_it(cloud, large):
    large.configure(analytics=True)
    cloud.deliver(PUBLICATIONS)
    run = cloud.runs.pop()
    records.load(large, enrolments=CHANGE)

    waiting = analytics.publish(large)
    cloud.runs.append(run)
    cloud.drain()

    assert (waiting["state"], waiting["tables"]) == ("publishing", [])
    assert progress(large) == 73


def test_a_state_machine_that_never_ends_is_given_up(cloud, large, wait):
    large.configure(analytics=True)
    cloud.deliver(PUBLICATIONS)
    cloud.runs.clear()

    wait(publisher.PARALLEL_TIME_LIMIT.total_seconds())

    assert analytics.publish(large)["current"]


@pytest.mark.parametrize("is_large", [False, True])
def test_a_publication_survives_any_fault(monkeypatch, cloud, published, is_large):
    records.load(published, enrolments=CHANGE)
    if is_large:
        monkeypatch.setattr(tasks, "PARTS_PER_TASK", 1)
        monkeypatch.setattr(tasks, "_is_large", bool)

    def act(wait):
        ok(published.admin.post(f"{STATUS}/publications"))

    def check(_):
        assert analytics.status(published)["state"] == "idle"
        assert progress(published) == 53

    faults.survives(cloud, act, check, samples=4)
