"""Backups, restores and dead letters."""

import os
from types import SimpleNamespace

import boto3
import pytest
from markbook.infra import registry, specs
from standardwebhooks import Webhook

from markbook.access import tenants
from markbook.lake import change_queue, custom_fields, writer_lock
from markbook.operations import dead_letters
from markbook.operations.backups import create, table_items
from markbook.operations.backups.archive_format import BackupError
from markbook.operations.backups.restore import restore
from tests.support import privacy, records
from tests.support.callback_receiver import listening
from tests.support.checkers import Queue
from tests.support.exhaust import ExhaustClient
from tests.support.privacy import LEAVER, dump_tenant, run_request
from tests.support.tenant_client import ok

KEY = "a long enough key"


def take_backup(tenant, path, **options):
    return create.create_backup(registry.stores(), tenant.id, path, KEY, lambda _: None, **options)


def restore_backup(path, key=KEY, *, replace=True):
    return restore(registry.stores(), path, key, lambda _: None, replace=replace)


@pytest.fixture(scope="module")
def saved(_cloud, tmp_path_factory):
    tenant, folder = _cloud.new_tenant(), tmp_path_factory.mktemp("backup")
    privacy.load_school(tenant)
    job = ExhaustClient(tenant).run()
    take_backup(tenant, path := folder / "backup.zip")
    return SimpleNamespace(tenant=tenant, path=path, job=job, stored=dump_tenant(tenant.id, folder))


def test_a_restore_undoes_what_came_after_and_names_the_erasures(cloud, saved, tmp_path):
    tenant, other = saved.tenant, cloud.new_tenant()
    records.load(tenant, users="user_id\nnewcomer\n")
    others = dump_tenant(other.id, tmp_path)
    erasure = run_request(tenant, "erase", LEAVER["id"])

    assert [receipt.id for receipt in restore_backup(saved.path).erased_since] == [erasure["id"]]

    def comparable(stored):
        # A secret is sealed anew, and the trail and the receipts keep what came since.
        kept = ("audit", "learner-requests")
        return {at: t for at, t in stored.items() if not at.startswith(kept) and "sealed:" not in t}

    assert comparable(dump_tenant(tenant.id, tmp_path)) == comparable(saved.stored)
    assert dump_tenant(other.id, tmp_path) == others
    exhaust = ExhaustClient(tenant)
    assert len(exhaust.rows(ok(exhaust.read(saved.job["requestId"]))["result"])) == 2


def test_a_restore_brings_back_the_custom_fields_of_its_time(tenant, tmp_path):
    records.load(tenant, users="user_id,custom_house\nann,Red\n")
    take_backup(tenant, path := tmp_path / "backup.zip")
    records.load(tenant, users="user_id,custom_later\nann,x\n")

    restore_backup(path)
    restored = custom_fields.names(tenant.id)
    records.load(tenant, users="user_id,custom_bus\nann,7\n")

    assert restored == ("house",)
    assert custom_fields.names(tenant.id) == ("house", "bus")


@pytest.mark.parametrize("store", ["the records", "a submission", "a refused upload"])
def test_a_restore_erases_a_blocked_learner_again(cloud, tenant, tmp_path, store):
    if store == "the records":
        privacy.load_school(tenant)
    elif store == "a submission":
        records.load(
            tenant,
            courses="course_id,name\nc,C\n",
            batches="batch_id,course_id\nb1,c\n",
            assessments="assessment_id,course_id\nquiz,c\n",
        )
        privacy.submit_work(tenant, LEAVER)
    else:
        records.finished(tenant, records.send(tenant.admin, users=f"pupil\n{LEAVER['id']}\n"))
    take_backup(tenant, path := tmp_path / "backup.zip")
    run_request(tenant, "erase", LEAVER["id"], block=True)

    result = restore_backup(path)
    assert privacy.locations_mentioning(LEAVER, dump_tenant(tenant.id, tmp_path))
    cloud.drain()

    assert privacy.locations_mentioning(LEAVER, dump_tenant(tenant.id, tmp_path)) == []
    assert (result.erased_since, len(result.erasing_again)) == ([], store != "a refused upload")
    assert len(ok(tenant.admin.get(privacy.SUPPRESSIONS))["items"]) == 1


def test_a_restore_does_not_bring_back_a_block_that_was_lifted(tenant, tmp_path):
    run_request(tenant, "erase", "ann", block=True)
    take_backup(tenant, path := tmp_path / "backup.zip")
    [entry] = ok(tenant.admin.get(privacy.SUPPRESSIONS))["items"]
    tenant.admin.delete(f"{privacy.SUPPRESSIONS}/{entry['id']}").raise_for_status()

    restore_backup(path)

    assert ok(tenant.admin.get(privacy.SUPPRESSIONS))["items"] == []


def test_a_deployment_with_no_list_gets_the_backups(tenant, tmp_path):
    run_request(tenant, "erase", "ann", block=True)
    take_backup(tenant, path := tmp_path / "backup.zip")
    table_items.delete_all("suppressions", table_items.scan(tenant.id, "suppressions"))

    restore_backup(path)

    assert records.load(tenant, users="user_id\nann\n")["counts"]["users"]["skipped"] == 1


def test_a_backup_is_refused_whole_before_anything_changes(saved, tmp_path):
    before, content = dump_tenant(saved.tenant.id, tmp_path), bytearray(saved.path.read_bytes())
    assert LEAVER["name"].encode() not in content
    with pytest.raises(BackupError, match="not the backup's key"):
        restore_backup(saved.path, "another long key")
    with pytest.raises(BackupError, match="--replace"):
        restore_backup(saved.path, replace=False)
    (cut := tmp_path / "cut.zip").write_bytes(content[:-100])
    content[content.index(b".parquet") + 100] ^= 1
    (changed := tmp_path / "changed.zip").write_bytes(content)
    for path in (cut, changed):
        with pytest.raises(BackupError, match="damaged"):
            restore_backup(path)
    assert dump_tenant(saved.tenant.id, tmp_path) == before


def test_a_tenant_that_keeps_changing_is_saved_only_on_request(tenant, tmp_path):
    def busy(_):
        tenant.key("loader")

    with pytest.raises(BackupError, match="--live"):
        create.create_backup(registry.stores(), tenant.id, tmp_path / "b.zip", KEY, busy)
    assert list(tmp_path.iterdir()) == []
    taken = create.create_backup(
        registry.stores(), tenant.id, tmp_path / "b.zip", KEY, busy, live=True
    )
    assert not taken.is_one_moment


def test_a_parked_change_is_listed_and_comes_back_when_redriven(cloud, tenant):
    cloud.drain()
    change_queue.submit(tenant.id, "channel", {"org_id": "late", "name": "Late"})
    change_queue.park(*change_queue.pending(tenant.id, 1))
    cloud.drain()
    names = (writer_lock.QUEUE, specs.Queue(writer_lock.QUEUE).dead_letters.name)
    for _ in range(2):
        [letter] = dead_letters.peek(*names, limit=1)
        assert letter.body["tenant"] == tenant.id
    redriven = dead_letters.redrive(*names, tenant="another")
    assert redriven == 0
    redriven = dead_letters.redrive(*names)
    assert redriven == 1
    cloud.drain()
    assert ok(tenant.admin.get("/admin/v1/orgs/late"))["name"] == "Late"
    assert dead_letters.count(names[1]) == 0


def test_work_under_way_ends_in_another_deployment(cloud, tenant, tmp_path):
    """This empties the tables, so it comes last."""
    privacy.load_school(tenant)
    submitter = tenant.key("submitter")
    with listening(cloud) as receiver:
        as_submitter = SimpleNamespace(admin=cloud.client(submitter["token"]))
        privacy.submit_work(as_submitter, LEAVER, callback_url=receiver.url)
        Queue(tenant.admin).grade()
        accepted = records.send(tenant.admin, users="user_id\nnewcomer\n")
        take_backup(tenant, path := tmp_path / "backup.zip")
        for each in registry.resources(specs.Table):
            stored = cloud_items(each.name)
            assert {table_items.owner(each.name, i) for i in stored} <= {
                *tenants.all_ids(),
                "_operators",
            }

        cloud.reset()
        cloud.forget_tenants()
        ok(cloud.operator.put("/admin/v1/outbound", json={"allow": [receiver.authority]}))
        kms = boto3.client("kms")
        kms.schedule_key_deletion(KeyId=os.environ["MARKBOOK_SEALING_KEY"])
        os.environ["MARKBOOK_SEALING_KEY"] = kms.create_key()["KeyMetadata"]["Arn"]
        restore_backup(path, replace=False)

        assert records.finished(tenant, accepted)["status"] == "PROCESSED"
        [call] = receiver.calls
        assert Webhook(submitter["signing_secret"]).verify(call.body, call.headers)
    receipt = run_request(tenant, "gather", LEAVER["id"])
    assert receipt["found"]["attempts"] == 2


def cloud_items(name):
    return boto3.client("dynamodb").scan(TableName=f"markbook-test-{name}")["Items"]
