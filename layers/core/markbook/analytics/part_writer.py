"""Writing the Parquet files of one part.

A base file is published in pieces, so that a few changed rows rewrite only a fraction of it.
"""

import math
import secrets
from collections.abc import Container

from markbook.analytics import database, parts, state
from markbook.analytics.parts import Part
from markbook.analytics.state import DataFile, Piece, WrittenPart
from markbook.analytics.tables import LIST_TYPE, PublishedTable
from markbook.base.dynamo import ConditionFailed
from markbook.base.sql import literal, quoted
from markbook.lake import file_cache, manifest
from markbook.lake.key_ranges import KeyRange
from markbook.lake.snapshot import Snapshot

PIECES_PER_FILE = 8
"""How many pieces a full base file makes."""
# With two row groups in a piece, two threads can write it.
_PARQUET = "FORMAT parquet, COMPRESSION zstd, COMPRESSION_LEVEL 1, ROW_GROUP_SIZE 65536"


def is_current(part: Part, written: WrittenPart | None) -> bool:
    return written is not None and written.last_change == part.last_change


def write(
    lake: Snapshot, publication_id: str, part: Part, earlier: WrittenPart | None
) -> WrittenPart:
    """Write the pieces that have changed since `earlier`, and record them.

    Raises ConditionFailed, and leaves no file, if a later publication has begun. That one may be
    an erasure's, and may have deleted the unlisted files already.
    """
    kept = earlier.pieces if earlier else ()
    pieces = []
    with file_cache.scope():
        ranges = _piece_ranges(lake, part)
        changes = parts.last_changes(lake, lake.files(part.table.source), ranges)
        for number, (key_range, last_change) in enumerate(zip(ranges, changes, strict=True)):
            if len(kept) == len(ranges) and kept[number].last_change == last_change:
                pieces.append(kept[number])
            else:
                file = _write_file(lake, part.table, key_range)
                pieces.append(Piece(last_change=last_change, file=file))
    written = WrittenPart(id=part.id, pieces=tuple(pieces))
    try:
        state.save_part(lake.tenant, publication_id, written)
    except ConditionFailed:
        database.bucket.delete(_new_keys(written, earlier.files if earlier else ()))
        raise
    return written


def _new_keys(written: WrittenPart, earlier: Container[DataFile]) -> list[str]:
    return [file.key for file in written.files if file not in earlier]


def _piece_ranges(lake: Snapshot, part: Part) -> list[KeyRange]:
    """Cut a part at keys of its base file. The cuts are the same each time."""
    if part.base is None:
        return [part.key_range]
    count = math.ceil(part.base.rows * PIECES_PER_FILE / manifest.ROWS_PER_FILE)
    [path] = file_cache.fetch(lake.tenant, [part.base])
    key = ", ".join(map(quoted, part.table.source.key))
    query = f"SELECT {key} FROM read_parquet({literal(str(path))}, file_row_number = true)"
    rows = ", ".join(str(part.base.rows * number // count) for number in range(count))
    cuts = lake.db.execute(f"{query} WHERE file_row_number IN ({rows}) ORDER BY ALL").fetchall()[1:]
    inside = [cut for cut in cuts if part.key_range.holds(cut) and cut != part.key_range.low]
    return part.key_range.cut(inside)


def _write_file(lake: Snapshot, table: PublishedTable, key_range: KeyRange) -> DataFile | None:
    path = lake.scratch / "piece.parquet"
    rows, target = table.select(lake.view(table.source, key_range)), literal(str(path))
    options = f"{_PARQUET}, FIELD_IDS {_ids(table)}"
    [(count,)] = lake.db.execute(f"COPY ({rows}) TO {target} ({options})").fetchall()
    if not count:
        return None
    bounds = None
    if column := table.bounded_column:
        query = f"SELECT min({column}), max({column}) FROM read_parquet({target})"
        [bounds] = lake.db.execute(query).fetchall()
    key = f"{database.folder(lake.tenant, table.name, 'data')}{secrets.token_hex(16)}.parquet"
    database.bucket.upload(key, path)
    return DataFile(key=key, rows=count, bytes=path.stat().st_size, bounds=bounds)


def _ids(table: PublishedTable) -> str:
    """Return the columns' field ids, in the form that DuckDB's COPY takes."""

    def id_of(column: str, number: int) -> str:
        if table.source.stored[column] != LIST_TYPE:
            return str(number)
        return f"{{__duckdb_field_id: {number}, element: {table.element_id(column)}}}"

    entries = (f"{quoted(column)}: {id_of(column, n)}" for column, n in table.field_ids.items())
    return f"{{{', '.join(entries)}}}"
