"""The manifest, which lists a tenant's lake files, and the pointer to the current manifest."""

import json
import re
import secrets
from datetime import datetime
from typing import Any

from markbook.base import dynamo
from markbook.base.dynamo import IS_NEW, Attr, ConditionFailed, Table, fields, key
from markbook.base.errors import NewerFormat, Unavailable
from markbook.base.models import FrozenModel
from markbook.base.s3 import Bucket, object_key

FORMAT = 1
ROWS_PER_FILE = 1_000_000
EMPTY = "empty"
"""The name of the snapshot of a lake that nothing has been written to."""

bucket = Bucket("lake")
_table = Table("lake")


class File(FrozenModel):
    """Rows sorted by key. Each also has `_seq`, its write's number, and `_deleted`."""

    name: str
    rows: int
    bytes: int
    low: tuple[str, ...]
    high: tuple[str, ...]


class TableFiles(FrozenModel):
    key: tuple[str, ...]
    base: tuple[File, ...] = ()
    """In key order. They share no key, and hold no deleted row."""
    deltas: tuple[File, ...] = ()
    """Whole rows written since. For each key the highest `_seq` replaces the base's row."""

    @property
    def all(self) -> tuple[File, ...]:
        return (*self.base, *self.deltas)


class Manifest(FrozenModel):
    format: int = FORMAT
    seq: int = 0
    """The number of the last write."""
    tables: dict[str, TableFiles] = {}
    custom_fields: tuple[str, ...] = ()
    """The names of the custom fields of `users`, oldest first."""

    def files(self) -> set[str]:
        return {f.name for table in self.tables.values() for f in table.all}


class Pointer(FrozenModel):
    """The current snapshot, and the work that its writer has under way."""

    version: int = 0
    """Rises with every change to the pointer."""
    snapshot: str = EMPTY
    custom_fields: tuple[str, ...] = ()
    """A copy of the manifest's, so that a function can list them without access to the files."""
    unsettled: str | None = None
    """The name of the last commit's record, until its follow-up work is done."""
    follow_up_step: int = 0
    """How many steps of that work are done."""
    tries: int = 0
    """The failed attempts at the next of those steps, or at committing a parallel write."""
    lease: str | None = None
    """The id of a parallel write. Nothing else may be written until it ends."""
    compaction: str | None = None
    """The id of a parallel write that compacts. Other writes go on beside it."""
    compaction_retries: dict[str, datetime] = {}
    """For each kind of compaction that began and did not finish, when it may be tried again."""


class Superseded(Unavailable):
    """Another writer has changed the pointer."""


def current(tenant: str) -> Pointer:
    return Pointer.model_validate(_table.get(key(tenant, "lake"), "pointer") or {})


def move(tenant: str, old: Pointer, **changes: Any) -> Pointer:
    """Change the pointer with one conditional write. Raises Superseded."""
    new = old.model_copy(update=changes | {"version": old.version + 1})
    unchanged = Attr("version").eq(old.version) if old.version else IS_NEW
    try:
        dynamo.commit(_table.put(key(tenant, "lake"), "pointer", fields(new), only_if=unchanged))
    except ConditionFailed:
        raise Superseded from None
    return new


def unique_name(version: int) -> str:
    """Return a name for an object that is written on top of this version of the pointer."""
    return f"{version:012}-{secrets.token_hex(6)}"


def version_of(name: str) -> int:
    """Return the version in a name or a key, or 0 for one that release 0.1.0 made without it."""
    found = re.search(r"(?:^|/)(\d{12})-[0-9a-f]{12}\b", name)
    return int(found[1]) if found else 0


def load(tenant: str, snapshot: str) -> Manifest:
    if snapshot == EMPTY:
        return Manifest()
    stored = json.loads(bucket.get(object_key(tenant, "manifests", snapshot)))
    if stored["format"] > FORMAT:
        raise NewerFormat(f"manifest format {stored['format']}")
    return Manifest.model_validate(stored)


def store(tenant: str, manifest: Manifest, after: Pointer) -> str:
    """Store a manifest that nothing points to yet, and return its snapshot's name."""
    snapshot = f"{unique_name(after.version + 1)}.json"
    body = manifest.model_dump_json().encode()
    bucket.put(object_key(tenant, "manifests", snapshot), body, "application/json")
    return snapshot


def file_key(tenant: str, name: str) -> str:
    return f"{object_key(tenant, 'tables')}/{name}"
