import dataclasses
import random
from decimal import Decimal

import pytest
from pyiceberg.expressions import EqualTo

from markbook.analytics import database, tables, tasks
from markbook.base import aws
from markbook.lake import change_queue, schema
from tests.support import analytics, lake, records
from tests.support.analytics import STATUS
from tests.support.tenant_client import ok

PROGRESS = "batch_id, user_id, progress"


def set_progress(tenant, batch_id, progress):
    records.load(tenant, enrolments=f"batch_id,user_id,progress\n{batch_id},ann,{progress}\n")


def maintain(cloud):
    cloud.invoke("analytics/schedule_publications")
    cloud.drain()


def test_nothing_is_published_until_the_setting_is_on(cloud, tenant, load_batches):
    load_batches(1)

    maintain(cloud)
    refusal = tenant.admin.post(f"{STATUS}/publications")

    assert refusal.status_code == 409
    assert "`analytics`" in refusal.json()["detail"]
    assert analytics.status(tenant)["state"] == "off"
    assert not analytics.has_database(tenant)


def test_turning_it_on_publishes_every_table(tenant, load_batches):
    load_batches(2)

    tenant.configure(analytics=True)
    waiting = analytics.status(tenant)
    tenant.deployment.drain()
    status = analytics.status(tenant)

    assert (waiting["state"], waiting["published_at"]) == ("publishing", None)
    assert (status["state"], status["current"]) == ("idle", True)
    assert status["database"] == f"markbook_test_{tenant.id}"
    counts = {each["name"]: each["rows"] for each in status["tables"]}
    assert counts == {each.name: len(analytics.rows(tenant, each.name)) for each in tables.TABLES}
    assert (counts["enrolments"], counts["exams"]) == (8, 0)
    for each in status["tables"]:
        table = analytics.table(tenant, each["name"])
        assert (table.metadata_location, table.format_version) == (each["metadata_location"], 2)


def test_the_files_and_the_table_have_the_same_fixed_field_ids(published, tmp_path):
    [key] = analytics.data_keys(published, "batches")
    fields = analytics.table(published, "batches").schema()

    in_file = analytics.parquet_field_ids(database.bucket.get(key), tmp_path)

    assert (in_file["batch_id"], in_file["mentors"], in_file["element"]) == (1, 6, 1006)
    assert [fields.find_field(n).field_id for n in ("mentors", "mentors.element")] == [6, 1006]


def test_a_write_makes_the_tables_out_of_date_until_they_are_published(published):
    set_progress(published, "b00", 50)

    before, after = analytics.status(published), analytics.publish(published)

    assert (before["current"], after["current"]) == (False, True)
    assert after["published_at"] > before["published_at"]
    assert ("b00", "ann", Decimal(50)) in analytics.rows(published, "enrolments", PROGRESS)


def test_the_schedule_commits_only_to_the_tables_that_have_changed(cloud, published):
    set_progress(published, "b00", 50)

    maintain(cloud)
    maintain(cloud)

    assert len(analytics.table(published, "enrolments").snapshots()) == 2
    assert len(analytics.table(published, "users").snapshots()) == 1


def test_only_the_files_with_changed_rows_are_written_again(small_files, tenant, load_batches):
    load_batches(8)
    analytics.enable(tenant)
    before = analytics.data_keys(tenant, "enrolments")
    # One delta, whose key range spans every base file.
    records.load(tenant, enrolments="batch_id,user_id,progress\nb00,ann,7\nb07,di,7\n")

    analytics.publish(tenant)

    after = analytics.data_keys(tenant, "enrolments")
    assert len(before) > 12
    assert len(before - after) == len(after - before) == 2


def test_an_engine_can_skip_the_files_of_other_batches(small_files, tenant, load_batches):
    load_batches(8)

    analytics.enable(tenant)

    found = analytics.rows(tenant, "enrolments", "batch_id", row_filter=EqualTo("batch_id", "b03"))
    assert found.count(("b03",)) == 4
    assert len(found) <= 6


@pytest.mark.parametrize("seed", range(3))
def test_the_table_equals_the_lake_after_any_changes(small_files, cloud, published, seed):
    generator = random.Random(seed)
    keys = [(f"b{b:02}", f"u{u}") for b in range(6) for u in range(6)]

    for step in range(8):
        changed = generator.sample(keys, generator.choice([1, 2, 3, 20]))
        rows = [
            {"batch_id": b, "user_id": u, "progress": step, "_deleted": generator.random() < 0.3}
            for b, u in changed
        ]
        lake.upsert(published, schema.ENROLMENTS, *rows)
        if generator.random() < 0.2:
            change_queue.submit(published.id, "tidy", {})
            cloud.drain()
        analytics.publish(published)

        expected = lake.read(published, schema.ENROLMENTS, PROGRESS)
        assert analytics.rows(published, "enrolments", PROGRESS) == expected


def test_a_large_publication_is_written_by_the_state_machine(
    small_files, monkeypatch, cloud, tenant, load_batches
):
    monkeypatch.setattr(tasks, "PARTS_PER_TASK", 2)
    load_batches(12)

    with lake.counted_invocations(cloud) as invoked:
        analytics.enable(tenant)

    assert invoked.count("analytics/write_task") >= 4
    assert analytics.status(tenant)["current"]
    assert len(analytics.rows(tenant, "enrolments")) == 48


def test_a_replaced_snapshot_can_be_read_for_a_day_and_is_then_deleted(cloud, published, wait):
    first = analytics.table(published, "enrolments").current_snapshot().snapshot_id
    [old_file] = analytics.data_keys(published, "enrolments")
    set_progress(published, "b00", 50)
    analytics.publish(published)

    wait(hours=23)
    maintain(cloud)
    still_there = analytics.rows(published, "enrolments", "progress", snapshot_id=first)
    wait(hours=2)
    maintain(cloud)

    assert still_there == [(1,)] * 4
    assert analytics.table(published, "enrolments").snapshot_by_id(first) is None
    assert old_file not in analytics.stored_keys(published)
    assert len(analytics.rows(published, "enrolments")) == 4


def test_a_table_whose_rows_are_all_deleted_becomes_empty(published):
    keys = lake.read(published, schema.ENROLMENTS, "batch_id, user_id")
    deleted = ({"batch_id": b, "user_id": u, "_deleted": True} for b, u in keys)
    lake.upsert(published, schema.ENROLMENTS, *deleted)

    analytics.publish(published)

    assert analytics.rows(published, "enrolments") == []


def test_a_column_of_a_later_release_is_added_to_an_existing_table(
    monkeypatch, tenant, load_batches
):
    load_batches(1)
    with monkeypatch.context() as earlier_release:
        fewer = [dataclasses.replace(each, columns=each.columns[:2]) for each in tables.TABLES]
        earlier_release.setattr(tables, "TABLES", fewer)
        analytics.enable(tenant)

    analytics.publish(tenant)

    assert analytics.table(tenant, "enrolments").schema().find_field("progress").field_id == 7
    assert analytics.rows(tenant, "enrolments", "progress") == [(1,)] * 4


def test_a_dropped_table_and_a_deleted_data_file_are_published_again(published):
    aws.client("glue").delete_table(DatabaseName=database.name(published.id), Name="users")
    database.bucket.delete(analytics.data_keys(published, "enrolments"))

    analytics.publish(published)

    assert len(analytics.rows(published, "users")) == 4
    assert len(analytics.rows(published, "enrolments")) == 4


def test_turning_it_off_removes_the_copy_and_leaves_other_tenants_alone(cloud, published):
    records.load(other := cloud.new_tenant(), users="user_id\nzed\n")
    analytics.enable(other)

    published.configure(analytics=False)
    removing = analytics.status(published)
    cloud.drain()

    assert (removing["state"], removing["tables"]) == ("removing", [])
    assert analytics.status(published)["state"] == "off"
    assert not analytics.has_database(published)
    assert analytics.stored_keys(published) == set()
    assert analytics.rows(other, "users", "user_id") == [("zed",)]


def test_it_can_be_turned_on_again(cloud, published):
    published.configure(analytics=None)
    cloud.drain()

    analytics.enable(published)

    assert len(analytics.rows(published, "enrolments")) == 4


def test_a_requested_publication_is_audited(published):
    analytics.publish(published)

    entries = ok(published.admin.get("/admin/v1/audit"))["items"]

    assert "analytics.publish" in [entry["action"] for entry in entries]


def test_the_manuals_query_finds_a_learners_own_district_or_else_their_schools(tenant):
    records.load(
        tenant,
        orgs="org_id,name,type,parent_id\nd,North,district,\nk,Block,block,d\ns,Hill,school,k\n",
        users="user_id,school_id,district\nann,s,\nbo,s,South\ncy,,\n",
        courses="course_id,name\nc,Course\n",
        batches="batch_id,course_id\nb,c\n",
        enrolments="batch_id,user_id,completed_on\nb,ann,2026-01-01\nb,bo,\nb,cy,\n",
    )
    analytics.enable(tenant)

    with analytics.downloaded(tenant, "orgs", "users", "enrolments") as db:
        found = db.execute(analytics.documented_queries()["Completion by district"]).fetchall()

    assert found == [("North", 1, 1), ("South", 1, 0), (None, 1, 0)]
