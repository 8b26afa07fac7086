import csv
import io
import json
from datetime import UTC, date, datetime
from decimal import Decimal

import pytest

from markbook.exhaust.domain import chosen_columns
from markbook.exhaust.domain.datasets import DATASETS
from markbook.exhaust.domain.errors import InvalidInputData, InvalidRequest
from markbook.exhaust.storage import row_writer
from tests.unit.exhaust import school
from tests.unit.exhaust.school import make_context


@pytest.fixture
def rows(db, tmp_path):
    def export(dataset, context, batch="b1"):
        text = school.as_csv(db, school.query(db, dataset, context, batch), tmp_path)
        return list(csv.DictReader(io.StringIO(text, newline="")))

    return export


@pytest.mark.parametrize("sunbird", [False, True])
@pytest.mark.parametrize("dataset", DATASETS)
def test_a_file_is_as_expected(db, tmp_path, dataset, sunbird):
    query = school.query(db, dataset, make_context(sunbird=sunbird))
    text = school.as_csv(db, query, tmp_path, sunbird=sunbird)

    name = DATASETS[dataset].file_label + (".sunbird.csv" if sunbird else ".csv")
    expected = (school.EXPECTED / name).read_text()
    if not sunbird:
        expected = expected.replace("\n", "\r\n").replace("Two\r\nlines", "Two\nlines")
    assert text == expected


@pytest.mark.parametrize("sunbird", [False, True])
@pytest.mark.parametrize("dataset", DATASETS)
def test_any_column_can_be_chosen_alone_and_holds_what_it_did(db, tmp_path, dataset, sunbird):
    context = make_context(sunbird=sunbird, pii=DATASETS[dataset].needs_pii)
    query = school.query(db, dataset, context)
    whole = list(csv.reader(io.StringIO(school.as_csv(db, query, tmp_path), newline="")))

    for place, column in enumerate(query.columns):
        alone = chosen_columns.narrow(
            query, [column.label], DATASETS[dataset], context, incremental=False
        )
        text = school.as_csv(db, alone, tmp_path)

        assert list(csv.reader(io.StringIO(text, newline=""))) == [[row[place]] for row in whole]


def test_an_empty_batch_gives_a_header_with_its_own_assessments(db, tmp_path):
    text = school.as_csv(db, school.query(db, "progress-exhaust", make_context(), "b2"), tmp_path)
    assert text.count("\n") == 1
    assert text.endswith("survey - Score,elsewhere - Score,untried - Score\r\n")


@pytest.mark.parametrize(
    ("context", "seen"),
    [
        (make_context(org="mysuru"), ["007"]),
        (make_context(org="ka"), ["007", "u2"]),
        (make_context(channel="tn"), ["u4"]),
        (make_context(channel="open"), ["u3"]),
    ],
)
@pytest.mark.parametrize("dataset", ["progress-exhaust", "userinfo-exhaust"])
def test_scope_and_channel_limit_the_learners(rows, dataset, context, seen):
    assert [row["User UUID"] for row in rows(dataset, context)] == seen


def test_scope_limits_responses_and_org_users(rows):
    assert {row["User UUID"] for row in rows("response-exhaust", make_context(org="udupi"))} == {
        "u2"
    }
    assert [row["User UUID"] for row in rows("admin-user-reports", make_context(org="ka"))] == [
        "007"
    ]


def test_consent_counts_only_for_the_channel_it_was_given_to(rows):
    assert [row["User Name"] for row in rows("userinfo-exhaust", make_context(channel="tn"))] == [
        "Dev Nair"
    ]
    assert [row["Name"] for row in rows("admin-user-reports", make_context(channel="tn"))] == [
        "Dev Nair"
    ]


def test_consent_holds_until_it_expires(rows):
    earlier = make_context(started_at=datetime(2020, 11, 30, 23, 59, tzinfo=UTC))
    u2 = rows("userinfo-exhaust", earlier)[1]
    assert (u2["User Name"], u2["Mobile number"]) == ("'=cmd()", "'-2+3")


@pytest.mark.parametrize(("expiry", "given"), [("2021-01-02", "No"), ("2021-01-03", "Yes")])
def test_consent_ends_as_its_expiry_date_begins_in_the_tenants_zone(db, rows, expiry, given):
    db.execute("UPDATE consents SET expires_on = ? WHERE user_id = '007'", [expiry])
    assert rows("userinfo-exhaust", make_context())[0]["Consent Provided"] == given


def test_registration_answers_need_the_pii_role(rows):
    result = rows("response-exhaust", make_context(pii=False))
    assert [row["Question Response"] for row in result if row["Question Id"] == "name"] == ["", ""]


def test_sunbird_refuses_user_info_of_a_course_that_asks_no_consent(db):
    with pytest.raises(InvalidRequest, match="art1"):
        school.query(db, "userinfo-exhaust", make_context(sunbird=True), "art1")


def test_an_id_with_sql_and_a_formula_in_it_stays_text(db, rows):
    hostile_id = "=x'); DROP TABLE users; --\""
    for table in ("assessments", "attempts"):
        db.execute(
            f"UPDATE {table} SET assessment_id = ? WHERE assessment_id = 'exam'", [hostile_id]
        )
    guarded_title = "'=x'); DROP TABLE users;' --\" - Score"
    assert rows("progress-exhaust", make_context())[0][guarded_title] == "7"


@pytest.mark.parametrize("sunbird", [False, True])
def test_a_course_may_have_hundreds_of_assessments(db, rows, sunbird):
    db.execute("""
        INSERT INTO assessments BY NAME SELECT 'x' || i AS assessment_id, 'art' AS course_id,
            'SelfAssess' AS category, 2 AS max_score FROM range(200) t(i);
        INSERT INTO attempts BY NAME SELECT 'art1' AS batch_id, '007' AS user_id,
            'x' || i AS assessment_id, '1' AS attempt_id, 1 AS score FROM range(200) t(i)""")
    [row] = rows("progress-exhaust", make_context(sunbird=sunbird), "art1")
    assert row["Total Score"] == ("50%" if sunbird else "200")


def test_json_lines_are_typed_and_unguarded(db, tmp_path):
    query = school.query(db, "response-exhaust", make_context())
    count = row_writer.write_rows(db, query, "jsonl", tmp_path / "rows", sunbird=False)

    assert count == 8
    row = json.loads((tmp_path / "rows").read_text().splitlines()[1])
    assert list(row) == [column.label for column in query.columns]
    assert row["Batch Name"] == "@Autumn"
    assert row["User UUID"] == "007"
    assert row["Attempted On"] == "2020-09-21T10:15:00Z"
    assert (row["Question Duration"], row["Question Score"]) == (12.5, 1)
    assert row["Question Options"] == [{"text": "आ\n"}]


def test_parquet_is_typed(db, tmp_path):
    path = tmp_path / "rows.parquet"
    row_writer.write_rows(
        db, school.query(db, "progress-exhaust", make_context()), "parquet", path, sunbird=False
    )
    result = db.sql(
        f"""SELECT "User UUID", "Enrolment Date", Progress, "quiz - Score" FROM '{path}'"""
    )
    assert result.fetchall()[1] == ("u2", date(2020, 9, 21), 99, Decimal("0.33"))


def test_parquet_refuses_columns_that_differ_only_in_case(db, tmp_path):
    db.execute("UPDATE assessments SET assessment_id = 'QUIZ' WHERE assessment_id = 'exam'")
    query = school.query(db, "progress-exhaust", make_context())
    with pytest.raises(InvalidInputData, match="quiz - score"):
        row_writer.write_rows(db, query, "parquet", tmp_path / "rows", sunbird=False)
