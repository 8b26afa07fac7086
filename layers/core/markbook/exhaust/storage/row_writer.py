"""Writing a query's rows as CSV, JSON Lines or Parquet."""

import codecs
import csv
import io
from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from markbook.base.csv_injection import escape_formula
from markbook.base.sql import literal, literals, quoted
from markbook.exhaust.domain import columns
from markbook.exhaust.domain.datasets.interface import Query
from markbook.exhaust.domain.errors import InvalidInputData
from markbook.exhaust.domain.requests import Format

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

_PARQUET_OPTIONS = "FORMAT parquet, COMPRESSION zstd, KV_METADATA {markbook_format: '1'}"


def csv_header(labels: Sequence[str], *, sunbird: bool, bom: bool) -> bytes:
    line = io.StringIO()
    csv.writer(line).writerow(map(escape_formula, labels))
    text = line.getvalue().removesuffix("\r\n") + _line_end(sunbird)
    return (codecs.BOM_UTF8 if bom else b"") + text.encode()


def write_rows(
    db: "DuckDBPyConnection", query: Query, format_: Format, path: Path, *, sunbird: bool
) -> int:
    """Write the sorted rows and return their count. CSV has no header, so parts can be joined."""
    labels = [column.label for column in query.columns]
    if format_ == "csv":
        cells, rows = _cells_and_sorted_rows(query, columns.as_csv)
        if len(cells) == 1:  # An empty cell is quoted, because CSV readers skip a blank line.
            cells = [f"coalesce(CAST({cells[0]} AS VARCHAR), '')"]
        options = f"FORMAT csv, HEADER false, NEW_LINE {literal(_line_end(sunbird))}"
    elif format_ == "jsonl":
        values, rows = _cells_and_sorted_rows(query, columns.as_json)
        # DuckDB's own JSON writer would rename labels that differ only in case.
        pairs = (f"{literal(label)}, {value}" for label, value in zip(labels, values, strict=True))
        cells = [f"json_object({', '.join(pairs)})"]
        options = "FORMAT csv, HEADER false, QUOTE '', ESCAPE '', DELIMITER '\x1f'"
    else:
        _check_distinct(labels)
        values, rows = _cells_and_sorted_rows(query, columns.as_parquet)
        cells = [f"{value} AS {quoted(label)}" for label, value in zip(labels, values, strict=True)]
        options = _PARQUET_OPTIONS
    copy = f"COPY (SELECT {', '.join(cells)} FROM ({rows})) TO {literal(str(path))} ({options})"
    return int(db.execute(copy).fetchall()[0][0])


def join_parquet(db: "DuckDBPyConnection", parts: Sequence[Path], path: Path) -> None:
    source = f"read_parquet([{literals(map(str, parts))}], hive_partitioning = false)"
    db.execute(f"COPY (FROM {source}) TO {literal(str(path))} ({_PARQUET_OPTIONS})")


def _cells_and_sorted_rows(
    query: Query, render: Callable[[columns.DataType, str], str]
) -> tuple[list[str], str]:
    """Return SQL for the rendered cells, and for the sorted rows that they read.

    The sort comes first, because values sort faster before they are rendered.
    """
    named = [(f"c{i}", column) for i, column in enumerate(query.columns)]
    selected = ", ".join(f"{column.sql} AS {name}" for name, column in named if not column.constant)
    cells = [render(column.type, column.sql if column.constant else name) for name, column in named]
    return cells, f"SELECT {selected or 'NULL'} {query.source} ORDER BY {', '.join(query.order)}"


def _line_end(sunbird: bool) -> str:
    return "\n" if sunbird else "\r\n"


def _check_distinct(labels: Sequence[str]) -> None:
    label, count = Counter(label.encode().lower() for label in labels).most_common(1)[0]
    if count > 1:
        raise InvalidInputData(
            f"format: Parquet cannot hold columns that differ only in case ({label.decode()})"
        )
