"""Writing to the lake. A transaction stores new files, which no reader sees until its commit."""

import json
import math
import shutil
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from itertools import groupby
from pathlib import Path
from typing import Any

from markbook.base.sql import literal, new_name, quoted
from markbook.lake import duckdb_engine, file_cache, manifest
from markbook.lake.key_ranges import KeyRange, range_number
from markbook.lake.manifest import FORMAT, File, Manifest, TableFiles
from markbook.lake.parallel_write import Merge, MergePart, ParallelWrite, RewritePart
from markbook.lake.schema import Table
from markbook.lake.snapshot import Match, Snapshot, open_snapshot

# Key ranges are cut from a sample, which gives their sizes to within about 3%.
_SAMPLED_KEYS = 1000
_FILL = 0.9
_PARQUET = (
    "FORMAT parquet, COMPRESSION zstd, COMPRESSION_LEVEL 1, ROW_GROUP_SIZE 65536,"
    f" KV_METADATA {{markbook_format: '{FORMAT}'}}"
)


class LakeTransaction(Snapshot):
    """A snapshot that can be written to. Its views include its own writes."""

    stores_writes = True
    """False in a dry run, which must store nothing anywhere."""

    def __init__(
        self, tenant: str, version: Manifest, db: duckdb_engine.Connection, scratch: Path
    ) -> None:
        super().__init__(tenant, version, db, scratch)
        self.written: dict[str, list[File]] = {}
        """For each table, the files that hold what was upserted."""
        self.parallel: ParallelWrite | None = None
        """Set by a caller that will finish `parts`. If None, this process does every write."""
        self.parts: list[MergePart | RewritePart] = []
        self.version = 0
        """The version of the pointer that it builds on. Vacuum reads it from the files' names."""

    def upsert(
        self, table: Table, relation: str, columns: Collection[str], *, is_last: bool = False
    ) -> None:
        """Write the rows of a relation, which has no key twice.

        It holds the key, `_deleted`, and `columns`: stored names, so a moment's `_at` too. Any
        other column keeps its stored value. A null takes the column's default.

        `is_last` promises that the transaction will not use the table again. A large write may
        then be left in `parts`, for other functions to finish.
        """
        assert not any(isinstance(p, MergePart) and p.merge.table == table.name for p in self.parts)
        count = self.db.execute(f"SELECT count(*) FROM {relation}").fetchall()[0][0]
        if not count:
            return
        stored, seq = self.files(table), self.manifest.seq + 1
        is_first = not (stored.base or stored.deltas)
        given = frozenset({*table.key, *columns})
        selected = [*map(quoted, sorted(given)), "_deleted"]
        if derives := any(column.derived for column in table.columns):
            selected.append(f"({seq}::BIGINT << 32) + row_number() OVER () AS _order")
        sent = f"(SELECT {', '.join(selected)} FROM {relation})"
        needs_old = not is_first and (derives or not given >= table.stored.keys())
        merge = Merge(
            table=table.name, given=given, seq=seq, is_first=is_first, needs_old=needs_old
        )
        files: list[File] = []
        if count <= manifest.ROWS_PER_FILE:
            files = self.merge(table, merge, sent, count)
        for key_range, folder in (
            self._partition(table.key, sent, count) if count > manifest.ROWS_PER_FILE else ()
        ):
            rows = f"read_parquet({literal(f'{folder}/*')}, hive_partitioning = false)"
            size = self.db.execute(f"SELECT count(*) FROM {rows}").fetchall()[0][0]
            if is_last and self.parallel:
                keys = self._upload_part(self.parallel, folder)
                self.parts.append(MergePart(merge=merge, span=key_range, rows=size, keys=keys))
            else:
                with file_cache.scope():
                    files += self.merge(table, merge, rows, size, key_range)
        self.replace(table.name, stored, seq)
        self.add(merge, files)

    def merge(
        self, table: Table, merge: Merge, rows: str, count: int, key_range: KeyRange | None = None
    ) -> list[File]:
        """Merge rows with the stored ones, and store the result in files that no manifest lists."""
        old = None
        if merge.needs_old and key_range:
            old = self.view_matching(table, [Match(table.key, rows)], key_range, name="_old")
        elif merge.needs_old:
            old = self.view_near(table, rows, name="_old")
        return self.write(table.name, table.key, _merged(table, rows, old, merge), at_most=count)

    def add(self, merge: Merge, files: list[File]) -> None:
        """Add a merge's files to the manifest. A merge's parts must be added in key order."""
        stored, kind = self.manifest.tables[merge.table], "base" if merge.is_first else "deltas"
        self.replace(
            merge.table, stored.model_copy(update={kind: (*getattr(stored, kind), *files)})
        )
        self.written.setdefault(merge.table, []).extend(files)

    def upsert_rows(self, table: Table, rows: Iterable[Mapping[str, Any]]) -> None:
        """Upsert a few rows given as Python values, in order."""
        for names, alike in groupby(rows, key=lambda row: sorted(row.keys() - {"_deleted"})):
            last = {tuple(row[column] for column in table.key): row for row in alike}
            types = {**{name: table.stored[name] for name in names}, "_deleted": "BOOLEAN"}
            loaded = self.load_rows(types, last.values())
            relation = f"(SELECT * REPLACE (coalesce(_deleted, false) AS _deleted) FROM {loaded})"
            self.upsert(table, relation, names)

    def load_rows(self, types: Mapping[str, str], rows: Iterable[Mapping[str, Any]]) -> str:
        """Put Python values in a new temporary table with these SQL types, and return its name."""
        name, path = new_name("rows"), self.scratch / "rows.jsonl"
        with path.open("w") as file:
            file.writelines(f"{json.dumps(row, default=str)}\n" for row in rows)
        spec = ", ".join(f"{literal(column)}: {literal(sql)}" for column, sql in types.items())
        source = f"read_ndjson({literal(str(path))}, columns = {{{spec}}})"
        self.db.execute(f"CREATE TEMP TABLE {name} AS FROM {source}")
        return name

    def replace(self, table: str, files: TableFiles, seq: int | None = None) -> None:
        tables = {**self.manifest.tables, table: files}
        changes = {"seq": seq or self.manifest.seq, "tables": tables}
        self.manifest = self.manifest.model_copy(update=changes)

    def set_custom_fields(self, names: Iterable[str]) -> None:
        self.manifest = self.manifest.model_copy(update={"custom_fields": tuple(names)})

    def write(self, table: str, key: tuple[str, ...], rows: str, *, at_most: int) -> list[File]:
        """Store a query's rows as sorted files."""
        ordered = f"SELECT * FROM ({rows}) ORDER BY {', '.join(map(quoted, key))}"
        if at_most <= manifest.ROWS_PER_FILE:
            return list(self._write_file(table, key, ordered))
        self.db.execute(f"CREATE OR REPLACE TEMP TABLE _sorted AS {ordered}")
        total = self.db.execute("SELECT count(*) FROM _sorted").fetchall()[0][0]
        # Equal sizes, so that a file that has just overflowed does not leave a sliver.
        parts = -(-total // manifest.ROWS_PER_FILE)
        files: list[File] = []
        for part in range(parts):
            rows_of_part = (
                f"rowid >= {total * part // parts} AND rowid < {total * (part + 1) // parts}"
            )
            files += self._write_file(table, key, f"SELECT * FROM _sorted WHERE {rows_of_part}")
        self.db.execute("DROP TABLE _sorted")
        return files

    def _partition(
        self, key: tuple[str, ...], rows: str, count: int
    ) -> Iterator[tuple[KeyRange, Path]]:
        """Split rows into key ranges of about one file, and yield each range and its folder.

        A range can be merged and sorted in memory, and needs only the stored files it overlaps.
        """
        parts, names = (
            math.ceil(count / (manifest.ROWS_PER_FILE * _FILL)),
            ", ".join(map(quoted, key)),
        )
        sample = self.db.execute(
            f"SELECT {names} FROM {rows} USING SAMPLE reservoir({parts * _SAMPLED_KEYS} ROWS)"
            " REPEATABLE (1) ORDER BY ALL"
        ).fetchall()
        cuts = [sample[len(sample) * part // parts] for part in range(1, parts)]
        folder = self.scratch / new_name("parts")
        self.db.execute(
            f"COPY (SELECT *, {range_number(key, cuts)} AS _span FROM {rows})"
            f" TO {literal(str(folder))}"
            " (FORMAT parquet, PARTITION_BY (_span), ROW_GROUP_SIZE 16384)"
        )
        for number, key_range in enumerate(KeyRange().cut(cuts)):
            if (part_folder := folder / f"_span={number}").exists():
                yield key_range, part_folder
                shutil.rmtree(part_folder)

    def _upload_part(self, parallel: ParallelWrite, folder: Path) -> tuple[str, ...]:
        paths = {
            parallel.key("rows", len(self.parts), n): p for n, p in enumerate(folder.iterdir())
        }
        for key, path in paths.items():
            manifest.bucket.upload(key, path)
        return tuple(paths)

    def _write_file(self, table: str, key: tuple[str, ...], query: str) -> Iterator[File]:
        name = f"{table}/{manifest.unique_name(self.version)}.parquet"
        path = file_cache.path_of(self.tenant, name)
        target = literal(str(path))
        rows = self.db.execute(f"COPY ({query}) TO {target} ({_PARQUET})").fetchall()[0][0]
        if not rows:
            return
        low, high = (
            self.db.execute(
                f"SELECT {', '.join(map(quoted, key))}"
                f" FROM read_parquet({target}, file_row_number = true)"
                f" WHERE file_row_number = {row}"
            ).fetchall()[0]
            for row in (0, rows - 1)
        )
        manifest.bucket.upload(manifest.file_key(self.tenant, name), path)
        yield File(name=name, rows=rows, bytes=path.stat().st_size, low=low, high=high)


def _merged(table: Table, rows: str, old: str | None, merge: Merge) -> str:
    """Return SQL for complete rows: the given columns, and the stored values of the others."""
    given, seq, first = merge.given, merge.seq, merge.is_first
    if old is None:
        blank = (f"NULL::{sql} AS {quoted(name)}" for name, sql in table.stored.items())
        source = f"{rows} given, (SELECT {', '.join(blank)}) old"
    else:
        match = " AND ".join(f"given.{quoted(c)} = old.{quoted(c)}" for c in table.key)
        source = f"{rows} given LEFT JOIN {old} old ON {match}"
    merged, final = [], []
    for column in table.columns:
        for name, sql in column.stored.items():
            value = f"{'given' if name in given else 'old'}.{quoted(name)}::{sql}"
            if column.default:
                value = f"coalesce({value}, {column.default})"
            merged.append(f"{value} AS {quoted(name)}")
            value = column.derived or f"new.{quoted(name)}"
            if name not in table.key and not first:
                # A deletion keeps nothing of the row but its key.
                value = f"CASE WHEN NOT new._deleted THEN {value} END"
            final.append(f"{value} AS {quoted(name)}")
    if any(column.derived for column in table.columns):
        merged += ["given._order", "old AS old"]
    return (
        f"SELECT {', '.join(final)}, {seq}::BIGINT AS _seq, new._deleted"
        f" FROM (SELECT {', '.join(merged)}, given._deleted FROM {source}) new"
        + (" WHERE NOT new._deleted" if first else "")
    )


@contextmanager
def open_transaction(tenant: str, snapshot: str) -> Iterator[LakeTransaction]:
    with open_snapshot(tenant, snapshot) as base:
        yield LakeTransaction(tenant, base.manifest, base.db, base.scratch)
