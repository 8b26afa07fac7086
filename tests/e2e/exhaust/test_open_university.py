import csv
import gzip
from collections import Counter

import pytest

from tests.support import analytics
from tests.support.environment import REPOSITORY
from tests.support.exhaust import ExhaustClient


def read(folder, name):
    with gzip.open(folder / f"{name}.csv.gz", "rt", newline="") as file:
        return list(csv.DictReader(file))


def batch_of(row):
    return f"{row['code_module']}-{row['code_presentation']}"


@pytest.fixture(scope="module")
def folder(samples):
    return samples / "oulad"


@pytest.fixture(scope="module")
def tenant(stack, folder):
    loaded = stack.new_tenant()
    stack.run_json(loaded, "load", folder, "--mapping", REPOSITORY / "docs/examples/oulad.sql")
    return loaded


def test_the_enrolments_api_gives_every_pass_once(stack, tenant, folder, tmp_path):
    token, out = tenant.key("enrolments", org=tenant.id)["token"], tmp_path / "done.csv"
    result = stack.run_json(tenant, "enrolments", "--token", token, "--out", out)
    assert result["rows"] == 15_385
    with out.open(newline="") as file:
        served = Counter((row["CRS_CODE"], row["LR_ID"]) for row in csv.DictReader(file))
    assert served == Counter(
        (row["code_module"], row["id_student"])
        for row in read(folder, "studentInfo")
        if row["final_result"] in ("Pass", "Distinction")
    )


def test_one_request_exports_every_score_of_the_source_files(tenant, folder):
    api = ExhaustClient(tenant)
    filters = {"contentType": "Course", "channel": tenant.id}
    job = api.run(config={"searchFilter": {"request": {"filters": filters}}})
    rows = api.rows(job)

    assert len(job["downloadUrls"]) == 22
    assert len(rows) == 32_593
    assert {(row["Batch Id"], row["User UUID"]): row["Progress"] == "100" for row in rows} == {
        (batch_of(row), row["id_student"]): row["final_result"] in ("Pass", "Distinction")
        for row in read(folder, "studentInfo")
    }

    scores = {
        (row["Batch Id"], row["User UUID"], label.removesuffix(" - Score")): int(cell)
        for row in rows
        for label, cell in row.items()
        if label.endswith(" - Score") and cell
    }
    batches = {row["id_assessment"]: batch_of(row) for row in read(folder, "assessments")}
    assert scores == {
        (batches[row["id_assessment"]], row["id_student"], row["id_assessment"]): int(row["score"])
        for row in read(folder, "studentAssessment")
        if row["score"]
    }
    assert (len(scores), sum(scores.values())) == (173_739, 13_169_342)

    totals = Counter()
    for (batch, user, _), score in scores.items():
        totals[batch, user] += score
    assert dict(totals) == {
        (row["Batch Id"], row["User UUID"]): int(row["Total Score"])
        for row in rows
        if row["Total Score"]
    }


def test_another_engine_reads_every_score_from_the_analytics_tables(stack, tenant, folder):
    stack.run_json(tenant, "analytics", "enable")
    totals = "SELECT (SELECT count(*) FROM enrolments), (SELECT sum(score) FROM attempts)"
    queries = analytics.documented_queries() | {"totals": totals}

    results = analytics.query_with_duckdb(stack, tenant, queries)

    assert results["totals"] == [[32_593, 13_169_342]]
    assert results["Completion by district"] == [[None, 32_593, 15_385]]
    scored = [row for row in read(folder, "studentAssessment") if row["score"]]
    assert {row[1]: row[3] for row in results["Average best score by assessment"]} == Counter(
        row["id_assessment"] for row in scored
    )
