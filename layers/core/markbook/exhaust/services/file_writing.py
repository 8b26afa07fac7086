"""A run's middle steps, which write each part's rows and each file's zip."""

import hashlib
import io
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING

from markbook.base import kms
from markbook.base.s3 import NoSuchObject
from markbook.base.scratch import temporary_folder
from markbook.exhaust.domain import chosen_columns
from markbook.exhaust.domain.columns import describe_columns
from markbook.exhaust.domain.datasets import DATASETS
from markbook.exhaust.domain.datasets.interface import ExportContext, ExportTarget, Query
from markbook.exhaust.domain.errors import InvalidInputData
from markbook.exhaust.domain.job import Job
from markbook.exhaust.domain.manifest import FileReceipt, ManifestFile, PartReceipt
from markbook.exhaust.domain.plan import Plan
from markbook.exhaust.storage import (
    export_files,
    fingerprints,
    job_store,
    lake_views,
    row_writer,
    zip_writer,
)
from markbook.lake import duckdb_engine

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer


@dataclass(frozen=True)
class _Rows:
    count: int
    size: int
    content: Iterable[bytes]


def write_part(job: Job, index: int) -> None:
    """Store the rows of one part of a split file. `index` counts through `Plan.split_parts`."""
    plan = export_files.load_plan(job)
    file_number, part_number = plan.split_parts()[index]
    with temporary_folder() as scratch:
        path = scratch / "rows"
        count, _ = _write_part_rows(job, plan, file_number, part_number, path)
        receipt = PartReceipt(rows=count, bytes=path.stat().st_size)
        if job.order.format != "parquet":
            with (scratch / "rows.gz").open("wb") as compressed:
                compressed.writelines(zip_writer.gzip_chunks(zip_writer.read_chunks(path)))
            path = scratch / "rows.gz"
        export_files.upload_part(job, file_number, part_number, path)
    export_files.save_part_receipt(job, file_number, part_number, receipt)


def write_file(job: Job, file_number: int) -> None:
    """Store one file's zip. Its rows come from its stored parts, or else from the lake."""
    plan = export_files.load_plan(job)
    file, context = plan.files[file_number], plan.terms
    with temporary_folder() as scratch:
        if len(file.parts) == 1:
            path = scratch / "rows"
            count, query = _write_part_rows(job, plan, file_number, 0, path)
            rows = _Rows(count, path.stat().st_size, zip_writer.read_chunks(path))
        else:
            query = _query(job, DATASETS[job.order.dataset].parse_target(file.subject), context)
            rows = _join_parts(job, file_number, len(file.parts), scratch)
        columns = describe_columns(query.columns, incremental=job.order.incremental)
        if job.order.format == "csv":
            labels = [column.name for column in columns]
            header = row_writer.csv_header(
                labels, sunbird=context.sunbird, bom=job.settings.csv_bom
            )
            rows = _Rows(rows.count, rows.size + len(header), chain([header], rows.content))
        stream = _HashingReader(_zip(job, plan, f"{file.stem}.{job.order.format}", rows, scratch))
        download = export_files.upload_zip(job, f"{file.stem}.zip", io.BufferedReader(stream))
    manifest_file = ManifestFile(
        name=download.name,
        subject=file.subject["id"],
        rows=rows.count,
        bytes=stream.size,
        sha256=stream.sha256.hexdigest(),
        columns=columns,
    )
    receipt = FileReceipt(download=download, file=manifest_file)
    export_files.save_file_receipt(job, file_number, receipt)


def _query(job: Job, target: ExportTarget, context: ExportContext) -> Query:
    """Return the dataset's query, with the columns that the job has chosen."""
    spec, dataset = job.order, DATASETS[job.order.dataset]
    query = dataset.query(target, context)
    return chosen_columns.narrow(
        query, spec.columns, dataset, context, incremental=spec.incremental
    )


def _write_part_rows(
    job: Job, plan: Plan, file_number: int, part_number: int, path: Path
) -> tuple[int, Query]:
    """Write one part's rows to `path`. Return their count and the dataset's query."""
    dataset, file, context = DATASETS[job.order.dataset], plan.files[file_number], plan.terms
    target, part = dataset.parse_target(file.subject), file.parts[part_number]
    with lake_views.open_lake(plan.snapshot, context, dataset.lookup_tables) as lake:
        lake_views.create_part_views(lake, dataset, target, context, part)
        if len(file.parts) == 1:  # Planning has done this for a file that is split.
            target = lake_views.add_dynamic_columns(lake, dataset, target, context)
        query = dataset_query = _query(job, target, context)
        if file.gone:
            query = replace(query, source=f"{query.source} AND false")
        if job.order.incremental:
            overlapping = [stored for stored in file.earlier if stored.within.overlaps(part)]
            try:
                earlier = export_files.download_fingerprints(overlapping, lake.scratch)
            except NoSuchObject:
                raise InvalidInputData("since: the cursor has expired") from None
            current = lake.scratch / "fingerprints"
            query = fingerprints.query_changes(
                lake.db, query, earlier=earlier, within=part, save_to=current
            )
            export_files.upload_fingerprints(job, file_number, part_number, current)
        count = row_writer.write_rows(
            lake.db, query, job.order.format, path, sunbird=context.sunbird
        )
    return count, dataset_query


def _join_parts(job: Job, file_number: int, part_count: int, scratch: Path) -> _Rows:
    receipts = [
        export_files.load_part_receipt(job, file_number, part_number)
        for part_number in range(part_count)
    ]
    count = sum(receipt.rows for receipt in receipts)
    if job.order.format != "parquet":
        size = sum(receipt.bytes for receipt in receipts)
        return _Rows(count, size, _stream_text_parts(job, file_number, part_count, scratch))
    joined = scratch / "joined"
    with duckdb_engine.connect() as (db, folder):
        paths = [folder / f"part-{part_number}" for part_number in range(part_count)]
        for part_number, path in enumerate(paths):
            export_files.download_part(job, file_number, part_number, path)
        row_writer.join_parquet(db, paths, joined)
    return _Rows(count, joined.stat().st_size, zip_writer.read_chunks(joined))


def _stream_text_parts(
    job: Job, file_number: int, part_count: int, scratch: Path
) -> Iterator[bytes]:
    for part_number in range(part_count):
        export_files.download_part(job, file_number, part_number, scratch / "part")
        yield from zip_writer.read_gzip_chunks(scratch / "part")


def _zip(job: Job, plan: Plan, name: str, rows: _Rows, scratch: Path) -> Iterable[bytes]:
    time = plan.terms.started_at
    if job.order.encryption == "none":
        return zip_writer.aes_zip(name, rows.content, size=rows.size, key=None, time=time)
    if job.sealed_key is None:
        raise ValueError("an encrypted export has no key")
    key = kms.unseal(job.sealed_key, tenant=job.tenant, purpose=job_store.KEY_PURPOSE)
    if job.order.encryption == "zipcrypto":
        return zip_writer.zipcrypto_zip(
            name, rows.content, size=rows.size, key=key, scratch=scratch
        )
    return zip_writer.aes_zip(name, rows.content, size=rows.size, key=key, time=time)


class _HashingReader(io.RawIOBase):
    """A file object over chunks, which counts and hashes the bytes as they are read."""

    def __init__(self, chunks: Iterable[bytes]) -> None:
        self._chunks = iter(chunks)
        self._rest = memoryview(b"")
        self.size = 0
        self.sha256 = hashlib.sha256()

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: "WriteableBuffer") -> int:
        if not self._rest:
            self._rest = memoryview(next(filter(None, self._chunks), b""))
            self.size += len(self._rest)
            self.sha256.update(self._rest)
        target = memoryview(buffer)
        head, self._rest = self._rest[: len(target)], self._rest[len(target) :]
        target[: len(head)] = head
        return len(head)
