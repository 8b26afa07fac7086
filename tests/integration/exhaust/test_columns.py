"""A request's `columns`, and custom fields."""

import json

import duckdb
import pytest

from markbook.exhaust.services import planning
from markbook.exhaust.storage import job_store
from tests.integration.exhaust.lake_edits import upsert
from tests.support.exhaust import API, KEY
from tests.support.records import load
from tests.support.tenant_client import ok

SCHEDULES = "/admin/v1/standing-requests"
HOUSES = "user_id,custom_house\n007,=Red\nu3,Blue\nu4,Green"


def lines(api, job):
    return b"".join(api.files(job).values()).decode().splitlines()


def refusal(response):
    assert response.status_code == 400, response.text
    return response.json()["params"]["errmsg"]


@pytest.mark.parametrize(
    ("dataset", "config", "columns"),
    [
        ("progress-exhaust", None, ["quiz - Score", "Progress", "circles - Progress", "Batch Id"]),
        ("userinfo-exhaust", None, ["Email ID", "User UUID"]),
        ("response-exhaust", None, ["Question Score", "Question Response"]),
        ("admin-user-reports", {}, ["Profile Email", "Name"]),
        ("summary-exhaust", {"groupBy": ["district"]}, ["Enrolled", "District"]),
        ("progress-exhaust", None, ["Completion Date"]),
        ("progress-exhaust", None, ["Batch Name"]),
    ],
)
def test_a_file_has_the_same_rows_with_only_the_chosen_columns(shared, dataset, config, columns):
    whole = shared.rows(shared.run(dataset, config))

    job = shared.run(dataset, config, columns=columns)

    [file] = ok(shared.read(job["requestId"], what="manifest"))["result"]["files"]
    chosen = [list(row.items()) for row in shared.rows(job)]
    assert chosen == [[(label, row[label]) for label in columns] for row in whole] != []
    assert [column["name"] for column in file["columns"]] == job["columns"] == columns


@pytest.mark.parametrize(
    ("dataset", "columns", "message"),
    [
        ("progress-exhaust", ["progress"], '"progress" is unknown. The columns are Collection Id,'),
        ("progress-exhaust", ["nope - Score"], "<assessment_id> - Score"),
        ("progress-exhaust", ["nope - Score"], "has an assessment with that id"),
        ("progress-exhaust", ["custom_house"], "Only the datasets of learners' details"),
        ("summary-exhaust", ["District"], "only if groupBy asks for it"),
        ("progress-exhaust", ["quiz - Progress"], "is unknown"),
        ("progress-exhaust", ["x" * 3000 + " - Score"], "is unknown"),
        ("progress-exhaust", ["<assessment_id> - Score"], "replace the part in <> with an id"),
        ("progress-exhaust", ["Email ID"], "is unknown"),
        ("progress-exhaust", ["Change"], "is unknown"),
        ("userinfo-exhaust", ["custom_house"], "is unknown"),
        ("summary-exhaust", ["District"], "Batch Name, Enrolled"),
        ("progress-exhaust", ["State", "State"], '"State" is listed more than once'),
        ("progress-exhaust", [], "at least one label"),
        ("progress-exhaust", [str(number) for number in range(501)], "the limit is 500"),
        ("progress-exhaust", "State", "columns"),
    ],
)
def test_a_bad_list_is_refused_at_submission(shared, dataset, columns, message):
    assert message in refusal(shared.submit(dataset, columns=columns))


def test_a_column_that_only_another_selected_batch_has_is_empty_and_typed(shared, tmp_path):
    config, columns = {"batchFilter": ["art1", "b1"]}, ["quiz - Score", "shapes - Progress"]
    job = shared.run(config=config, columns=columns, format="parquet")
    for number, content in enumerate(shared.files(job).values()):
        (tmp_path / f"{number}.parquet").write_bytes(content)

    art, maths = (duckdb.read_parquet(str(tmp_path / f"{number}.parquet")) for number in (0, 1))

    assert art.fetchall() == [(None, None)]
    assert art.types == maths.types


def test_a_column_that_no_selected_batch_has_fails_the_job(shared):
    job = shared.run(columns=["elsewhere - Score"])

    assert job["statusMessage"] == "Invalid input data"
    assert "survey - Score, untried - Score" in job["statusDetail"]


def test_a_file_that_is_written_in_parts_has_the_chosen_columns(api, monkeypatch):
    upsert(api.tenant, enrolments=[{"batch_id": "b1", "user_id": "u3", "progress": 5}])
    monkeypatch.setattr(planning, "ROWS_PER_PART", 1)

    job = api.run(columns=["Progress"])

    assert lines(api, job) == ["Progress", "100", "99", "5", "0"]


def test_an_increment_has_its_key_and_only_changes_to_the_chosen_columns(api):
    first = api.run(columns=["Progress"], incremental=True)
    upsert(
        api.tenant,
        users=[{"user_id": "007", "state": "Not chosen"}],
        enrolments=[
            {"batch_id": "b1", "user_id": "u2", "progress": 5, "active": True},
            {"batch_id": "b1", "user_id": "u3", "progress": 66.5, "active": False},
        ],
    )

    second = api.run(columns=["Change", "Progress"], since=first["cursor"])

    assert lines(api, second) == ["Change,User UUID,Progress", "upsert,u2,5", "delete,u3,"]


def test_the_sunbird_dialect_takes_its_own_labels(api):
    ok(api.tenant.admin.patch("/admin/v1/settings", json={"dialect": "sunbird"}))

    job_id = api.start(columns=["User Type", "quiz - Score", "untried - Score"])

    assert lines(api, api.wait(job_id))[1:3] == ['"student,teacher",67%,', "student,34%,"]
    assert "User Type" in refusal(api.submit(columns=["Usertype"]))


def test_custom_fields_leave_only_with_consent(api):
    load(api.tenant, users=HOUSES)
    columns = ["User UUID", "custom_house"]

    user_info = api.run("userinfo-exhaust", columns=columns)
    org_users = api.run("admin-user-reports", {}, columns=columns, format="jsonl")

    assert lines(api, user_info) == ["User UUID,custom_house", "007,'=Red", "u2,", "u3,", "u4,"]
    assert [json.loads(line) for line in lines(api, org_users)] == [
        {"User UUID": "007", "custom_house": "=Red"},
        {"User UUID": "u3", "custom_house": "Blue"},
    ]


def test_custom_fields_are_in_no_other_file_and_need_the_pii_role(api):
    load(api.tenant, users=HOUSES)
    without_pii = api.as_key("exporter")

    by_default = lines(api, api.run("userinfo-exhaust"))
    in_progress = api.submit(columns=["custom_house"])
    forbidden = without_pii.submit("userinfo-exhaust", columns=["custom_x"])

    assert "Red" not in "".join(by_default)
    assert "is unknown" in refusal(in_progress)
    assert "custom_house" in refusal(api.submit("userinfo-exhaust", columns=["custom_x"]))
    assert forbidden.status_code == 403
    assert "house" not in forbidden.text


def test_the_schema_lists_custom_fields_to_those_who_may_export_them(api):
    load(api.tenant, users=HOUSES)

    def listed(client, dataset):
        return ok(client.http.get(f"{API}/schema/{dataset}"))["result"].get("customColumns")

    assert listed(api, "userinfo-exhaust") == ["custom_house"]
    assert listed(api, "progress-exhaust") is None
    assert listed(api.as_key("exporter"), "userinfo-exhaust") is None


def test_choosing_a_personal_column_does_not_fill_it(shared):
    without_pii = shared.as_key("exporter")
    columns = ["Question Type", "Question Response"]

    rows = without_pii.rows(without_pii.run("response-exhaust", columns=columns))

    answers = {row[columns[1]] for row in rows if row[columns[0]].lower() == "registration"}
    assert answers == {""}


def test_a_schedule_checks_its_columns_and_keeps_them(shared):
    body = {"channel": "ka", "tag": "tag", "cron": "0 0 1 1 *", "encryptionKey": KEY}
    body |= {"dataset": "progress-exhaust", "datasetConfig": {"batchId": "art1"}}

    refused = shared.http.post(SCHEDULES, json=body | {"columns": ["Nope"]})
    schedule = ok(shared.http.post(SCHEDULES, json=body | {"columns": ["User UUID"]}))
    job = shared.wait(ok(shared.http.post(f"{SCHEDULES}/{schedule['id']}/runs"))["requestId"])
    shared.http.delete(f"{SCHEDULES}/{schedule['id']}")

    assert refused.status_code == 400
    assert schedule["columns"] == ["User UUID"]
    assert lines(shared, job) == ["User UUID", "007"]


def test_requests_are_identical_only_with_the_same_columns(shared):
    first = shared.start(columns=["State", "District"])

    assert shared.start(columns=["State", "District"]) == first
    assert first not in (shared.start(columns=["District", "State"]), shared.start())


def test_a_request_without_columns_is_identified_as_it_was_in_earlier_releases(shared):
    spec = job_store.get(shared.tenant.id, shared.start()).order

    assert spec.identity() == (
        '{"channel":"ka","tag":"tag","dataset":"progress-exhaust",'
        r'"config_json":"{\"batchId\":\"b1\"}","format":"csv","encryption":"aes256",'
        '"incremental":false,"since":null}'
    )
