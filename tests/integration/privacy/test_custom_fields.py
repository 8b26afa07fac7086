"""Custom fields are personal data."""

import json

from markbook.lake import custom_fields
from tests.support import enrolments, privacy, records
from tests.support.privacy import LEAVER, STAYER, dump_tenant, locations_mentioning, run_request
from tests.support.tenant_client import ok

LOADED, REJECTED, OTHERS = "leaver-diet", "leaver-note", "stayer-diet"


def load_fields(tenant):
    privacy.load_school(tenant)
    users = f"user_id,custom_diet\n{LEAVER['id']},{LOADED}\n{STAYER['id']},{OTHERS}\n"
    records.load(tenant, users=users)


def test_a_learners_copy_has_their_own_fields(tenant):
    load_fields(tenant)

    files = privacy.exported_files(tenant, run_request(tenant, "gather", LEAVER["id"]))

    [row] = json.loads(files["records/users.json"])
    assert {name: row[name] for name in row if "custom" in name} == {"custom_diet": LOADED}
    assert not any(OTHERS in text for text in files.values())


def test_erasure_removes_them_from_the_lake_the_uploads_and_the_errors(tenant, tmp_path):
    load_fields(tenant)
    too_long = f"user_id,custom_note\n{LEAVER['id']},{REJECTED * 100}\n{STAYER['id']},short\n"
    skipped = records.finished(
        tenant, records.send(tenant.admin, {"on_error": "skip"}, users=too_long)
    )
    values = {"loaded": LOADED, "rejected": REJECTED}
    before = locations_mentioning(values, dump_tenant(tenant.id, tmp_path))

    run_request(tenant, "erase", LEAVER["id"])

    after = dump_tenant(tenant.id, tmp_path)
    assert skipped["errors"][0]["value"].startswith(REJECTED)
    assert any("rejected" in location for location in before)
    assert locations_mentioning(values, after) == []
    assert any("/tables/users/" in at for at in locations_mentioning({"diet": OTHERS}, after))
    assert custom_fields.names(tenant.id) == ("diet", "note")


def test_they_are_stored_only_in_the_users_table_and_the_upload(tenant, tmp_path):
    load_fields(tenant)

    completions = ok(enrolments.reader(tenant, tenant.id).get(enrolments.PATH))
    locations = locations_mentioning({"diet": LOADED}, dump_tenant(tenant.id, tmp_path))

    assert len(completions) == 2
    assert LOADED not in json.dumps(completions)
    assert [location.split("/")[0] for location in locations] == ["imports", "lake"]
