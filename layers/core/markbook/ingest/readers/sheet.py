"""A file's rows as a DuckDB relation, and the matching of its header to known columns."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field

from markbook.base.sql import literal
from markbook.ingest.name_matching import fold
from markbook.ingest.problems import Problem, Unreadable
from markbook.ingest.readers import limits

WHITESPACE = " \t\n\u00a0\u2007\u200b\u202f\u3000"


@dataclass(frozen=True)
class HeaderRules:
    """How to find a file's header, and how wide it may be."""

    known_columns: Collection[str] | None = None
    comments: bool = False
    max_columns: int = limits.MAX_COLUMNS
    keeps_blank_titles: bool = False
    """Whether blank titles at the end of the header are columns too."""


@dataclass(frozen=True)
class RawCells:
    """The output of a format's reader.

    `query` selects `_line`, `_fault`, and the cells under the header as `_0`, `_1` and so on.
    """

    query: str
    table: str
    header: tuple[str, ...]
    header_line: int = 0
    presence_sql: Mapping[int, str] = field(default_factory=dict)
    warnings: tuple[Problem, ...] = ()


@dataclass(frozen=True)
class Sheet:
    """One file or worksheet, loaded into DuckDB with its columns matched by name."""

    file: str
    relation: str
    """A relation with no empty rows. Its cells are trimmed text, or null when empty. It has:

    - each of `columns`;
    - `_0`, `_1`...: every cell, by its position in `header`;
    - `_line`: where the row starts in the file, from 1. Order by it where order matters;
    - `_fault`: null, or why the row's cells cannot be trusted.
    """
    columns: tuple[str, ...]
    """The known columns that the file has, in the file's order and the caller's spelling."""
    header: tuple[str, ...]
    header_line: int = 0
    """The header's line, or 0 in a format that has no header row."""
    unknown_columns: tuple[str, ...] = ()
    presence_sql: Mapping[str, str] = field(default_factory=dict)
    """For each column that only some rows have, as in JSON Lines: SQL for whether a row has it."""
    warnings: tuple[Problem, ...] = ()
    table: str | None = None
    """The temporary table behind the relation. Drop it to free its memory."""


def match_header(
    file: str,
    cells: RawCells,
    known_columns: Collection[str] | None,
    match_other: Callable[[str], str | None] | None = None,
) -> dict[str, int]:
    """Return the position of each column of the header that is known, or `match_other` names."""
    names = {
        fold(name): name for name in (cells.header if known_columns is None else known_columns)
    }
    indexes: dict[str, int] = {}
    for index, title in enumerate(cells.header):
        if fold(title) and (name := names.get(fold(title)) or (match_other and match_other(title))):
            if name in indexes:
                raise Unreadable(file, f"two columns are named {name}", cells.header_line or None)
            indexes[name] = index
    return indexes


def trim_sql(cell: str, whitespace: Sequence[str] = WHITESPACE) -> str:
    """Return SQL for a cell without padding, or null if it is empty.

    Testing for padding first is faster than always trimming.
    """
    if not whitespace:
        return f"nullif({cell}, '')"
    padded = " OR ".join(
        f"prefix({cell}, {literal(blank)}) OR suffix({cell}, {literal(blank)})"
        for blank in whitespace
    )
    trim = f"trim({cell}, {literal(''.join(whitespace))})"
    return f"CASE WHEN {padded} THEN nullif({trim}, '') ELSE nullif({cell}, '') END"
