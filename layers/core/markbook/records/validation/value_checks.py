"""Values that are valid but would be misread in an export. Each is corrected, or warned of."""

import re

from duckdb import DuckDBPyConnection

from markbook.base.sql import literal, literals, new_name, quoted
from markbook.lake import custom_fields
from markbook.lake.schema import (
    ASSESSMENTS,
    ATTEMPTS,
    CUSTOM,
    ENROLMENTS,
    RESPONSES,
    SQL_TYPES,
    Column,
    ColumnKind,
)
from markbook.records.validation.cell_parsing import NULL_WORDS, ROUNDED_NUMBER, folded_sql
from markbook.records.validation.record_state import RecordState
from markbook.records.validation.row_warnings import RowWarnings
from markbook.records.validation.staging import StagedRows

_ISSUED = "issued y yes true 1 awarded delivered certified certificateissued downloadable"
_FAILED = "failed fail"
_NOT_ISSUED = "n no false 0 none na notissued"
_NOT_VALUES = ["NaN", "nan", "undefined", "#N/A", "#NAME?", "#REF!", "#VALUE!", "#ERROR!"]
_NOT_A_VALUE = "loaded as it is, but this is how a program writes a missing value or an error"


def review(connection: DuckDBPyConnection, state: RecordState, warnings: RowWarnings) -> None:
    """Correct the staged rows in place, and add warnings."""
    for staged in state.staged.values():
        assert isinstance(staged, StagedRows)
        for column in staged.columns:
            _ColumnReview(connection, state, warnings, staged, column).run()


class _ColumnReview:
    def __init__(
        self,
        connection: DuckDBPyConnection,
        state: RecordState,
        warnings: RowWarnings,
        staged: StagedRows,
        column: Column,
    ) -> None:
        self._connection, self._state, self._warnings = connection, state, warnings
        self._staged, self._column, self._cell = staged, column, quoted(column.name)

    def run(self) -> None:
        match self._column.name:
            case "category":
                self._category()
            case "certificate_status":
                self._certificate_status()
            case "phone" | "org_phone":
                self._phone()
            case "board" | "user_type" | "user_subtype":
                self._list()
            case "progress":
                self._progress()
            case CUSTOM.name:
                self._custom_fields()
            case _ if self._column.name in self._staged.percentages:
                self._percentages(self._staged.percentages[self._column.name])
        # An id that refers to a row has been matched with one.
        if self._column.kind in (ColumnKind.TEXT, ColumnKind.ID) and not self._column.refers_to:
            self._warn(f"{self._cell} IN ({NULL_WORDS}, {literals(_NOT_VALUES)})", _NOT_A_VALUE)

    def _warn(self, condition: str, cause: str) -> None:
        rows = f"{self._staged.name} WHERE NOT _deleted AND {condition}"
        self._warnings.add(rows, self._column.name, self._cell, cause)

    def _correct(self, condition: str, value: str) -> None:
        self._connection.execute(
            f"UPDATE {self._staged.name} SET {self._cell} = {value} WHERE {condition}"
        )

    def _category(self) -> None:
        self._correct(
            f"{folded_sql('category')} IN ('selfassess', 'selfassessment')", "'SelfAssess'"
        )
        self._warn("category <> 'SelfAssess'", "only the category SelfAssess counts in Total Score")

    def _certificate_status(self) -> None:
        # A cell may list the status of several certificates.
        listed = "string_split_regex(certificate_status, '[,;]')"
        statuses = f"[{folded_sql('status')} FOR status IN {listed}]"
        is_unusual = "lower(certificate_status) NOT IN ('issued', 'failed')"
        for status, words in (("Issued", _ISSUED), ("Failed", _FAILED)):
            has_status = f"list_has_any({statuses}, [{literals(words.split())}])"
            self._correct(f"CASE WHEN {is_unusual} THEN {has_status} END", f"'{status}'")
        is_unknown = (
            f"{folded_sql('certificate_status')} NOT IN ('', {literals(_NOT_ISSUED.split())})"
        )
        self._warn(
            f"CASE WHEN {is_unusual} THEN {is_unknown} END",
            "neither Issued nor Failed, so exports show no certificate",
        )

    def _phone(self) -> None:
        cell = self._cell
        # A data frame writes a column of whole numbers with `.0` once one is missing.
        self._correct(
            rf"suffix({cell}, '.0') AND regexp_full_match({cell}, '\d+\.0')", f"{cell}[:-3]"
        )
        self._warn(
            f"contains({cell}, '+') AND regexp_full_match({cell}, '{ROUNDED_NUMBER}')",
            "a spreadsheet has rounded this phone number and lost digits:"
            " format the column as text and export it again",
        )

    def _list(self) -> None:
        """Store a list as a JSON array, even one that Cassandra or Python has printed."""
        cell = self._cell
        items = (
            f"CASE WHEN json_valid({cell}) THEN json_extract_string({cell}, '$[*]')"
            f" ELSE try_cast({cell} AS VARCHAR[]) END"
        )
        is_list = f"prefix({cell}, '[') AND NOT contains({cell}, '{{') AND {items} IS NOT NULL"
        self._correct(is_list, f"nullif(CAST(to_json({items}) AS VARCHAR), '[]')")
        self._warn(
            f"(prefix({cell}, '{{') OR prefix({cell}, '[') AND contains({cell}, '{{'))",
            "holds a JSON object: send text, or a list of texts",
        )

    def _custom_fields(self) -> None:
        # One search of the JSON text finds the few rows in which to look at each field.
        rows, pattern = new_name("suspects"), f':"({"|".join(map(re.escape, _NOT_VALUES))})"'
        self._connection.execute(
            f"""CREATE TEMP TABLE {rows} AS SELECT _part, _line, {self._cell}
            FROM {self._staged.name}
            WHERE NOT _deleted AND regexp_matches({self._cell}, {literal(pattern)})"""
        )
        for name in self._staged.custom_fields:
            value = custom_fields.value_sql(self._cell, name)
            found = f"{rows} WHERE {value} IN ({literals(_NOT_VALUES)})"
            self._warnings.add(found, custom_fields.label(name), value, _NOT_A_VALUE)

    def _progress(self) -> None:
        rows = self._staged.name
        if percentages := self._staged.percentages.get("progress"):
            rows = f"{rows} ANTI JOIN {percentages} USING (_part)"
        parts = f"SELECT _part FROM {rows} GROUP BY _part HAVING max(progress) <= 1"
        self._warn(
            f"progress > 0 AND progress < 1 AND _part IN ({parts})",
            "no value is over 1, so these look like fractions, but progress is read from 0 to 100",
        )

    def _percentages(self, lines: str) -> None:
        """Turn a score that was written as a percentage into points, where it has a maximum."""
        staged, name = self._staged, self._column.name
        if staged.table is ENROLMENTS:
            return  # Its score has no maximum, and is usually a percentage.
        cause = "written as a percentage, but read as a plain number"
        if name == "score" and staged.table in (ATTEMPTS, RESPONSES):
            self._connection.execute(
                f"""CREATE OR REPLACE TEMP TABLE _maxima AS
                SELECT _part, _line, maximum FROM ({self._maxima_sql()})
                SEMI JOIN {lines} USING (_part, _line) WHERE maximum > 0;
                UPDATE {staged.name} rows SET score = points FROM (
                    SELECT _part, _line, try_cast(CAST(score AS DOUBLE) * maximum / 100
                        AS {SQL_TYPES[ColumnKind.NUMBER]}) AS points
                    FROM {staged.name} JOIN _maxima USING (_part, _line)
                ) converted
                WHERE (rows._part, rows._line) = (converted._part, converted._line)
                    AND points IS NOT NULL"""
            )
            lines = f"(FROM {lines} ANTI JOIN _maxima USING (_part, _line))"
            cause = "a percentage, but read as points, since there is no max_score to take it of"
        rows = f"{staged.name} SEMI JOIN {lines} USING (_part, _line) WHERE NOT _deleted"
        self._warnings.add(rows, name, "NULL", cause)

    def _maxima_sql(self) -> str:
        rows = self._state.incoming(self._staged.table, ["max_score"])
        if self._staged.table is RESPONSES:
            return f"SELECT _part, _line, max_score AS maximum FROM {rows}"
        return f"""SELECT _part, _line, coalesce(own.max_score, assessment.max_score) AS maximum
            FROM {rows} own
            LEFT JOIN {self._state.after(ASSESSMENTS, ["max_score"])} assessment
                USING (assessment_id)"""
