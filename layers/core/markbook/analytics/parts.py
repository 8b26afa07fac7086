"""Dividing the lake into parts, so that a publication writes only those that have changed.

A part is one key range of a table, with one base file at most. Its rows are decided by its id and
its `last_change`: if both are as before, the files that were written for it still hold.
"""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass

from markbook.analytics import tables
from markbook.analytics.tables import PublishedTable
from markbook.lake import file_cache, manifest
from markbook.lake.key_ranges import KeyRange, range_number, split_table
from markbook.lake.manifest import File, TableFiles
from markbook.lake.snapshot import Snapshot


@dataclass(frozen=True)
class Part:
    id: str
    table: PublishedTable
    key_range: KeyRange
    base: File | None
    rows: int
    """How many rows, at most, it has in its base file and in large deltas."""
    last_change: int
    """The highest `_seq` of its rows in the other deltas, or 0."""


def plan(lake: Snapshot) -> list[Part]:
    """Return every part of every published table, in an order that depends on the snapshot only."""
    return [part for table in tables.TABLES for part in _parts_of(lake, table)]


def last_changes(lake: Snapshot, files: TableFiles, ranges: Sequence[KeyRange]) -> list[int]:
    """Return, for each of some consecutive key ranges, the highest `_seq` in the small deltas."""
    whole = KeyRange(ranges[0].low, ranges[-1].high)
    deltas = [file for file in files.deltas if not _is_large(file) and whole.overlaps(file)]
    if not deltas:
        return [0] * len(ranges)
    number = range_number(files.key, [each.low for each in ranges[1:] if each.low])
    with file_cache.scope():
        query = f"SELECT {number}, max(_seq) FROM {lake.scan(deltas)} WHERE {whole.sql(files.key)}"
        found = dict(lake.db.execute(f"{query} GROUP BY 1").fetchall())
    return [found.get(position, 0) for position in range(len(ranges))]


def _parts_of(lake: Snapshot, table: PublishedTable) -> list[Part]:
    files = lake.files(table.source)
    if not files.all:
        return []
    ranges, parts = split_table(files), []
    large = list(filter(_is_large, files.deltas))
    for key_range, last_change in zip(ranges, last_changes(lake, files, ranges), strict=True):
        base = next(filter(key_range.overlaps, files.base), None)
        sources = [*filter(None, [base]), *filter(key_range.overlaps, large)]
        # A digest, because a key range can hold a learner's id.
        identity = repr((table.select(""), key_range, [file.name for file in sources]))
        part_id = f"{table.name}-{hashlib.sha256(identity.encode()).hexdigest()[:32]}"
        rows = sum(file.rows for file in sources)
        parts.append(Part(part_id, table, key_range, base, rows, last_change))
    return parts


def _is_large(delta: File) -> bool:
    """A large import leaves many of these, so a plan tells them apart by name and reads none."""
    return delta.rows > manifest.ROWS_PER_FILE // 2
