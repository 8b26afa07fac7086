"""Ranges of a table's keys. Large work is done one range at a time, to bound its memory."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from markbook.base.sql import literal, quoted
from markbook.lake import manifest
from markbook.lake.manifest import File, TableFiles

Key = tuple[str, ...]


@dataclass(frozen=True)
class KeyRange:
    """Keys from `low` up to but not `high`. A bound may be a key's first columns, or None."""

    low: Key | None = None
    high: Key | None = None

    def holds(self, key: Key) -> bool:
        return (self.low is None or self.low <= key) and (self.high is None or key < self.high)

    def overlaps(self, file: File) -> bool:
        return (self.low is None or self.low <= file.high) and (
            self.high is None or file.low < self.high
        )

    def may_hold_first(self, value: str) -> bool:
        """Return whether a key that starts with this value can be in the range."""
        return (self.low is None or self.low[0] <= value) and (
            self.high is None or value <= self.high[0]
        )

    def first_column_sql(self, name: str) -> str:
        """Return `may_hold_first` as SQL. DuckDB skips row groups only by such plain tests."""
        tests = ["true"]
        for operator, bound in ((">=", self.low), ("<=", self.high)):
            if bound is not None:
                tests.append(f"{quoted(name)} {operator} {literal(bound[0])}")
        return " AND ".join(tests)

    def sql(self, key: Sequence[str]) -> str:
        tests = [self.first_column_sql(key[0])]
        if self.low is not None:
            tests.append(f"NOT {_below(key, self.low)}")
        if self.high is not None:
            tests.append(_below(key, self.high))
        return " AND ".join(tests)

    def cut(self, cuts: Sequence[Key]) -> list["KeyRange"]:
        """Split the range at some keys, which must be inside it and in order."""
        return [KeyRange(low, high) for low, high in pairwise([self.low, *cuts, self.high])]


def split_table(files: TableFiles) -> list[KeyRange]:
    """Split all of a table's keys into ranges of about one file's rows, in order.

    Each range overlaps one base file at most. If a base file has several ranges, deltas change
    every one of them.
    """
    large = sorted({file.low for file in files.deltas if file.rows > manifest.ROWS_PER_FILE // 2})
    return [
        key_range
        for whole in KeyRange().cut([file.low for file in files.base[1:]])
        # Many large deltas may fall to one base file. Cutting at the first would only fragment it.
        for key_range in whole.cut(list(filter(whole.holds, large))[1:])
    ]


def range_number(key: Sequence[str], cuts: Sequence[Key], first: int = 0) -> str:
    """Return SQL for the number of the range that holds a row, as a binary search of `cuts`."""
    if not cuts:
        return str(first)
    middle = len(cuts) // 2
    return (
        f"CASE WHEN {_below(key, cuts[middle])} THEN {range_number(key, cuts[:middle], first)}"
        f" ELSE {range_number(key, cuts[middle + 1 :], first + middle + 1)} END"
    )


def _below(key: Sequence[str], bound: Key) -> str:
    column, value = quoted(key[0]), literal(bound[0])
    tied = f" OR {column} = {value} AND {_below(key[1:], bound[1:])}" if bound[1:] else ""
    return f"({column} < {value}{tied})"
