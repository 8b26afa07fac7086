"""A folder in place of S3, so that no emulator's time or memory counts as Markbook's."""

import os
import shutil
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from types import SimpleNamespace
from unittest import mock

from markbook.base import s3
from markbook.lake import manifest, schema
from markbook.lake.transaction import open_transaction
from tests.support import environment

TENANT = "bench"


class _FolderClient:
    """The calls that `Bucket` makes on a benchmark's paths. Every transfer is a real copy."""

    def __init__(self, folder):
        self._folder = folder

    def _path(self, key):
        path = self._folder / key
        path.parent.mkdir(parents=True, exist_ok=True)
        return path

    def put_object(self, **call):
        self._path(call["Key"]).write_bytes(call["Body"])

    def get_object(self, **call):
        return {"Body": self._path(call["Key"]).open("rb")}

    def head_object(self, **call):
        return {"ContentLength": self._path(call["Key"]).stat().st_size}

    def upload_file(self, source, _, key):
        shutil.copyfile(source, self._path(key))

    def upload_fileobj(self, source, _, key):
        with self._path(key).open("wb") as target:
            shutil.copyfileobj(source, target, 8 * 2**20)

    def download_file(self, _, key, target):
        shutil.copyfile(self._folder / key, target)

    def delete_objects(self, **call):
        for each in call["Delete"]["Objects"]:
            (self._folder / each["Key"]).unlink()
        return {}

    def get_paginator(self, _):
        return SimpleNamespace(paginate=self._list)

    def _list(self, **call):
        files = sorted(filter(Path.is_file, (self._folder / call["Prefix"]).rglob("*")))
        keys = (str(file.relative_to(self._folder)) for file in files)
        yield {"Contents": [{"Key": key, "Size": 0, "LastModified": None} for key in keys]}


def stored_in(folder):
    return mock.patch.object(s3, "_s3", return_value=_FolderClient(folder))


def snapshot_of(folder):
    return (folder / "snapshot").read_text()


def keep(folder, transaction):
    """Make a draft the folder's current snapshot."""
    (folder / "snapshot").write_text(
        manifest.store(TENANT, transaction.manifest, manifest.Pointer())
    )


@contextmanager
def lake(tables):
    """A folder with a tenant's lake, written from a query for each table."""
    environment.isolate()
    with TemporaryDirectory(prefix="markbook-bench-") as name:
        folder = Path(name)
        # Seeding is not measured, so it may have more memory than a function.
        roomy = mock.patch.dict(os.environ, AWS_LAMBDA_FUNCTION_MEMORY_SIZE="10240")
        with stored_in(folder), roomy, open_transaction(TENANT, manifest.EMPTY) as transaction:
            for table, query in tables.items():
                rows = f"(SELECT *, false AS _deleted FROM ({query}))"
                transaction.upsert(schema.TABLES[table], rows, transaction.db.sql(query).columns)
            keep(folder, transaction)
        yield folder


def table_folder(folder, table):
    return folder / TENANT / "tables" / table


def fingerprint(db, rows):
    """The count of a relation's rows and a hash of them as text, in any order."""
    cells = f"SELECT CAST(COLUMNS(*) AS VARCHAR) FROM {rows}"
    summed = f"SELECT count(*), sum(hash(list_value(*COLUMNS(*)))) FROM ({cells})"
    return db.execute(summed).fetchall()[0]
