"""Which titles name a custom field, and what validation makes of the cells under them."""

import csv
import io
import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from markbook.ingest.problems import Unreadable
from markbook.lake import custom_fields
from markbook.records.custom_columns import CustomColumns
from tests.support.validation import SKIP, Records


@pytest.fixture(scope="module")
def records(tmp_path_factory):
    return Records(tmp_path_factory)


@pytest.mark.parametrize(
    ("title", "label"),
    [
        ("custom_house", "custom_house"),
        ("CUSTOM  Bus-Route ", "custom_bus_route"),
        ("customHouse", "custom_house"),
        ("Custom: Größe", "custom_grösse"),
        ("custom_कक्षा", "custom_कक्षा"),
        ("custom_2026", "custom_2026"),
        ("custom_a'); --\"$.b[0]/~", "custom_a_b_0"),
        ("custom_" + "n" * 64, "custom_" + "n" * 64),
        ("custom_" + "n" * 65, None),
        ("CustomHomeRoom", "custom_home_room"),
        ("customhomeroom", "custom_home_room"),
        *((title, None) for title in ("custom", "custom_", "custom_?", "customer", "CUSTOMER_ID")),
    ],
)
def test_a_title_names_a_stored_field_or_a_new_one(title, label):
    assert CustomColumns(["home_room"]).match(title) == label


@given(st.text(max_size=12))
def test_a_fields_label_names_that_field_again(text):
    columns = CustomColumns([])
    label = columns.match(f"custom_{text}")

    again = label and CustomColumns([]).match(label)

    assert again == label
    assert [custom_fields.label(name) for name in columns.names] == ([label] if label else [])


def test_two_columns_for_one_field_are_refused(records):
    with pytest.raises(Unreadable, match="two columns are named custom_home_room"):
        records.check(users="user_id,custom_home_room,Custom HomeRoom\nann,1,2")


def test_only_users_has_custom_fields_and_their_column_cannot_be_sent(records):
    validated = records.check(
        users=f'user_id,custom,custom_{"n" * 65}\nann,"{{""a"":""b""}}",x',
        courses="course_id,custom_level\nc,3",
    )

    warnings = {warning.column[:12]: warning.cause for warning in validated.warnings(10)}

    assert warnings.keys() == {"custom", "custom_nnnnn", "custom_level"}
    assert all(cause.startswith("unknown column, ignored") for cause in warnings.values())
    assert warnings["custom_nnnnn"].endswith("a custom field's name has at most 64 characters")
    assert not any("custom" in rows.columns for rows in validated.rows())


def test_the_files_of_one_import_share_the_limit(records, monkeypatch):
    monkeypatch.setattr("markbook.records.custom_columns.MAX_FIELDS", 2)
    files = {
        "users-1.csv": "user_id,custom_a\nann,1",
        "users-2.csv": "user_id,custom_b,custom_c,Custom A\nsam,2,3,4",
        "users-3.csv": "user_id,email\nfree,f@x",
    }

    validated = records.check(files)

    assert records.rows(validated, "custom") == [('{"a":"1"}',), ('{"a":"4","b":"2"}',), (None,)]
    assert [warning.column for warning in validated.warnings(10)] == ["custom_c"]


def test_a_value_over_the_limit_is_an_error_that_can_be_skipped(records):
    users = (
        f"user_id,custom_a,custom_b,deleted\nann,{'é' * 1000},{'x' * 1000},\n"
        f"new,x,{'x' * 1001},\nfree,{'x' * 1001},,true"
    )
    cause = "over the limit of 1,000 characters for a custom field"

    skipping = records.check(users=users, options=SKIP)

    assert records.errors(users=users) == [(3, "custom_b", "x" * 200, cause)]
    assert records.rows(skipping, "user_id") == [("ann",), ("free",)]


def test_rows_with_one_key_must_agree_in_their_custom_fields(records):
    same = {
        "users-1.csv": "user_id,custom_a,custom_b\nann,1,2",
        "users-2.csv": "custom_b,custom_a,user_id\n2,1,ann",
    }

    errors = records.errors(users="user_id,custom_a\nann,1\nann,2")

    assert [(line, column) for line, column, _, _ in errors] == [(2, "user_id"), (3, "user_id")]
    assert records.rows(records.check(same), "custom") == [('{"a":"1","b":"2"}',)]


def test_a_spreadsheets_error_loads_with_a_warning(records):
    validated = records.check(users="user_id,custom_a,custom_b\nann,ok,#REF!\nsam,ok,#REF!")

    [warning] = validated.warnings(10)

    assert (warning.line, warning.column, warning.value) == (2, "custom_b", "#REF!")
    assert warning.cause.endswith("(the first of 2 such rows)")


NAMES = ("a", "a_b", "ab0", "0", "é", "select")
VALUES = st.none() | st.text("aé0'\"\\/{}[]:,;$=%? \t\n😀", max_size=8).map(
    lambda text: text.strip() or None
)
ROW = st.dictionaries(st.sampled_from(NAMES), VALUES)


def as_file(rows, is_json):
    """Return a users file, and the fields that each of its rows sets or clears."""
    labelled = [
        {"user_id": user} | {f"custom_{name}": value for name, value in row.items()}
        for user, row in rows.items()
    ]
    if is_json:
        return {"users.jsonl": "\n".join(map(json.dumps, labelled))}, rows
    text = io.StringIO()
    writer = csv.DictWriter(text, list({title: None for row in labelled for title in row}))
    writer.writeheader()
    writer.writerows(labelled)
    cleared = {name: None for row in rows.values() for name in row}
    return {"users.csv": text.getvalue()}, {user: cleared | row for user, row in rows.items()}


@settings(max_examples=25)
@given(
    st.lists(
        st.tuples(st.dictionaries(st.sampled_from(["ann", "sam"]), ROW, min_size=1), st.booleans()),
        min_size=1,
        max_size=3,
    )
)
def test_any_imports_leave_each_field_with_its_last_value(tmp_path_factory, imports):
    records, expected = Records(tmp_path_factory), {"ann": {}, "sam": {}}

    for rows, is_json in imports:
        files, changes = as_file(rows, is_json)
        [valid] = records.check(files).rows()
        if "custom" in valid.columns:
            records.db.execute(
                f"UPDATE users SET custom = new.custom FROM {valid.relation} new"
                " WHERE new.user_id = users.user_id"
            )
        for user, change in changes.items():
            expected[user] |= change

    fields = ", ".join(custom_fields.value_sql("custom", name) for name in NAMES)
    for user, values in expected.items():
        query = f"SELECT custom, {fields} FROM users WHERE user_id = ?"
        [(stored, *read)] = records.db.execute(query, [user]).fetchall()
        kept = {name: value for name, value in sorted(values.items()) if value}
        # Equal values give equal text, whichever imports led to them.
        text = json.dumps(kept, ensure_ascii=False, separators=(",", ":"))
        assert stored == (text if kept else None)
        assert read == [values.get(name) for name in NAMES]
