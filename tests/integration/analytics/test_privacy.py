from unittest import mock

import pytest
from markbook.infra import registry

from markbook.analytics import database, tables, tasks
from markbook.lake import schema
from markbook.operations import tenant_removal
from markbook.operations.backups import create, restore
from tests.support import analytics, exams, lake, privacy, records
from tests.support.privacy import LEAVER, STAYER
from tests.support.tenant_client import ok

KEY = "a long enough key"


def published_text(tenant, scratch):
    """Return every object of the analytics bucket as text, with Parquet and Avro decoded."""
    contents = (database.bucket.get(key) for key in analytics.stored_keys(tenant))
    return " ".join(privacy.as_text(content, scratch) for content in contents)


def begin_erasure(tenant):
    body = {"action": "erase", "user_id": LEAVER["id"]}
    receipt = ok(tenant.admin.post(privacy.REQUESTS, json=body))
    tenant.deployment.drain()
    return f"{privacy.REQUESTS}/{receipt['id']}"


def poll(tenant, wait, receipt):
    """Let an erasure look at the publication again, and return its receipt."""
    wait(minutes=1)
    tenant.deployment.invoke("base/sweep_outbox")
    tenant.deployment.drain()
    return ok(tenant.admin.get(receipt))


@pytest.fixture
def school(tenant):
    privacy.load_school(tenant)
    exams.prepare(tenant)
    for learner in (LEAVER, STAYER):
        exams.imported(tenant, "exams", privacy.exam_report(learner, learner["name"][0]))
    groups = "group_name,school_natural_id,school_year,subject_code,student_ssid,group_user_login\n"
    groups += "".join(f"Maths,S1,2026,Math,{e['id']},teach@example.org\n" for e in (LEAVER, STAYER))
    exams.imported(tenant, "groups", groups.encode(), filename="groups.csv")
    return tenant


def test_no_personal_detail_is_published(school, tmp_path):
    answer = {"batch_id": "b1", "user_id": STAYER["id"], "assessment_id": "quiz"}
    records.load(
        school,
        users=[{"user_id": STAYER["id"], "phone": "5550100", "external_id": "roll-77"}],
        responses=[answer | {"question_id": "home", "type": "Registration", "response": "Elm Row"}],
    )

    analytics.enable(school)

    text = published_text(school, tmp_path)
    details = [STAYER["name"], STAYER["email"], "5550100", "roll-77", "Elm Row", "teach@example"]
    assert STAYER["id"] in text
    assert [each for each in details if each in text] == []
    answers = dict(analytics.rows(school, "responses", "question_id, response"))
    assert answers["home"] is None
    assert "yes" in answers["q"]


def test_retired_learners_and_reset_exams_are_left_out(school):
    analytics.enable(school)
    reset = privacy.exam_report(LEAVER, "L", status="reset", statusDate="2026-03-02T09:00:00")

    exams.imported(school, "exams", reset)
    lake.upsert(school, schema.USERS, {"user_id": LEAVER["id"], "hidden": True})
    analytics.publish(school)

    assert analytics.rows(school, "users", "user_id") == [(STAYER["id"],)]
    assert analytics.rows(school, "exams", "user_id") == [(STAYER["id"],)]


def test_no_learner_is_named_in_icebergs_metadata(school, tmp_path):
    analytics.enable(school)

    keys = [key for key in analytics.stored_keys(school) if "/metadata/" in key]
    text = " ".join(privacy.as_text(database.bucket.get(key), tmp_path) for key in keys)

    assert "b'b1'" in text  # The bounds of `batch_id`, which shows that the manifests were read.
    assert LEAVER["id"] not in text
    assert STAYER["id"] not in text


@pytest.mark.parametrize("is_large", [False, True])
def test_an_erasure_leaves_the_learner_in_no_object_or_item(
    monkeypatch, school, wait, tmp_path, is_large
):
    if is_large:
        monkeypatch.setattr(tasks, "_is_large", bool)
    analytics.enable(school)
    records.load(school, enrolments=f"batch_id,user_id,progress\nb1,{LEAVER['id']},40\n")
    analytics.publish(school)
    for folder in (school.id, database.SHARED_RESULTS, "another-tenant"):
        database.results_bucket.put(f"{folder}/result.csv", LEAVER["id"].encode())

    receipt = poll(school, wait, begin_erasure(school))

    assert "analytics_queries" in [omission["kind"] for omission in receipt["left_out"]]
    assert "finished" in receipt
    assert privacy.locations_mentioning(LEAVER, privacy.dump_tenant(school.id, tmp_path)) == []
    results = [each.key for each in database.results_bucket.list("")]
    assert results == ["another-tenant/result.csv"]
    assert all(len(analytics.table(school, t.name).snapshots()) == 1 for t in tables.TABLES)
    assert analytics.rows(school, "groups", "students") == [([STAYER["id"]],)]


def test_an_erasure_has_no_receipt_while_the_publisher_fails(cloud, school, wait, tmp_path):
    analytics.enable(school)
    cloud.before_call = analytics.failing_at("UpdateTable")

    receipt = begin_erasure(school)
    waiting = poll(school, wait, receipt)
    cloud.before_call = None
    cloud.invoke("analytics/schedule_publications")
    cloud.drain()

    assert waiting["step"] == "analytics"
    assert "finished" in poll(school, wait, receipt)
    assert LEAVER["id"] not in published_text(school, tmp_path)


def test_a_task_from_before_an_erasure_leaves_no_file(monkeypatch, cloud, school, wait, tmp_path):
    """A task outlives its failed execution, and uploads the learner's rows after the erasure."""
    monkeypatch.setattr(tasks, "_is_large", bool)
    held = []
    monkeypatch.setitem(cloud.machines, "publication", lambda _, state: held.append(state))
    analytics.enable(school)
    monkeypatch.setattr(tasks, "_is_large", lambda stale: False)

    def erase_before_the_upload(function, service, operation, parameters):
        if operation == "PutObject" and "/users/" in parameters["Key"]:
            cloud.before_call = None
            with mock.patch.object(cloud, "_running", None):  # These are not the task's calls.
                cloud.invoke("analytics/end_tasks", held[0])
                held.append(poll(school, wait, begin_erasure(school)))

    monkeypatch.setattr(
        database.bucket, "upload", lambda k, p: database.bucket.put(k, p.read_bytes())
    )
    cloud.before_call = erase_before_the_upload
    with pytest.raises(Exception, match="ConditionFailed"):
        cloud.invoke("analytics/write_task", held[0] | {"number": 0})

    assert "finished" in held[1]
    assert LEAVER["id"] not in published_text(school, tmp_path)


def test_removing_the_tenant_removes_its_copy(monkeypatch, published):
    monkeypatch.setattr(tenant_removal, "PAUSE_SECONDS", 0)
    database.results_bucket.put(f"{published.id}/result.csv", b"ann")

    tenant_removal.remove_tenant(registry.stores(), published.id, lambda _: None)

    assert not analytics.has_database(published)
    assert analytics.stored_keys(published) == set()
    assert list(database.results_bucket.list(published.id)) == []


@pytest.mark.parametrize("was_on", [True, False])
def test_a_restore_replaces_the_copy(cloud, tenant, load_batches, tmp_path, was_on):
    load_batches(1)
    tenant.configure(analytics=was_on)
    cloud.drain()
    backup, stores = tmp_path / "backup.zip", registry.stores()
    contents = create.create_backup(stores, tenant.id, backup, KEY, lambda _: None)
    records.load(tenant, users="user_id\nlater-learner\n")
    analytics.enable(tenant)

    restore.restore(stores, backup, KEY, lambda _: None, replace=True)
    cloud.drain()

    assert database.BUCKET not in contents.objects
    assert "later-learner" not in published_text(tenant, tmp_path)
    assert analytics.has_database(tenant) == was_on
    assert analytics.status(tenant)["current"] == was_on
