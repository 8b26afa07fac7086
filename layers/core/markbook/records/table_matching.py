"""Deciding which table each file of an upload is for, and reading it as that table."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from pathlib import PurePosixPath

from duckdb import DuckDBPyConnection

from markbook.ingest.name_matching import closest_name, find_table, fold
from markbook.ingest.problems import Problem, Unreadable
from markbook.ingest.readers import Format, Sheet, Source, limits, read
from markbook.lake import custom_fields
from markbook.lake.schema import TABLES, USERS, Table
from markbook.records import sunbird_columns
from markbook.records.custom_columns import CustomColumns
from markbook.records.options import LoadOptions

DELETED = "deleted"
REJECTED_LINE = "markbook_line"
REJECTED_CAUSE = "markbook_error"
"""The two columns that a file of rejected rows adds. They are ignored when it is loaded again."""

_DATA_SUFFIXES = {".csv", ".tsv", ".xlsx", ".jsonl", ".ndjson", ".parquet"}
_TEXT_SUFFIXES = {".txt", ".tab", ".json", ".gz"}


@dataclass(frozen=True)
class UploadPart:
    """Rows for one table. The sheet's columns are the table's, `deleted` and `custom_NAME`."""

    table: Table
    sheet: Sheet


@dataclass
class Upload:
    """The files of one import, each read and matched to its table."""

    parts: list[UploadPart] = field(default_factory=list)
    errors: list[Problem] = field(default_factory=list)
    """Errors about whole files. They stop the import even with `on_error=skip`."""
    warnings: list[Problem] = field(default_factory=list)
    rows: int = 0
    lacks_rows: bool = False
    """True if the files are cut short, so that a row may name another that was not sent."""
    new_fields: Sequence[str] = ()
    """The custom fields that the tenant does not have yet, and loading this would add."""

    def add(self, connection: DuckDBPyConnection, part: UploadPart) -> None:
        """Add a part, and enforce the limit of rows across all files.

        Many files of short rows would fit in the limit of bytes, but not in the writer's time.
        """
        cells = part.sheet.table or part.sheet.relation
        self.rows += connection.execute(f"SELECT count(*) FROM {cells}").fetchall()[0][0]
        if self.rows > limits.MAX_ROWS:
            raise Unreadable(part.sheet.file, limits.TOO_MANY_ROWS)
        self.parts.append(part)


def read_upload(
    connection: DuckDBPyConnection,
    sources: Sequence[Source],
    options: LoadOptions,
    stored_fields: Sequence[str] = (),
) -> Upload:
    """Read each source as the table that it is named after, and collect errors about files.

    `stored_fields` are the names of the custom fields that the tenant has.
    """
    upload = Upload()

    def read_table(table: Table, candidates: Sequence[Source]) -> Source:
        """Read the first candidate that has the table's key, and return it."""
        known = [column.name for column in table.columns if not column.internal] + [DELETED]
        columns = [*known, *sunbird_columns.aliases(table), REJECTED_LINE, REJECTED_CAUSE]
        sheets = []
        for source in candidates:
            custom = CustomColumns([*stored_fields, *upload.new_fields]) if table is USERS else None
            match = custom.match if custom else None
            sheet = read(connection, source, columns, match_other=match, encoding=options.encoding)
            sheet = sunbird_columns.resolve(connection, table, sheet)
            sheets.append((sheet, custom))
            if not any(_missing_keys(table, sheet)):
                upload.add(connection, UploadPart(table, sheet))
                if custom:
                    upload.new_fields = custom.names[len(stored_fields) :]
                    upload.warnings += _likely_typos(sheet, custom)
                break
        else:
            source, (sheet, custom) = candidates[0], sheets[0]
            upload.errors += _missing_keys(table, sheet)
        upload.warnings += [*sheet.warnings, *_unknown_columns(sheet, known, custom)]
        return source

    files = by_file(sources)
    for file in files:
        matches = list(_match_tables(file, options.table, is_only_file=len(files) == 1))
        used = [read_table(table, candidates) for table, candidates in matches]
        # Leaving out a misspelt enrolmnts.csv would lose rows. Leaving out notes would not.
        if not used and (len(files) == 1 or _suffixes(file[0]) & _DATA_SUFFIXES):
            cause = (
                f"not named after a table (the nearest is {closest_name(file[0].stem, TABLES)}):"
                " rename it, or pass `table`. A gradebook is sent alone, with --into; other"
                " columns need --mapping"
            )
            upload.errors.append(Problem(file=file[0].file, cause=cause))
            continue
        cause = "ignored, as it is not named after a table"
        upload.warnings += (
            Problem(file=source.name, cause=cause) for source in file if source not in used
        )
    if not upload.parts and not upload.errors:
        upload.errors.append(Problem(cause="no file is named after a table, such as users.csv"))
    return upload


def names_a_table(sources: Sequence[Source], options: LoadOptions) -> bool:
    """Return whether any of the sources is for a table, by its name or by the option `table`."""
    files = by_file(sources)
    return any(
        any(_match_tables(file, options.table, is_only_file=len(files) == 1)) for file in files
    )


def by_file(sources: Sequence[Source]) -> list[list[Source]]:
    """Group the worksheets of each workbook."""
    return [list(group) for _, group in groupby(sources, lambda source: source.file)]


def _match_tables(
    file: Sequence[Source], table_option: str | None, *, is_only_file: bool
) -> Iterator[tuple[Table, Sequence[Source]]]:
    """Yield the tables that a file holds, each with the worksheets that it may be on.

    A worksheet is matched by its own name, or else by its file's. A file is matched by its own
    name, or else by its folder's.
    """
    first = file[0]
    table = find_table(first.stem)
    if is_only_file or _suffixes(first) & _DATA_SUFFIXES:
        by_folder = TABLES.get(fold(PurePosixPath(first.file).parent.name))
        table = (
            TABLES[table_option]
            if table_option and (is_only_file or not table)
            else table or by_folder
        )
    elif not _suffixes(first) <= _TEXT_SUFFIXES:
        return
    if first.format is not Format.WORKSHEET:
        yield from ((table, [source]) for source in file if table)
        return
    by_sheet_name = [
        (sheet_table, [sheet])
        for sheet in file
        if (sheet_table := find_table(sheet.worksheet or ""))
    ]
    if table_option and is_only_file:
        by_sheet_name = [pair for pair in by_sheet_name if pair[0] is table]
    yield from by_sheet_name
    if table and not by_sheet_name:
        yield table, file


def _suffixes(source: Source) -> set[str]:
    return set(PurePosixPath(source.file.lower()).suffixes)


def _unknown_columns(
    sheet: Sheet, known: list[str], custom: CustomColumns | None
) -> Iterator[Problem]:
    if custom:
        known = [*known, *map(custom_fields.label, custom.names)]
    # With no known column the header may be a row of data, which a warning must not quote.
    for title in sheet.unknown_columns if sheet.columns else ():
        cause = f"unknown column, ignored; the nearest known one is {closest_name(title, known)}"
        if custom and (limit := custom.broken_limit(title)):
            cause += f"; {limit}"
        line = sheet.header_line or None
        yield Problem(file=sheet.file, line=line, column=title[:100], cause=cause)


def _likely_typos(sheet: Sheet, custom: CustomColumns) -> Iterator[Problem]:
    for label, similar in custom.likely_typos():
        cause = f"this creates a new custom field, although the tenant already has {similar}"
        yield Problem(file=sheet.file, line=sheet.header_line or None, column=label, cause=cause)


def _missing_keys(table: Table, sheet: Sheet) -> Iterator[Problem]:
    for name in table.key:
        if name not in sheet.columns and table.column(name).default is None:
            cause = f"the file has no such column, and it is part of the key of {table.name}"
            if "sourcedid" in map(fold, sheet.header):
                cause += "; a OneRoster bundle needs its manifest.csv"
            yield Problem(file=sheet.file, line=sheet.header_line or None, column=name, cause=cause)
