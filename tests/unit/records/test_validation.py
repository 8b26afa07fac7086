import io
import zipfile
from datetime import date, datetime
from decimal import Decimal

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from markbook.ingest.problems import Unreadable
from markbook.ingest.readers import limits
from markbook.records.validation import integrity
from tests.support.validation import SKIP, Records


@pytest.fixture(scope="module")
def records(tmp_path_factory):
    return Records(tmp_path_factory)


def test_the_limit_of_rows_is_for_all_files_together(records, monkeypatch):
    monkeypatch.setattr(limits, "MAX_ROWS", 3)
    assert records.check(users="user_id\na\nb", courses="course_id,name\nx,X").loadable
    with pytest.raises(Unreadable, match=r"courses\.csv: over the limit of .* rows an import"):
        records.check(users="user_id\na\nb", courses="course_id,name\nx,X\ny,Y")


def test_dates_are_read_in_every_form(records):
    texts = [
        *("2026-12-21", "2026/12/21", "20261221", "21 Dec 2026", "21-Dec-26", "46377"),
        *("December 21st, 2026", "Mon, 21 Dec 2026", "21.12.2026", "21/12/26"),
    ]
    assert records.values("enrolled_on", texts) == [date(2026, 12, 21)] * len(texts)
    assert set(records.values("enrolled_on", texts, "enrolled_on_at")) == {None}


def test_times_become_utc_and_those_with_no_offset_are_in_the_tenants_zone(records):
    texts = [
        *("2026-12-20T20:30:00Z", "2026-12-21T02:00:00+05:30", "2026-12-20 15:30:00-0500"),
        *("2026-12-21 02:00:00", "2026-12-21T02:00", "12/21/2026 2:00 AM", "46377.0833333333"),
        *("2026-12-20 20:30:00+00", "2026-12-20 20:30:00.000 UTC"),
    ]
    actual = records.values(
        "enrolled_on", texts, "(enrolled_on, enrolled_on_at)", time_zone="Asia/Kolkata"
    )
    assert actual == [(date(2026, 12, 21), datetime(2026, 12, 20, 20, 30))] * len(texts)  # noqa: DTZ001


@pytest.mark.parametrize(
    ("texts", "order", "month"),
    [
        (["01/02/2026", "13/02/2026"], None, 2),
        (["01/02/2026", "02/13/2026"], None, 1),
        (["01.02.2026"], None, 2),
        (["03/03/2026"], None, 3),
        (["01/02/2026"], "dmy", 2),
        (["01/02/2026"], "mdy", 1),
    ],
)
def test_day_and_month_order_is_settled_for_the_column(records, texts, order, month):
    assert records.values("enrolled_on", texts, options={"date_order": order})[0].month == month


@pytest.mark.parametrize("texts", [["01/02/2026"], ["13/01/2026", "01/13/2026"]])
def test_unsettled_date_order_stops_even_a_skipping_import(records, texts):
    validated = records.cells("enrolled_on", texts, options=SKIP)
    assert not validated.loadable
    assert all("date_order=dmy|mdy" in error.cause for error in validated.errors(9))


@settings(max_examples=8)
@given(
    days=st.lists(st.dates(date(1970, 1, 1), date(2069, 12, 31)), min_size=1, max_size=20),
    form=st.sampled_from(["%d/%m/%Y", "%d.%m.%y", "%d %B %Y", "%b %d, %Y", "%Y.%m.%d"]),
)
def test_any_date_survives_being_written(records, days, form):
    texts = [day.strftime(form) for day in days]
    assert records.values("enrolled_on", texts, options={"date_order": "dmy"}) == days


@pytest.mark.parametrize(
    ("texts", "numbers"),
    [
        (["67%", "67 %", "6.7e1", "1.234"], ["67", "67", "67", "1.234"]),
        (
            ["12,5", "1,234", "1.234,5", "1 234,5", "2.500"],
            ["12.5", "1.234", "1234.5", "1234.5", "2500"],
        ),
        (["1,234", "1,234.5", "12,34,567"], ["1234", "1234.5", "1234567"]),
        (["0,125", "-3"], ["0.125", "-3"]),
    ],
)
def test_decimal_mark_is_settled_for_the_column(records, texts, numbers):
    assert records.values("score", texts) == [Decimal(number) for number in numbers]


def test_booleans_are_read_in_every_form(records):
    texts = ["yes", "Y", "1", "TRUE", "1.0", "No", "0", "false", ""]
    assert records.values("active", texts) == [True] * 5 + [False] * 3 + [None]


@pytest.mark.parametrize(
    ("column", "texts", "cause"),
    [
        ("score", ["n/a", "NaN", "inf", "1e30", "1,2,3", "1 2"], "not a number"),
        ("score", ["1,234"], "decimal mark"),
        ("progress", ["101", "-1"], "0 to 100"),
        ("active", ["maybe", "2"], "true or false"),
        (
            "completed_on",
            ["2026-02-30", "infinity", "12", "1 Foo 2026", "2026-01-01 25:00"],
            "date",
        ),
    ],
)
def test_value_of_the_wrong_kind_is_located(records, column, texts, cause):
    errors = records.cells(column, texts).errors(100)
    assert [(e.file, e.line, e.column, e.value) for e in errors] == [
        ("enrolments.csv", line, column, text) for line, text in enumerate(texts, 2)
    ]
    assert all(cause in error.cause for error in errors)


def test_ids_stay_text(records):
    validated = records.check(users='user_id\n007\n"=""008"""\na+b@x\n1e5\n')
    assert records.rows(validated, "user_id") == [("007",), ("008",), ("a+b@x",), ("1e5",)]


def test_lists_choices_and_json_are_normalised(records):
    validated = records.check(
        orgs="org_id,name,type\no,O,Work Unit\n",
        batches="batch_id,course_id,mentors\nb,c,sam; ann;;sam\n",
        attempts="batch_id,user_id,assessment_id\nb,ann,a\n",
        responses="batch_id,user_id,assessment_id,question_id,options,response\n"
        'b,ann,a,q,"[1, 2]",B',
    )
    assert records.rows(validated, "type", "orgs") == [("work_unit",)]
    assert records.rows(validated, "mentors", "batches") == [(["sam", "ann"],)]
    actual = records.rows(validated, "attempt_id, options, response", "responses")
    assert actual == [("1", "[1,2]", '["B"]')]


BAD = {
    "empty key": ({"users": "user_id,email\n,a\n"}, [(2, "user_id", None)], "part of the key"),
    "no key column": ({"users": "email\na\n"}, [(1, "user_id", None)], "no such column"),
    "rounded id": ({"users": "user_id\n1.27E+17\n"}, [(2, "user_id", "1.27E+17")], "spreadsheet"),
    "broken id": ({"users": 'user_id\n"a\nb"\n'}, [(2, "user_id", "a\nb")], "control"),
    "long id": ({"users": "user_id\n" + "a" * 256}, [(2, "user_id", "a" * 200)], "255 bytes"),
    "moved channel": (
        {"orgs": "org_id,name,parent_id\nr,R,\nt,T,r\n"},
        [(3, "org_id", "t")],
        "own channel",
    ),
    "cleared name": ({"orgs": "org_id,name\nn1,\n"}, [(2, "name", None)], "required"),
    "new with no name": ({"orgs": "org_id\nn1\nn2\n"}, [(3, "name", None)], "a new row needs"),
    "surplus cell": ({"users": "user_id,email\nu,a,b\n"}, [(2, None, None)], "more cells"),
    "unknown id": (
        {"users": "user_id,org_id\nu,t\nv,x\n"},
        [(3, "org_id", "x")],
        "not an id in orgs",
    ),
    "unknown mentor": ({"batches": "batch_id,mentors\nb,ann;x\n"}, [(2, "mentors", "x")], "users"),
    "scope below a root": (
        {"consents": "user_id,scope_id,status\nann,t,active\nann,c,active\nann,n1,active\n"},
        [(4, "scope_id", "n1")],
        "courses or root orgs",
    ),
    "response with no attempt": (
        {"responses": "batch_id,user_id,assessment_id,question_id\nb,ann,a,q\n"},
        [(2, "attempt_id", "1")],
        "attempts",
    ),
    "cycle": (
        {"courses": "course_id,parent_id\nc,cn\ncn,c\n"},
        [(2, "parent_id", "cn"), (3, "parent_id", "c")],
        "cycle",
    ),
    "own parent": ({"orgs": "org_id,parent_id\nn1,n1\n"}, [(2, "parent_id", "n1")], "cycle"),
    "business under work": (
        {"orgs": "org_id,parent_id\nsouth,n1\n"},
        [(2, "parent_id", "n1")],
        "under a work unit",
    ),
    "work over business": (
        {"orgs": "org_id,name,type\nt,T,school\n"},
        [(2, "type", "school")],
        "work",
    ),
    "one key twice": (
        {"users": "user_id,email\nu,a\nv,b\nu,c\n"},
        [(2, "user_id", "u"), (4, "user_id", "u")],
        "line 2 and line 4|line 4 and line 2",
    ),
    "deleting what is named": (
        {"users": "user_id,deleted\nann,true\nsam,true\nfree,true\n"},
        [(2, "user_id", "ann"), (3, "user_id", "sam")],
        "1 row.s. of (enrolments|batches)",
    ),
    "naming what is deleted": (
        {"users": "user_id,deleted\nfree,y\n", "enrolments": "batch_id,user_id\nb,free\n"},
        [(2, "user_id", "free")],
        "not an id in users",
    ),
    "misspelt file": (
        {"enrolmnts": "batch_id\nb\n"},
        [(None, None, None)],
        "nearest is enrolments",
    ),
}


@pytest.mark.parametrize("case", BAD)
def test_bad_rows_are_named(records, case):
    tables, locations, cause = BAD[case]
    errors = records.errors(**tables)
    assert [error[:3] for error in errors] == locations
    assert all(
        records.db.execute("SELECT regexp_matches(?, ?)", [e[3], cause]).fetchone()[0]
        for e in errors
    )


def test_a_row_can_be_deleted_with_all_that_refers_to_it(records):
    validated = records.check(
        users="user_id,deleted\nann,true\nsam,true\n",
        enrolments="batch_id,user_id,score,deleted\nb,ann,not read,true\n",
        batches="batch_id,mentors\nb,\n",
    )
    assert validated.loadable
    assert [(r.table.name, r.written, r.deleted) for r in validated.rows()] == [
        ("users", 0, 2),
        ("batches", 1, 0),
        ("enrolments", 0, 1),
    ]


@pytest.mark.parametrize("at_once", [1, integrity.HASHES_PER_SLICE])
def test_identical_rows_count_once(records, monkeypatch, at_once):
    monkeypatch.setattr(integrity, "HASHES_PER_SLICE", at_once)
    validated = records.check(enrolments="batch_id,user_id,score\nb,ann,1\nb,ann,1.0\n")
    assert records.rows(validated, "_line") == [(2,)]


def test_column_absent_from_one_file_or_json_line_keeps_its_stored_value(records):
    validated = records.check(
        {
            "users-1.csv": "user_id,phone\nann,1\n",
            "users-2.jsonl": '{"user_id":"sam"}\n{"user_id":"free","email":"f@x"}\n',
        }
    )
    assert records.rows(validated, "email") == [("a@x",), ("s@x",), ("f@x",)]


def test_unknown_column_and_stray_file_are_warnings(records):
    validated = records.check({"README.txt": "Hello", "Users (1).CSV": "user_id,emial\nu,a\n"})
    assert validated.loadable
    assert [str(warning) for warning in records.upload.warnings] == [
        "README.txt: ignored, as it is not named after a table",
        "Users (1).CSV, line 1, emial: unknown column, ignored; the nearest known one is email",
    ]


def test_worksheets_are_named_after_tables(records):
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Notes"])
    sheet = book.create_sheet("Enrollments")
    sheet.append(["Batch ID", "User ID"])
    sheet.append(["b", "sam"])
    book.save(content)
    assert records.rows(records.check({"term.xlsx": content.getvalue()}), "user_id") == [("sam",)]


def test_skipping_also_leaves_out_rows_that_name_a_skipped_one(records, tmp_path):
    validated = records.check(
        orgs="org_id,name\no1,\no2,Two\n",
        users="user_id,org_id\nu1,o1\nu2,o2\n",
        enrolments="batch_id,user_id\nb,u1\nb,u2\n",
        options=SKIP,
    )
    assert validated.skipped() == {"orgs": 1, "users": 1, "enrolments": 1}
    assert records.rows(validated, "user_id", "enrolments") == [("u2",)]
    assert len(zipfile.ZipFile(validated.write_rejected_rows(tmp_path)).namelist()) == 3


def test_rejected_rows_are_guarded_and_load_again_once_mended(records, tmp_path):
    validated = records.check(users="user_id,first_name,org_id\nu,=A1,x\nv,V,\n", options=SKIP)
    path = validated.write_rejected_rows(tmp_path)
    assert path.read_text("utf-8-sig").splitlines() == [
        "user_id,first_name,org_id,markbook_line,markbook_error",
        'u,\'=A1,x,2,"org_id: not an id in orgs, neither stored nor in this import"',
    ]
    mended = records.check({path.name: path.read_bytes().replace(b",x,", b",n1,")})
    assert records.rows(mended, "first_name") == [("=A1",)]
    assert records.upload.warnings == []


@pytest.mark.parametrize(
    ("table", "text", "refused"),
    [
        ("users", "user_id,org_id\nann,north\nnew,n1\nsam,n1\nother,south\nnone,\n", [4, 5, 6]),
        ("users", "user_id,email\nann,x\nsam,x\n", [3]),
        ("users", "user_id,deleted\nfree,true\n", [2]),
        ("orgs", "org_id,name,parent_id\nn2,N,north\nn3,N,n2\nsouth,S,north\nr,R,\n", [4, 5]),
        ("orgs", "org_id,parent_id\nnorth,south\n", [2]),
        ("orgs", "org_id,name\nnorth,Renamed\n", []),
        ("courses", "course_id,name,org_id,parent_id\nx,X,n1,cn\ny,Y,n1,c\n", [3]),
        ("courses", "course_id,org_id\nc,n1\n", [2]),
        ("batches", "batch_id,course_id\nb2,cn\nb,cn\nb3,c\n", [3, 4]),
        ("assessments", "assessment_id,course_id,batch_id\nx,cn,\ny,cn,b\n", [3]),
        ("enrolments", "batch_id,user_id,deleted\nb,ann,\nb,sam,\nb,free,true\n", [3, 4]),
    ],
)
def test_sender_bound_to_an_org_writes_only_at_or_below_it(records, table, text, refused):
    errors = records.errors(org="north", **{table: text})
    assert [line for line, *_ in errors] == refused
    assert all("bound to" in cause for *_, cause in errors)


def test_skipped_attempt_to_take_a_user_gives_no_right_to_their_rows(records):
    validated = records.check(
        users="user_id,org_id\nsam,n1\n",
        enrolments="batch_id,user_id\nb,sam\n",
        org="north",
        options=SKIP,
    )
    assert validated.skipped() == {"users": 1, "enrolments": 1}


def test_table_is_found_behind_a_sheet_of_notes(records):
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Read me"])
    data = book.create_sheet("Data")
    data.append(["user_id"])
    data.append(["u"])
    book.save(content)
    assert records.rows(records.check({"users.xlsx": content.getvalue()}), "user_id") == [("u",)]
