"""The writer's hold on the current version of a tenant's lake."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

from markbook.base import aws
from markbook.lake import catalog_copy, commit_record, duckdb_engine, file_cache, manifest
from markbook.lake.commit_record import CommitRecord
from markbook.lake.manifest import Manifest
from markbook.lake.parallel_write import ParallelWrite
from markbook.lake.transaction import LakeTransaction


class LakeHead:
    """The pointer and its manifest. Changing either raises Superseded if another writer has."""

    def __init__(self, tenant: str) -> None:
        self.tenant = tenant
        self.pointer = manifest.current(tenant)

    @cached_property
    def manifest(self) -> Manifest:
        return manifest.load(self.tenant, self.pointer.snapshot)

    def move(self, **changes: Any) -> None:
        self.pointer = manifest.move(self.tenant, self.pointer, **changes)

    @contextmanager
    def counted_attempt(self) -> Iterator[None]:
        """Add to `pointer.tries` first, so that an attempt that kills the function is counted.

        The block resets it on progress. A throttle or an outage is not counted.
        """
        self.move(tries=self.pointer.tries + 1)
        try:
            yield
        except Exception as error:
            if aws.is_transient(error) and self.pointer.tries:
                self.move(tries=self.pointer.tries - 1)
            raise

    @contextmanager
    def transaction(self) -> Iterator[LakeTransaction]:
        with file_cache.scope(), duckdb_engine.connect() as (db, scratch):
            transaction = LakeTransaction(self.tenant, self.manifest, db, scratch)
            transaction.version = self.pointer.version
            transaction.parallel = ParallelWrite(
                self.tenant, manifest.unique_name(self.pointer.version)
            )
            yield transaction

    def commit(
        self, transaction: LakeTransaction, record: CommitRecord | None = None, **changes: Any
    ) -> None:
        """Make a transaction's files current, with one write that may change other fields too."""
        if record:
            written = transaction.written.items()
            to_catalog = {name: files for name, files in written if name in catalog_copy.KINDS}
            record = record.model_copy(update={"to_catalog": to_catalog})
            changes["unsettled"] = commit_record.store(self.tenant, record, self.pointer)
        if transaction.manifest != self.manifest:
            changes["snapshot"] = manifest.store(self.tenant, transaction.manifest, self.pointer)
            changes["custom_fields"] = transaction.manifest.custom_fields
        self.move(**changes)
        self.manifest = transaction.manifest
