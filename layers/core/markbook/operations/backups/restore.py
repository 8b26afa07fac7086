"""Restoring a backup. The whole file is checked before anything is changed."""

import json
import threading
import zlib
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import pyzipper

from markbook.access import tenants
from markbook.analytics import database
from markbook.analytics import status as analytics
from markbook.base import aws, sqs
from markbook.base.s3 import Bucket, object_key
from markbook.base.threads import parallel_map
from markbook.lake import suppressions
from markbook.operations.backups import (
    archive_format,
    blocked_learners,
    pending_messages,
    table_items,
)
from markbook.operations.backups.archive_format import (
    BackupError,
    BackupManifest,
    ProgressCallback,
    Stores,
)
from markbook.operations.backups.table_items import RawItem
from markbook.privacy import learner_requests
from markbook.privacy.learner_requests import Action, Receipt

_ACCESS = "access"
_NEVER_REMOVED = ("audit", learner_requests.TABLE, suppressions.TABLE)
"""A restore keeps these tables' items, so that what was decided since the backup still holds."""


class RestoreResult(BackupManifest):
    erased_since: list[Receipt]
    """Erasures without a block since the backup. Their learners may be back: erase them again."""
    erasing_again: list[Receipt]
    """The erasures that the restore has started, of blocked learners who were in the backup."""


def restore(
    stores: Stores, source: Path, key: str, report: ProgressCallback, *, replace: bool
) -> RestoreResult:
    """Restore a tenant. None of its credentials works until the restore ends.

    If it is interrupted, run it again with `replace`.
    """
    try:
        with pyzipper.AESZipFile(source) as archive:
            archive.setpassword(key.encode())
            report("Checking the backup")
            contents = _verify(archive, stores)
            if contents.tenant in tenants.all_ids() and not replace:
                raise BackupError(
                    f"The tenant {contents.tenant} exists. --replace discards its data."
                )
            _check_issuer_is_free(archive, contents.tenant)
            _clear(stores, contents.tenant, report)
            erased = _erasures_since(contents)
            _load(archive, contents, report)
            report("Looking for blocked learners")
            items = (item for table in contents.items for item in _items(archive, table))
            erasing = blocked_learners.erase_again(contents.tenant, erased, items)
            analytics.request_maintenance(contents.tenant)
    except (pyzipper.BadZipFile, zlib.error, EOFError, KeyError) as error:
        raise BackupError(f"{source} is not a Markbook backup, or is damaged.") from error
    unblocked = [receipt for receipt in erased if not receipt.block]
    return RestoreResult(**dict(contents), erased_since=unblocked, erasing_again=erasing)


def _erasures_since(contents: BackupManifest) -> list[Receipt]:
    """Return the erasures that had not finished when the backup was taken."""
    return [
        receipt
        for receipt in learner_requests.all_receipts(contents.tenant)
        if receipt.action is Action.ERASE
        and (receipt.finished is None or receipt.finished > contents.taken)
    ]


def _verify(archive: pyzipper.AESZipFile, stores: Stores) -> BackupManifest:
    """Return the backup's contents, after checking its key, format, counts and checksums."""
    try:
        document = json.loads(archive.read(archive_format.CONTENTS))
    except RuntimeError:
        raise BackupError("This is not the backup's key.") from None
    unknown = {*document["items"]} - {*stores.tables} | {*document["objects"]} - {*stores.buckets}
    if document["format"] > archive_format.FORMAT or unknown:
        raise BackupError("The backup is from a later release of Markbook than this one.")
    contents = BackupManifest.model_validate(document)
    owners = {
        table: Counter(table_items.owner(table, item) for item in _items(archive, table))
        for table in contents.items
    }
    expected = {table: Counter({contents.tenant: n}) for table, n in contents.items.items()}
    object_counts = {name: len(_keys(archive, name, contents.tenant)) for name in contents.objects}
    if (owners, object_counts) != (expected, contents.objects) or archive.testzip():
        raise pyzipper.BadZipFile
    return contents


def _check_issuer_is_free(archive: pyzipper.AESZipFile, tenant: str) -> None:
    for item in _items(archive, _ACCESS):
        if not item["pk"]["S"].startswith(f"{tenant}#"):
            request = {"TableName": aws.deployed_name(_ACCESS), "ConsistentRead": True}
            reply = aws.client("dynamodb").get_item(
                **request, Key={k: item[k] for k in ("pk", "sk")}
            )
            if "Item" in reply and table_items.owner(_ACCESS, reply["Item"]) != tenant:
                raise BackupError("Another tenant has registered this one's issuer and audience.")


def _clear(stores: Stores, tenant: str, report: ProgressCallback) -> None:
    # The credentials go first, so that nobody writes meanwhile.
    for table in sorted(stores.tables, key=lambda table: table != _ACCESS):
        report(f"Clearing {table}")
        if table not in _NEVER_REMOVED:
            table_items.clear(tenant, table)
    for bucket in map(Bucket, stores.buckets):
        bucket.delete(stored.key for stored in bucket.list(f"{object_key(tenant)}/"))
    database.remove(tenant)


def _load(archive: pyzipper.AESZipFile, contents: BackupManifest, report: ProgressCallback) -> None:
    tenant = contents.tenant
    for name in contents.objects:
        report(f"Restoring {name}: {contents.objects[name]:,} files")
        _load_bucket(archive, name, tenant)
    messages: dict[str, sqs.Message] = {}

    def restored(table: str) -> Iterator[RawItem]:
        for item in _items(archive, table):
            if table != learner_requests.TABLE or not _has_since_finished(tenant, item):
                yield (item := table_items.seal_values(tenant, item))
                if message := pending_messages.message_for(tenant, table, item):
                    # Every waiting change asks for the same wake-up, and one is enough.
                    messages[f"{message.queue} {message.body}"] = message

    # A live suppression list is the later one, and lacks the entries that have been lifted.
    kept = {suppressions.TABLE} if suppressions.digester(tenant) else set()
    for table in sorted(contents.items.keys() - kept, key=lambda table: (table == _ACCESS, table)):
        report(f"Restoring {table}: {contents.items[table]:,} items")
        table_items.put_all(table, restored(table))
    report("Resuming the work that was under way")
    for message in messages.values():
        sqs.send(message)


def _has_since_finished(tenant: str, item: RawItem) -> bool:
    request = learner_requests.find(tenant, item["sk"]["S"])
    return bool(request and request.finished)


def _load_bucket(archive: pyzipper.AESZipFile, name: str, tenant: str) -> None:
    # pyzipper misreads a member that is opened while another thread reads from the same archive.
    lock = threading.Lock()

    def upload(key: str) -> None:
        with lock:
            member = archive.open(archive_format.bucket_folder(name) + key)
        with member:
            Bucket(name).upload(key, _MemberReader(member, lock))  # type: ignore[arg-type]

    keys = iter(_keys(archive, name, tenant))
    while batch := list(islice(keys, 1000)):
        parallel_map(upload, batch)


class _MemberReader:
    """Reads under a lock. It has no `seek`, with which boto3 would decrypt again for every part."""

    def __init__(self, member: pyzipper.zipfile.ZipExtFile, lock: threading.Lock) -> None:
        self._member, self._lock = member, lock

    def read(self, size: int = -1) -> bytes:
        with self._lock:
            return bytes(self._member.read(size))


def _items(archive: pyzipper.AESZipFile, table: str) -> Iterator[RawItem]:
    with archive.open(archive_format.table_member(table)) as lines:
        yield from map(json.loads, lines)


def _keys(archive: pyzipper.AESZipFile, bucket: str, tenant: str) -> list[str]:
    folder = archive_format.bucket_folder(bucket)
    prefix = f"{folder}{object_key(tenant)}/"
    return [name.removeprefix(folder) for name in archive.namelist() if name.startswith(prefix)]
