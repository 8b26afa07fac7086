import json
import re
from itertools import repeat

import httpx
import pytest
from markbook.cli import export_client, main
from markbook.cli.api_client import Service
from markbook.cli.commands import export
from markbook.cli.output import Failure
from typer.testing import CliRunner

from markbook.exhaust.storage import export_files, job_store
from tests.support import records
from tests.support.outage import Outage


@pytest.fixture
def client(cloud, shared):
    cloud.auto_drain = True
    return Service(cloud.url, shared.tenant.token, cloud.transport)


@pytest.fixture
def markbook(client, monkeypatch):
    monkeypatch.setattr(export, "connect", lambda: client)

    def run(*arguments):
        words = [*map(str, arguments), "--json"]
        printed = CliRunner().invoke(export.app, words, catch_exceptions=False).stdout
        # In this process the functions' log lines come first.
        return json.loads("".join(x for x in printed.splitlines() if '"level":' not in x))

    return run


def test_export_saves_each_batch(markbook, tmp_path):
    out = tmp_path / "new"
    result = markbook(
        "export", "progress-exhaust", "--batch", "b1", "b2", "x", "--key=k", "--out", out
    )
    assert [(file["subject"], file["rows"]) for file in result["files"]] == [("b1", 4), ("b2", 0)]
    assert sorted(map(str, out.iterdir())) == [file["path"] for file in result["files"]]
    assert result["skippedBatches"] == ["x"]


def test_a_file_that_is_empty_because_of_its_channel_is_explained(cloud, tenant, capsys, tmp_path):
    records.load(
        tenant,
        orgs="org_id,name\nnorth,North\n",
        users="user_id\nann\n",
        courses="course_id,name,org_id\nc1,Maths,north\nc2,Art,\n",
        batches="batch_id,course_id\nb1,c1\nb2,c2\n",
        enrolments="batch_id,user_id\nb2,ann\n",
    )
    cloud.auto_drain = True
    request = {"tag": "t", "dataset": "progress-exhaust", "encryptionKey": "k"}
    request["datasetConfig"] = {"batchFilter": ["b1", "b2"]}

    export_client.export(Service(cloud.url, tenant.token, cloud.transport), request, tmp_path)

    [note] = capsys.readouterr().err.splitlines()
    assert "batch b2 is empty" in note
    assert f"--channel {tenant.id}" in note


def test_a_summary_takes_groups_and_columns(markbook, tmp_path):
    lists = ("--group-by", "district,state", "--columns", 'District, "State"', "--columns=Enrolled")

    result = markbook(
        "export", "summary-exhaust", "--channel=ka", *lists, "--key=k", "--out", tmp_path
    )

    [file] = result["files"]
    assert [column["name"] for column in file["columns"]] == ["District", "State", "Enrolled"]
    assert file["rows"] == 5


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("progress-exhaust --batch b1 --group-by state", "only for summary-exhaust"),
        ("summary-exhaust --batch b1 --group-by state school", "with commas"),
        ("summary-exhaust --columns Enrolled Started", "with commas"),
        (
            "summary-exhaust --group-by block",
            '"block" is unknown. The groups are state, district, school',
        ),
        ("summary-exhaust --columns=", "at least one label"),
    ],
)
def test_a_bad_list_of_groups_or_columns_is_one_message(markbook, tmp_path, words, message):
    with pytest.raises(Failure, match=message):
        markbook("export", *words.split(), "--key=k", "--out", tmp_path)


def test_a_failed_job_is_one_message(markbook, tmp_path):
    with pytest.raises(Failure, match="No data found: Every batch"):
        markbook("export", "progress-exhaust", "--batch", "x", "--key=k", "--out", tmp_path)


def test_a_file_that_differs_from_the_manifest_is_not_kept(shared, client, tmp_path):
    job_id = shared.run()["requestId"]
    [download] = job_store.get(shared.tenant.id, job_id).downloads
    export_files.bucket.put(download.key, export_files.bucket.get(download.key)[::-1])
    with pytest.raises(Failure, match="does not match"):
        export_client.download(export_client.Job(client, "ka", "tag", job_id), tmp_path)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("group", ["schedule", "standing"])
def test_schedules_are_managed_under_either_name(markbook, tmp_path, group):
    options = ("progress-exhaust", "--batch", "b1", "--key=k", "--cron", "0 6 * * MON")

    schedule_id = markbook(group, "create", *options)["id"]
    paused = markbook(group, "pause", schedule_id)
    ran = markbook(group, "run", schedule_id, "--out", tmp_path)
    downloaded = markbook(group, "download", schedule_id, "--out", tmp_path)
    resumed = markbook(group, "resume", schedule_id)
    listed = markbook(group, "list")
    markbook(group, "delete", schedule_id)

    assert paused["paused"]
    assert downloaded == ran
    assert not resumed["paused"]
    assert [schedule["id"] for schedule in listed] == [schedule_id]
    assert markbook(group, "list") == []


def test_help_lists_schedule_and_hides_standing():
    help_text = CliRunner().invoke(main.build(), ["--help"]).stdout

    assert re.search(r"^\W*schedule  ", help_text, re.MULTILINE)
    assert "standing" not in help_text


@pytest.fixture
def outage(cloud, shared, monkeypatch):
    cloud.auto_drain = True
    return Outage(cloud, shared.tenant.token, monkeypatch)


def export_b1(client, out):
    request = {
        "tag": "my tag",
        "dataset": "progress-exhaust",
        "datasetConfig": {"batchId": "b1"},
        "encryptionKey": "k",
    }
    return export_client.export(client, request, out)


@pytest.mark.parametrize("part", ["/request/read/", "/request/manifest/", "X-Amz-Signature"])
def test_export_outlasts_throttling_and_server_errors(outage, tmp_path, part):
    outage.start(part, [429, 500, 503, httpx.ConnectError("refused")])

    result = export_b1(outage.client, tmp_path)

    assert len(outage.pauses) == 4
    assert [str(path) for path in tmp_path.iterdir()] == [result["files"][0]["path"]]


@pytest.mark.parametrize("failure", [429, 502, 401, httpx.ConnectError("refused")])
def test_an_export_that_loses_the_service_prints_a_command_that_resumes_it(
    outage, tmp_path, failure
):
    out = tmp_path / "my files"
    outage.start("/request/read/", repeat(failure))

    with pytest.raises(Failure, match="To resume, run: markbook resume export") as raised:
        export_b1(outage.client, out)
    outage.end_and_run(raised.value.value["resume"])

    assert [path.suffix for path in out.iterdir()] == [".zip"]


def test_a_refused_poll_is_not_retried(outage, tmp_path):
    outage.start("/request/read/", [403])

    with pytest.raises(Failure, match=r"\(HTTP 403\)$"):
        export_b1(outage.client, tmp_path)

    assert outage.pauses == []
