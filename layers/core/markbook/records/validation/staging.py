"""Staging one table's incoming rows as typed values, with an error for each invalid cell."""

import json
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from duckdb import DuckDBPyConnection

from markbook.base.csv_injection import unescape_formula_sql
from markbook.base.sql import literal, new_name, quoted
from markbook.ingest.readers import Sheet
from markbook.lake import custom_fields
from markbook.lake.schema import CUSTOM, Column, ColumnKind, Table
from markbook.records.options import DateOrder
from markbook.records.table_matching import DELETED, REJECTED_CAUSE
from markbook.records.validation import cell_parsing
from markbook.records.validation.row_errors import RowErrors

_DELETED = Column(DELETED, ColumnKind.BOOLEAN)


@dataclass(frozen=True)
class Locale:
    time_zone: str = "UTC"
    date_order: DateOrder | None = None


class IncomingRows:
    """A temporary table with `_part`, `_line`, `_deleted`, the key and some more columns.

    `_bad` marks a row that has an invalid cell.
    """

    def __init__(self, table: Table, names: Collection[str]) -> None:
        self.table = table
        self.name = new_name(table.name)
        self.columns = [c for c in table.columns if c.name in table.key or c.name in names]
        self.deletes = False

    def provides_sql(self, name: str) -> str:
        """Return SQL for whether a row provides this column, and so replaces the stored value."""
        return "true" if self.table.column(name) in self.columns else "false"


class StagedRows(IncomingRows):
    """Incoming rows that are read from an upload's sheets.

    The table has every column that any sheet provides. `_given` has a bit for each column that the
    row provides. The column `custom` holds a patch, as `custom_fields.patched_sql` takes it.
    """

    def __init__(
        self, connection: DuckDBPyConnection, table: Table, sheets: Mapping[int, Sheet]
    ) -> None:
        names = {name for sheet in sheets.values() for name in sheet.columns}
        self.custom_fields = sorted({f for sheet in sheets.values() for f in _custom_cells(sheet)})
        """The names of the custom fields that any sheet has."""
        super().__init__(table, names | {CUSTOM.name} if self.custom_fields else names)
        self._connection = connection
        self._sheets = sheets
        self.rows = 0
        self.percentages: dict[str, str] = {}
        """By column, a table of the `_part` and `_line` of each number written with `%`."""
        stored = (f"{quoted(n)} {sql}" for c in self.columns for n, sql in c.stored.items())
        connection.execute(
            f"""CREATE TEMP TABLE {self.name} (_part SMALLINT, _line INTEGER, _deleted BOOLEAN,
                _given INTEGER, _bad BOOLEAN, {", ".join(stored)})"""
        )

    def provides_sql(self, name: str) -> str:
        if self.table.column(name) not in self.columns:
            return "false"
        always = all(
            name in s.columns and name not in s.presence_sql for s in self._sheets.values()
        )
        return "true" if always or name in self.table.key else f"(_given & {self._bit(name)} > 0)"

    def fill(self, row_errors: RowErrors, locale: Locale) -> None:
        """Parse every sheet into the table, and report the cells that are invalid."""
        for part, sheet in self._sheets.items():
            self._insert(part, sheet, locale, {})
            if self._any(f"_part = {part} AND _bad"):
                self._refill_normalised(part, sheet, row_errors, locale)
            self._report_long_custom_values(part, sheet, row_errors)
        self.deletes = self._any("_deleted")

    def _any(self, condition: str) -> bool:
        query = f"SELECT 1 FROM {self.name} WHERE {condition} LIMIT 1"
        return bool(self._connection.execute(query).fetchall())

    def _bit(self, name: str) -> int:
        return 1 << self.table.columns.index(self.table.column(name))

    def _columns_in(self, sheet: Sheet) -> list[Column]:
        return [column for column in (*self.columns, _DELETED) if column.name in sheet.columns]

    def _refill_normalised(
        self, part: int, sheet: Sheet, row_errors: RowErrors, locale: Locale
    ) -> None:
        """Parse a part again with its cells normalised, and report those that are still invalid."""
        self.rows -= self._connection.execute(
            f"DELETE FROM {self.name} WHERE _part = {part}"
        ).fetchall()[0][0]
        columns = self._columns_in(sheet)
        needs_normalising = ", ".join(
            f"bool_or({text} IS NOT NULL AND {_parsed_sql(column, text, locale)} IS NULL)"
            for column in columns
            for text in [_cell_sql(sheet, column)]
        )
        [flags] = self._connection.execute(
            f"SELECT {needs_normalising} FROM {sheet.relation}"
        ).fetchall()
        lookups = {}
        for column in (column for column, flag in zip(columns, flags, strict=True) if flag):
            texts = (
                f"(SELECT DISTINCT {_cell_sql(sheet, column)} AS text FROM {sheet.relation}"
                " WHERE text IS NOT NULL)"
            )
            lookups[column.name] = new_name("lookup")
            normalised = cell_parsing.normalisation_query(
                column, texts, locale.date_order, locale.time_zone
            )
            self._connection.execute(
                f"""CREATE TEMP TABLE {lookups[column.name]} AS
                SELECT *, {_parsed_sql(column, "plain", locale)} IS NULL AS wrong
                FROM ({normalised})"""
            )
            if column.kind in (ColumnKind.NUMBER, ColumnKind.PERCENT):
                self._note_percentages(part, sheet, column)
        self._insert(part, sheet, locale, lookups)
        if self._any(f"_part = {part} AND _bad"):
            self._report_errors(part, sheet, row_errors, lookups)

    def _note_percentages(self, part: int, sheet: Sheet, column: Column) -> None:
        lines = self.percentages.setdefault(column.name, new_name("percentages"))
        self._connection.execute(
            f"""CREATE TEMP TABLE IF NOT EXISTS {lines} (_part SMALLINT, _line INTEGER);
            INSERT INTO {lines} SELECT {part}, _line FROM {sheet.relation}
            WHERE {cell_parsing.is_percentage_sql(quoted(column.name))}"""
        )

    def _report_errors(
        self, part: int, sheet: Sheet, row_errors: RowErrors, lookups: Mapping[str, str]
    ) -> None:
        bad = new_name("bad")
        self._connection.execute(
            f"""CREATE TEMP TABLE {bad} AS SELECT cells.*, _part, _deleted
            FROM {sheet.relation} cells
            JOIN (SELECT _part, _line, _deleted FROM {self.name} WHERE _part = {part} AND _bad)
            USING (_line)"""
        )
        row_errors.add(f"{bad} WHERE _fault IS NOT NULL", None, "NULL", "_fault")
        for column in self._columns_in(sheet):
            text, applies = (
                _cell_sql(sheet, column),
                f"_fault IS NULL AND {self._applies_sql(column)}",
            )
            if column.name in lookups:
                row_errors.add(
                    f"{bad} JOIN {lookups[column.name]} ON text = {text} WHERE wrong AND {applies}",
                    column.name,
                    "text",
                    f"coalesce(ambiguity, {cell_parsing.error_cause_sql(column, 'text')})",
                    skippable="ambiguity IS NULL",
                )
            if column.required:
                cause = (
                    "empty, but part of the key" if self._is_key(column) else "a value is required"
                )
                empty = f"{text} IS NULL AND {self._is_required_sql(sheet, column)} AND {applies}"
                row_errors.add(f"{bad} WHERE {empty}", column.name, "NULL", literal(cause))

    def _report_long_custom_values(self, part: int, sheet: Sheet, row_errors: RowErrors) -> None:
        limit = custom_fields.MAX_VALUE_LENGTH
        if not (cells := _custom_cells(sheet)):
            return
        # The patch is longer than any of its values, so most rows need no closer look.
        suspects = f"_part = {part} AND NOT _deleted AND strlen({CUSTOM.name}) > {limit}"
        if not self._any(suspects):
            return
        rows = new_name("long")
        longest = f"greatest({', '.join(f'length({text})' for text in cells.values())})"
        self._connection.execute(
            f"""CREATE TEMP TABLE {rows} AS SELECT *, {part} AS _part FROM {sheet.relation}
            SEMI JOIN (SELECT _line FROM {self.name} WHERE {suspects}) USING (_line)
            WHERE _fault IS NULL AND {longest} > {limit}"""
        )
        cause = literal(f"over the limit of {limit:,} characters for a custom field")
        for name, text in cells.items():
            too_long = f"{rows} WHERE length({text}) > {limit}"
            row_errors.add(too_long, custom_fields.label(name), text, cause)

    def _insert(self, part: int, sheet: Sheet, locale: Locale, lookups: Mapping[str, str]) -> None:
        selected: dict[str, str] = {}
        cells, joins, faults = [], [], ["_fault IS NOT NULL"]
        for n, column in enumerate(self._columns_in(sheet)):
            text = _cell_sql(sheet, column)
            cells.append(f"{text} IS NULL AS _empty{n}")
            if column.name in lookups:
                joins.append(f"LEFT JOIN {lookups[column.name]} s{n} ON s{n}.text = {text}")
                text = f"s{n}.plain"
            selected |= cell_parsing.typed_value_sql(column, text, locale.time_zone)
            missing = self._is_required_sql(sheet, column) if column.required else "false"
            faults.append(
                f"{quoted(column.name)} IS NULL AND (NOT _empty{n} OR {missing})"
                f" AND {self._applies_sql(column)}"
            )
        if _custom_cells(sheet):
            selected[CUSTOM.name] = _custom_patch_sql(sheet)
        deleted = selected.setdefault(DELETED, "false")
        cells += [f"{sql} AS {quoted(name)}" for name, sql in selected.items()]
        cells += [f"coalesce({deleted}, false) AS _deleted", *sheet.presence_sql.values()]
        given = " + ".join(
            f"if({sheet.presence_sql.get(column.name, 'true')}, {self._bit(column.name)}, 0)"
            for column in self.columns
            if column.name in sheet.columns
        )
        stored = _with_key_defaults(self.table, [name for name in selected if name != DELETED])
        self.rows += self._connection.execute(
            f"""INSERT INTO {self.name} BY NAME
            SELECT {part} AS _part, _line, _deleted, {given} AS _given,
                {" OR ".join(faults)} AS _bad, {stored}
            FROM (SELECT _line, _fault, {", ".join(cells)}
                FROM {sheet.relation} {" ".join(joins)})"""
        ).fetchall()[0][0]

    def _is_key(self, column: Column) -> bool:
        return column.name in self.table.key

    def _applies_sql(self, column: Column) -> str:
        """Return SQL for whether a column is read. In a row to delete, only the key is."""
        return "true" if self._is_key(column) or column is _DELETED else "NOT _deleted"

    def _is_required_sql(self, sheet: Sheet, column: Column) -> str:
        """Return SQL for whether a required column's null is an empty cell, not an absent one."""
        return "true" if self._is_key(column) else sheet.presence_sql.get(column.name, "true")


def _cell_sql(sheet: Sheet, column: Column) -> str:
    cell = quoted(column.name)
    if REJECTED_CAUSE in sheet.columns:
        cell = unescape_formula_sql(cell)
    return cell_parsing.without_null_words_sql(column, cell)


def _custom_cells(sheet: Sheet) -> dict[str, str]:
    """Return SQL for the text of each custom field that a sheet has, in order of name."""
    return {
        label.removeprefix(custom_fields.PREFIX): _cell_sql(sheet, Column(label))
        for label in sorted(sheet.columns)
        if label.startswith(custom_fields.PREFIX)
    }


def _custom_patch_sql(sheet: Sheet) -> str:
    """Return SQL for a JSON object of the custom fields that a row has. An empty one is null."""
    members = (
        f"CASE WHEN {sheet.presence_sql.get(custom_fields.label(name), 'true')}"
        f" THEN {literal(json.dumps(name, ensure_ascii=False) + ':')}"
        f" || coalesce(to_json({text})::VARCHAR, 'null') END"
        for name, text in _custom_cells(sheet).items()
    )
    return f"'{{' || concat_ws(',', {', '.join(members)}) || '}}'"


def _parsed_sql(column: Column, text: str, locale: Locale) -> str:
    return f"({cell_parsing.typed_value_sql(column, text, locale.time_zone)[column.name]})"


def _with_key_defaults(table: Table, names: Sequence[str]) -> str:
    """Apply the key's defaults, since rows are compared by key before the lake applies them."""
    selected = {name: quoted(name) for name in names}
    for name in table.key:
        if default := table.column(name).default:
            selected[name] = f"coalesce({selected.get(name, 'NULL')}, {default})"
    return ", ".join(f"{sql} AS {quoted(name)}" for name, sql in selected.items())
