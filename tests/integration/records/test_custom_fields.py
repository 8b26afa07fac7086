"""Custom fields, from a users file to the lake."""

import csv
import io
import json
from pathlib import Path

import duckdb
import openpyxl
import pytest

from markbook.lake import custom_fields, manifest
from markbook.lake.schema import USERS
from tests.support import lake, oneroster
from tests.support.records import finished, load, send
from tests.support.tenant_client import ok

GRADEBOOK = Path(__file__).parents[3] / "docs/examples/moodle-grades.csv"


def stored(tenant):
    rows = lake.read(tenant, USERS, "user_id, custom")
    return {user_id: custom and json.loads(custom) for user_id, custom in rows}


def post_file(tenant, name, content, **params):
    return ok(tenant.admin.post("/records/imports", params=params, files={"file": (name, content)}))


def wide_file(names):
    return f"user_id,{','.join(f'custom_{name}' for name in names)}\nann{',x' * len(names)}\n"


def numbered(prefix, count):
    return tuple(f"{prefix}{n}" for n in range(count))


def test_an_absent_column_keeps_a_field_and_an_empty_cell_clears_it(tenant):
    first = load(tenant, users="user_id,custom_house,custom_bus\nann,Red,007\nbob,Blue,\ncy,,\n")
    load(tenant, users="user_id,first_name\nann,Ann\n")
    load(tenant, users="user_id,custom_house,custom_diet\nann,,Vegan\nbob,null,\n")

    assert not first.get("warnings")
    assert stored(tenant) == {"ann": {"bus": "007", "diet": "Vegan"}, "bob": None, "cy": None}
    assert custom_fields.names(tenant.id) == ("house", "bus", "diet")


def test_a_new_field_that_looks_like_a_typo_gets_a_warning(tenant):
    load(tenant, users="user_id,custom_house\nann,Red\n")

    result = load(tenant, users="user_id,custom_hous,custom_diet\nann,Blue,Vegan\n")

    [warning] = result["warnings"]
    assert warning["column"] == "custom_hous"
    assert "already has custom_house" in warning["cause"]


def test_a_json_line_changes_only_the_fields_that_it_has(tenant):
    load(tenant, users="user_id,custom_a,custom_b\nann,1,2\nbob,1,2\ncy,1,2\n")

    load(
        tenant,
        users=[
            {"user_id": "ann", "custom_a": 3},
            {"user_id": "bob", "custom_b": None},
            {"user_id": "cy"},
        ],
    )

    assert stored(tenant) == {
        "ann": {"a": "3", "b": "2"},
        "bob": {"a": "1"},
        "cy": {"a": "1", "b": "2"},
    }


def test_a_workbook_and_a_parquet_file_load_the_same_field(tenant, tmp_path):
    workbook = openpyxl.Workbook()
    workbook.active.append(["User ID", "Custom Home Room"])
    workbook.active.append(["ann", "7B"])
    workbook.save(tmp_path / "users.xlsx")
    row = duckdb.sql("SELECT 'bob' AS userId, 12.0::DOUBLE AS customHomeRoom")
    row.write_parquet(str(tmp_path / "users.parquet"))

    for name in ("users.xlsx", "users.parquet"):
        finished(tenant, post_file(tenant, name, (tmp_path / name).read_bytes()))

    assert stored(tenant) == {"ann": {"home_room": "7B"}, "bob": {"home_room": "12"}}


def test_a_deleted_learner_who_returns_has_no_fields(tenant):
    load(tenant, users="user_id,custom_house\nann,Red\n")
    load(tenant, users="user_id,deleted\nann,true\n")

    load(tenant, users="user_id,custom_bus\nann,7\n")

    assert stored(tenant) == {"ann": {"bus": "7"}}


def test_imports_that_wait_together_share_the_limit(tenant):
    first = send(tenant.admin, users=wide_file(numbered("a", 49)))
    second = send(tenant.admin, users=wide_file(["b0", "b1", "a0"]))

    first, second = finished(tenant, first), finished(tenant, second)

    assert custom_fields.names(tenant.id) == (*numbered("a", 49), "b0")
    assert stored(tenant)["ann"].keys() == {*numbered("a", 49), "b0"}
    assert not first.get("warnings")
    [warning] = second["warnings"]
    assert warning["column"] == "custom_b1"
    assert warning["cause"].startswith("unknown column, ignored; the nearest known one is ")
    assert warning["cause"].endswith("; a tenant has at most 50 custom fields")


def test_an_import_that_writes_no_user_adds_no_field(tenant):
    bad = "user_id,org_id,custom_house\nann,nowhere,Red\n"

    refused = finished(tenant, send(tenant.admin, users=bad))
    skipped = finished(tenant, send(tenant.admin, {"on_error": "skip"}, users=bad))
    previewed = send(tenant.admin, {"dry_run": "true"}, users="user_id,custom_house\nann,Red\n")

    statuses = [result["status"] for result in (refused, skipped, previewed)]
    assert statuses == ["BAD_DATA", "PROCESSED", "PROCESSED"]
    assert not previewed.get("warnings")
    assert custom_fields.names(tenant.id) == ()


def test_a_dry_run_counts_the_stored_fields_towards_the_limit(tenant):
    load(tenant, users=wide_file(numbered("a", 50)))

    previewed = send(tenant.admin, {"dry_run": "true"}, users=wide_file(["a7", "new"]))

    assert [warning["column"] for warning in previewed["warnings"]] == ["custom_new"]


def test_a_rejected_row_loads_its_fields_once_it_is_corrected(tenant):
    users = "user_id,org_id,custom_note\nann,,fine\nbob,nowhere,=1+1;-x\n"
    result = finished(tenant, send(tenant.admin, {"on_error": "skip"}, users=users))
    rejected = tenant.admin.get(f"/imports/{result['id']}/rejected").content.decode("utf-8-sig")

    load(tenant, users=rejected.replace("bob,nowhere", "bob,"))

    assert next(csv.DictReader(io.StringIO(rejected)))["custom_note"] == "'=1+1;'-x"
    assert stored(tenant)["bob"] == {"note": "=1+1;-x"}


@pytest.mark.parametrize("rows_per_file", [4, manifest.ROWS_PER_FILE], ids=["in parts", "whole"])
def test_writes_and_compaction_keep_the_fields(cloud, tenant, monkeypatch, rows_per_file):
    monkeypatch.setattr(manifest, "ROWS_PER_FILE", rows_per_file)
    ids = numbered("u", 9)
    load(tenant, users="user_id,custom_a\n" + "".join(f"{each},{each}\n" for each in ids))
    load(tenant, users="user_id,custom_b\n" + "".join(f"{each},b\n" for each in ids))
    with lake.rows_applier():
        lake.write_rows(tenant, USERS, {"user_id": "u1", "first_name": "Ann"})

    cloud.invoke("lake/schedule_maintenance")
    cloud.drain()

    assert lake.files_of(tenant, USERS).deltas == ()
    assert stored(tenant) == {each: {"a": each, "b": "b"} for each in ids}
    assert custom_fields.names(tenant.id) == ("a", "b")


def test_a_roster_and_a_gradebook_keep_the_fields(tenant):
    load(tenant, users="user_id,custom_house\n007,Red\n2001,Blue\n")

    roster = finished(tenant, post_file(tenant, "roster.zip", oneroster.bundle(**oneroster.SCHOOL)))
    grades = finished(tenant, post_file(tenant, "grades.csv", GRADEBOOK.read_bytes(), into="b1"))

    assert (roster["status"], grades["status"]) == ("PROCESSED", "PROCESSED")
    assert {user: fields for user, fields in stored(tenant).items() if fields} == {
        "007": {"house": "Red"},
        "2001": {"house": "Blue"},
    }
    assert custom_fields.names(tenant.id) == ("house",)
