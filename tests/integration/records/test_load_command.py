import json
from itertools import repeat
from pathlib import Path

import httpx
import pytest
from markbook.cli import import_client, preview
from markbook.cli.api_client import Service
from markbook.cli.commands import load
from markbook.cli.output import Failure
from typer.testing import CliRunner

from markbook.lake.schema import ATTEMPTS, ENROLMENTS, USERS
from markbook.lake.snapshot import open_snapshot
from tests.support.exhaust import ExhaustClient
from tests.support.lake import read
from tests.support.outage import Outage
from tests.support.records import zipped

EXAMPLES = Path(__file__).parents[3] / "docs/examples"
OULAD = EXAMPLES / "oulad.sql"


@pytest.fixture
def run(cloud, tenant, monkeypatch, tmp_path):
    cloud.auto_drain = True
    monkeypatch.setattr(load, "connect", lambda: Service(cloud.url, tenant.token, cloud.transport))
    monkeypatch.chdir(tmp_path)

    def run(*arguments, files=()):
        for name, content in dict(files).items():
            Path(name).parent.mkdir(exist_ok=True)
            Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
        return (
            CliRunner().invoke(load.app, list(map(str, arguments)), catch_exceptions=False).stdout
        )

    return run


def written(output):
    return {table: rows["written"] for table, rows in json.loads(output)["counts"].items()}


def test_files_folders_and_zips_load_as_one_import(run, monkeypatch):
    monkeypatch.setattr(import_client, "_MAX_BODY_BYTES", 1)
    files = {
        "term/users.csv": "user_id,org_id\nann,o\n",
        "term/.DS_Store": "\0",
        "users.csv": "user_id\nbob\n",
        "more.zip": zipped({"orgs.csv": "org_id,name\no,O\n"}),
    }
    output = run("term", "users.csv", "more.zip", "--json", files=files)
    assert written(output) == {
        "orgs": 1,
        "users": 2,
    }


def test_errors_end_the_command(run):
    with pytest.raises(Failure, match=r"changed nothing.\n  users.csv, line 2, org_id: .*'x'"):
        run("users.csv", files={"users.csv": "user_id,org_id\nann,x\n"})


def test_skipped_rows_are_shown_and_saved(run):
    files = {"people.csv": "user_id,org_id,emial\nann,x,\nbob,,\n"}
    output = run(
        "people.csv", "--table=users", "--on-error=skip", "--rejected=bad.csv", files=files
    )
    assert "nearest known one is email" in output
    assert "1 written, 0 deleted, 1 skipped" in output
    assert "ann,x,,2," in Path("bad.csv").read_text("utf-8")


def test_mapping_reads_files_as_views_or_by_path(run):
    files = {
        "in/pupils.csv": "Pupil No;Class\n007;7a\n",
        "in/classes.csv": "code\n7a\n",
        "m.sql": """CREATE VIEW users AS SELECT "Pupil No" AS user_id, class AS org_id FROM pupils;
            CREATE TABLE orgs AS SELECT code AS org_id, code AS name FROM 'classes.csv';""",
    }
    output = run("in", "--mapping=m.sql", "--json", files=files)
    assert written(output) == {"orgs": 1, "users": 1}


def test_mapping_makes_custom_fields(run, tenant):
    files = {
        "in/pupils.csv": "Pupil No;House\n007;Red\n",
        "m.sql": "CREATE VIEW users AS SELECT #1 AS user_id, house AS custom_house FROM pupils",
    }

    run("in", "--mapping=m.sql", files=files)

    assert read(tenant, USERS, "user_id, custom") == [("007", '{"house":"Red"}')]


@pytest.mark.parametrize(
    ("sql", "cause"),
    [("CREATE VIEW users AS FROM nowhere", "m.sql: .*nowhere"), ("SELECT 1", "makes no view")],
)
def test_faulty_mapping_is_named(run, sql, cause):
    with pytest.raises(Failure, match=cause):
        run("in", "--mapping=m.sql", files={"in/a.csv": "a\n1\n", "m.sql": sql})


def test_open_university_data_loads_through_the_example_mapping(run, tenant, samples):
    counts = written(run(samples / "oulad", "--mapping", OULAD, "--json"))
    assert (counts["batches"], counts["users"], counts["attempts"]) == (22, 28_785, 173_912)
    with open_snapshot(tenant.id) as lake:
        enrolled = (
            f"SELECT count(*), count(completed_on), count(enrolled_on) FROM {lake.view(ENROLMENTS)}"
        )
        assert lake.db.sql(enrolled).fetchall() == [(32_593, 15_385, 32_593 - 45)]
        attempts = f"{lake.view(ATTEMPTS)} SEMI JOIN enrolments USING (batch_id, user_id)"
        scores = f"SELECT count(score), sum(score) FROM {attempts}"
        assert lake.db.sql(scores).fetchall() == [(173_739, 13_169_342)]


def test_the_canvas_example_loads(run):
    counts = written(run(EXAMPLES / "canvas-grades.csv", "--into=english", "--json"))

    assert (counts["users"], counts["assessments"], counts["attempts"]) == (2, 2, 3)


def test_a_gradebook_is_described_and_loaded(run):
    output = run(EXAMPLES / "moodle-grades.csv", "--into=maths", "--skip-column=Quiz: Angles")

    assert "Moodle grades: 3 learner(s), with ids from ID number, Email address" in output
    assert "Columns left out: Quiz: Angles (Real); Course total (Real)" in output
    assert "Import 1 is loaded" in output


def test_a_dry_run_names_errors_and_makes_no_import(run, tenant):
    files = {"users.csv": "user_id\nann\n", "orgs.csv": "org_id\nx\n"}

    output = run("users.csv", "--dry-run", "--into=b", files=files)
    with pytest.raises(Failure, match=r"The dry run is BAD_DATA.*\n  orgs.csv, line 2, name"):
        run("orgs.csv", "--dry-run")

    assert "nothing was stored" in output
    assert "--into, --id-column and --skip-column are ignored" in output
    assert tenant.admin.get("/imports/1").status_code == 404


def test_a_large_upload_is_dry_run_from_the_first_rows_of_each_file(run, monkeypatch):
    monkeypatch.setattr(import_client, "_MAX_BODY_BYTES", 2000)
    monkeypatch.setattr(preview, "_SAMPLE_BYTES", 200)
    files = {
        "in/orgs.csv": "org_id,name\n" + "".join(f"o{n},Org\n" for n in range(2000)),
        "in/users.csv": "user_id,org_id\nann,o1999\n",
    }

    result = json.loads(run("in", "--dry-run", "--json", files=files))

    assert (result["status"], result["partial"]) == ("PROCESSED", True)
    assert 5 < result["counts"]["orgs"]["written"] < 20


def test_mapping_takes_one_wide_file_with_blank_and_repeated_titles(run):
    titles, cells = ",Quiz," * 150, ",Completed,2026-01-05" * 150
    files = {
        "week 3.csv": f"ID number,{titles}\nu3,Learner Three{cells}\nu4,Learner Four{cells}\n",
        "m.sql": "CREATE VIEW users AS SELECT #1 AS user_id, column2 AS first_name,"
        " Quiz_301 AS state FROM files.input",
    }

    assert written(run("week 3.csv", "--mapping=m.sql", "--json", files=files)) == {"users": 2}


def test_mapping_says_when_it_passes_over_lines_above_the_header(run):
    files = {
        "a.csv": "Class list,,\nCode,First,Last\n1,A,B\n",
        "m.sql": "CREATE VIEW users AS SELECT Code AS user_id FROM files.a",
    }

    assert "a.csv, line 2: read as the header" in run("a.csv", "--mapping=m.sql", files=files)


def test_sunbird_dumps_load_through_the_example_mapping(run, tenant):
    result = json.loads(run(EXAMPLES / "sunbird", "--mapping", EXAMPLES / "sunbird.sql", "--json"))

    exhaust = ExhaustClient(tenant, "0101")
    progress, responses, users = (
        exhaust.rows(exhaust.run(f"{dataset}-exhaust", {"batchId": "0131"}))
        for dataset in ("progress", "response", "userinfo")
    )
    shown = (
        "District",
        "Usertype",
        "Enrolment Date",
        "Progress",
        "Certificate Status",
        "Total Score",
    )
    assert result["warnings"] == []
    assert [[row[title] for title in shown] for row in progress] == [
        ["North", "administrator", "2026-09-02", "100", "Issued", "1"],
        ["", "", "2026-09-03", "75", "", "2"],
    ]
    assert [row["Question Title"] for row in responses] == ["What's 1, plus 1?", "Half of 8", ""]
    assert responses[0]["Question Response"] == '[{"1":"Two"}]'
    assert [row["User Name"] for row in users] == ["Learner One", ""]


@pytest.fixture
def outage(run, cloud, tenant, monkeypatch):
    outage = Outage(cloud, tenant.token, monkeypatch)
    monkeypatch.setattr(load, "connect", lambda: outage.client)
    return outage


def test_load_outlasts_throttling_and_server_errors(run, outage):
    outage.start("/imports/", [429, 500, 504, httpx.ReadTimeout("timed out")])

    output = run("users.csv", files={"users.csv": "user_id\nu1\n"})

    assert len(outage.pauses) == 4
    assert "is loaded" in output


def test_a_load_that_loses_the_service_prints_a_command_that_resumes_it(run, outage):
    files = {"users.csv": "user_id,first_name\nu1,Ann\n,Bo\n"}
    outage.start("/imports/", repeat(503))

    with pytest.raises(Failure, match="To resume, run: markbook resume load") as raised:
        run("users.csv", "--on-error", "skip", "--rejected", "left out.csv", files=files)
    output = outage.end_and_run(raised.value.value["resume"])

    assert "is loaded" in output
    assert "Bo" in Path("left out.csv").read_text()
