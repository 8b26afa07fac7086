"""The summary dataset, through the API."""

import json

import duckdb
import pytest

from tests.integration.exhaust.lake_edits import upsert
from tests.support import privacy
from tests.support.exhaust import API, KEY, ExhaustClient
from tests.support.records import load
from tests.support.tenant_client import ok

SUMMARY = "summary-exhaust"
SEARCH = {"request": {"filters": {"contentType": "Course", "channel": "ka", "identifier": ["art"]}}}


def enrolled(api, config):
    return {row["Batch Id"]: int(row["Enrolled"]) for row in api.rows(api.run(SUMMARY, config))}


def test_one_file_covers_the_channels_live_batches(shared):
    job = shared.run(SUMMARY, {})

    [(name, content)] = shared.files(job).items()
    [file] = ok(shared.read(job["requestId"], what="manifest"))["result"]["files"]
    assert name.startswith("ka_summary_")
    assert content.decode().splitlines() == [
        "Collection Id,Collection Name,Batch Id,Batch Name,Enrolled,Started,Completed,"
        "Certificates Issued,Average Progress,Average Score",
        "art,Art,art1,Art,1,0,0,0,0,",
        'maths,"Maths, year 6",b1,\'@Autumn,4,3,1,1,66.5,21.04',
        'maths,"Maths, year 6",b2,,0,0,0,0,,',
    ]
    assert (file["subject"], file["rows"]) == ("ka", 3)
    assert "skippedBatches" not in job


@pytest.mark.parametrize(
    ("config", "expected"),
    [
        ({"batchId": "b1"}, {"b1": 4}),
        ({"batchFilter": ["b2", "art1", "latin1"]}, {"art1": 1, "b2": 0}),
        ({"searchFilter": SEARCH}, {"art1": 1}),
    ],
)
def test_the_usual_selectors_choose_its_batches(shared, config, expected):
    assert enrolled(shared, config) == expected


def test_it_has_no_limit_of_a_hundred_batches(api):
    batch_ids = [f"set{number:03}" for number in range(150)]
    upsert(api.tenant, batches=[{"batch_id": id_, "course_id": "art"} for id_ in batch_ids])

    assert list(enrolled(api, {"batchFilter": batch_ids})) == batch_ids
    assert list(enrolled(api, {"searchFilter": SEARCH})) == ["art1", *batch_ids]


def test_it_fails_if_no_batch_is_left(shared):
    job = shared.run(SUMMARY, {"batchFilter": ["nope", "latin1"]})

    assert (job["statusMessage"], job["skippedBatches"]) == ("No data found", ["nope", "latin1"])


@pytest.mark.parametrize(
    ("config", "valid"),
    [
        ({"groupBy": ["state", "block"]}, "state, district, school"),
        ({"groupBy": "state"}, "state, district, school"),
        ({"groupBy": [{}]}, "state, district, school"),
        ({"batchid": "b1"}, "batchId, batchFilter, searchFilter, groupBy"),
    ],
)
def test_an_unknown_group_or_field_is_refused_with_the_valid_ones(shared, config, valid):
    response = shared.submit(SUMMARY, config)

    assert response.status_code == 400
    assert valid in response.json()["params"]["errmsg"]


def test_a_mentor_gets_only_their_own_batches_and_jobs(shared):
    mentor = shared.as_key("mentor", user_id="u4")
    exporters_job = shared.as_key("exporter").start(SUMMARY, {})

    assert enrolled(mentor, {}) == {"b1": 4}
    assert mentor.submit(SUMMARY, {"batchId": "art1"}).status_code == 403
    assert mentor.read(exporters_job).status_code == 404


def test_a_mentor_of_no_batch_gets_nothing(shared):
    job = shared.as_key("mentor", user_id="u2").run(SUMMARY, {})

    assert job["statusMessage"] == "No data found"
    assert "lists the caller as a mentor" in job["statusDetail"]


def test_a_grouped_summary_names_its_groups_in_its_file_name(shared):
    [name] = shared.files(shared.run(SUMMARY, {"groupBy": ["school", "district"]}))

    assert name.startswith("ka_summary_district_school_")


def test_json_lines_and_parquet_have_typed_totals(shared, tmp_path):
    config = {"batchId": "b1"}
    [line] = shared.files(shared.run(SUMMARY, config, format="jsonl")).values()
    [parquet] = shared.files(shared.run(SUMMARY, config, format="parquet")).values()
    (tmp_path / "rows.parquet").write_bytes(parquet)

    [row] = duckdb.read_parquet(str(tmp_path / "rows.parquet")).fetchall()
    expected = ["@Autumn", 4, 3, 1, 1, 66.5, 21.04]
    assert list(json.loads(line).values())[3:] == expected
    assert [*row[3:-2], *map(float, row[-2:])] == expected


def test_its_schema_has_every_group(shared):
    schema = ok(shared.http.get(f"{API}/schema/{SUMMARY}"))["result"]

    assert schema["key"] == ["Batch Id", "State", "District", "School Id", "School Name"]


def test_a_scheduled_increment_has_the_groups_that_changed(api):
    body = {"channel": "ka", "tag": "tag", "cron": "0 0 1 1 *", "incremental": True}
    export = {"dataset": SUMMARY, "datasetConfig": {"groupBy": ["state"]}, "encryptionKey": KEY}
    schedule = ok(api.http.post("/admin/v1/standing-requests", json=body | export))
    path = f"/admin/v1/standing-requests/{schedule['id']}"
    api.wait(ok(api.http.post(f"{path}/runs"))["requestId"])
    upsert(api.tenant, users=[{"user_id": "u3", "state": "KA"}])

    rows = api.rows(api.wait(ok(api.http.post(f"{path}/runs"))["requestId"]))
    api.http.delete(path)

    changes = [(row["Change"], row["Batch Id"], row["State"], row["Enrolled"]) for row in rows]
    assert changes == [("upsert", "b1", "KA", "2"), ("delete", "b1", "Goa", "")]


def test_erasing_a_learner_removes_a_summary(tenant):
    privacy.load_school(tenant)
    api = ExhaustClient(tenant)
    job_id = api.run(SUMMARY, {})["requestId"]

    privacy.run_request(tenant, "erase", privacy.LEAVER["id"])

    assert ok(api.read(job_id))["result"]["downloadUrls"] == []
    assert enrolled(api, {"batchId": "b1"}) == {"b1": 1}


def test_it_agrees_with_the_figures_of_the_batchs_page(tenant):
    load(
        tenant,
        users="user_id\nann\nbo\ncy",
        courses="course_id,name\nc,Course",
        batches="batch_id,course_id\nb1,c",
        assessments="assessment_id,course_id,max_score,category\nq1,c,3,\nq2,c,7,Exam",
        enrolments="batch_id,user_id,progress,completed_on\nb1,ann,4,2026-01-01\nb1,bo,33,\nb1,cy,,",
        attempts="batch_id,user_id,assessment_id,score\nb1,ann,q1,2\nb1,ann,q2,6\nb1,bo,q1,1",
    )
    api = ExhaustClient(tenant)

    [row] = api.rows(api.run(SUMMARY, {}))

    page = ok(tenant.admin.get("/admin/v1/batches/b1"))
    labels = ("Enrolled", "Completed", "Average Progress", "Average Score")
    figures = [page[name] for name in ("enrolled", "completed", "mean_progress", "mean_score")]
    assert [float(row[label]) for label in labels] == figures == [3, 1, 44.33, 56.67]
