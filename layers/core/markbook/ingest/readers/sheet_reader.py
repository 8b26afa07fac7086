"""Reading one source, whatever its format."""

from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import replace

from duckdb import DuckDBPyConnection

from markbook.base.scratch import temporary_folder
from markbook.base.sql import literal, new_name, quoted
from markbook.ingest.problems import Problem, Unreadable
from markbook.ingest.readers import limits
from markbook.ingest.readers.delimited import read_delimited
from markbook.ingest.readers.jsonl_parquet import is_json, read_json_lines, read_parquet
from markbook.ingest.readers.sheet import HeaderRules, RawCells, Sheet, match_header
from markbook.ingest.readers.source import Format, Source
from markbook.ingest.readers.text_normalisation import normalise


def read(
    connection: DuckDBPyConnection,
    source: Source,
    known_columns: Collection[str] | None = None,
    *,
    match_other: Callable[[str], str | None] | None = None,
    comments: bool = False,
    encoding: str | None = None,
) -> Sheet:
    """Load a source into temporary tables, or raise an error that says why it is unreadable.

    `known_columns` are the columns to match, and also serve to tell the header from a title row.
    Without them, every column is taken under its own name. `match_other` is given each other title
    in order, and may return a name to take its column under. With `comments`, rows that start with
    `#` are left out. `encoding` is the code page of text that turns out not to be Unicode.
    """
    cells, check_sizes = _read_cells(
        connection, source, HeaderRules(known_columns, comments), encoding
    )
    name = source.name
    indexes = match_header(name, cells, known_columns, match_other)
    aliases = "".join(f", _{index} AS {quoted(column)}" for column, index in indexes.items())
    view = new_name("sheet")
    connection.execute(
        f"CREATE TEMP VIEW {view} AS SELECT *{aliases} FROM ({cells.query})"
        f" WHERE NOT {_is_empty_sql(cells)}"
    )
    if check_sizes:
        _check_cell_sizes(connection, name, view, cells)
    unknown_columns = [
        title for index, title in enumerate(cells.header) if title and index not in indexes.values()
    ]
    return Sheet(
        file=name,
        relation=view,
        columns=tuple(indexes),
        header=cells.header,
        header_line=cells.header_line,
        unknown_columns=tuple(unknown_columns),
        presence_sql={
            column: cells.presence_sql[index]
            for column, index in indexes.items()
            if index in cells.presence_sql
        },
        warnings=(*cells.warnings, *_unnamed_column_warnings(connection, name, view, cells)),
        table=cells.table,
    )


def read_grid(
    connection: DuckDBPyConnection,
    source: Source,
    likely_titles: Collection[str] = (),
    *,
    encoding: str | None = None,
) -> Sheet:
    """Load a source whose columns are used by position, such as a gradebook.

    It may be wider than `read` allows, and its titles may be blank or repeated. No column is
    matched by name: `likely_titles` only serve to tell the header from a title row.
    """
    rules = HeaderRules(likely_titles, max_columns=limits.MAX_GRID_COLUMNS, keeps_blank_titles=True)
    cells, check_sizes = _read_cells(connection, source, rules, encoding)
    # DuckDB takes seconds to optimise a query that trims so many cells, so it is run only once.
    table = new_name("grid")
    with _setting(connection, "disabled_optimizers", "expression_rewriter,common_subexpressions"):
        connection.execute(f"CREATE TEMP TABLE {table} AS {cells.query}")
    connection.execute(
        f"DROP TABLE {cells.table}; DELETE FROM {table} WHERE {_is_empty_sql(cells)}"
    )
    if check_sizes:
        _check_cell_sizes(connection, source.name, table, cells)
    return Sheet(
        file=source.name,
        relation=table,
        columns=(),
        header=cells.header,
        header_line=cells.header_line,
        warnings=cells.warnings,
        table=table,
    )


def _is_empty_sql(cells: RawCells) -> str:
    names = ", ".join(f"_{index}" for index in range(len(cells.header)))
    return f"(coalesce({names}, _fault) IS NULL)"


def _check_cell_sizes(
    connection: DuckDBPyConnection, name: str, relation: str, cells: RawCells
) -> None:
    sizes = ", ".join(f"strlen(_{index})" for index in range(len(cells.header)))
    [(line,)] = connection.execute(
        f"SELECT min(_line) FROM {relation} WHERE greatest({sizes}) > {limits.MAX_CELL_BYTES}"
    ).fetchall()
    if line:
        raise Unreadable(name, limits.CELL_TOO_LARGE, line)


def _unnamed_column_warnings(
    connection: DuckDBPyConnection, name: str, view: str, cells: RawCells
) -> Iterator[Problem]:
    for index in (index for index, title in enumerate(cells.header) if not title):
        query = f"SELECT min(_line) FROM {view} WHERE _{index} IS NOT NULL"
        if line := connection.execute(query).fetchall()[0][0]:
            cause = f"column {index + 1} has values but no name, and is ignored"
            yield Problem(file=name, line=line, cause=cause)


def _read_cells(
    connection: DuckDBPyConnection, source: Source, rules: HeaderRules, encoding: str | None
) -> tuple[RawCells, bool]:
    """Return the cells, and whether any of them could be over the size limit."""
    # Line numbers come from the order in which rows are loaded.
    with _setting(connection, "preserve_insertion_order", "true"):
        if source.format is Format.PARQUET:
            return read_parquet(connection, source.path, source.name, rules.max_columns), True
        return _read_text(connection, source, rules, encoding)


def _read_text(
    connection: DuckDBPyConnection, source: Source, rules: HeaderRules, encoding: str | None
) -> tuple[RawCells, bool]:
    name, worksheet = source.name, source.format is Format.WORKSHEET
    with temporary_folder() as scratch:
        text = normalise(source.path, name, scratch, encoding)
        if not worksheet and is_json(text, name):
            cells = read_json_lines(connection, text, name, rules.max_columns)
        else:
            cells = read_delimited(connection, text, name, rules, worksheet=worksheet)
    if text.guessed_encoding:
        cause = f"not UTF-8, so read as {text.guessed_encoding}; if that is wrong, pass `encoding`"
        cells = replace(cells, warnings=(Problem(file=name, cause=cause), *cells.warnings))
    return cells, text.may_hold_large_cell


@contextmanager
def _setting(connection: DuckDBPyConnection, name: str, value: str) -> Iterator[None]:
    [(before,)] = connection.execute("SELECT current_setting(?)", [name]).fetchall()
    connection.execute(f"SET {name} = {literal(value)}")
    try:
        yield
    finally:
        connection.execute(f"SET {name} = {literal(str(before))}")
