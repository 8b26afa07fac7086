"""Reading and writing one tenant's items in DynamoDB's own JSON, for backup and restore."""

import json
import time
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import Any

from botocore.exceptions import ClientError

from markbook.access.principal import OPERATORS
from markbook.base import aws, dynamo, kms

RawItem = dict[str, Any]
_UNSEALED_TYPE = "OPENED"
"""A type descriptor of our own, beside DynamoDB's. Its value is [purpose, text]."""


def scan(tenant: str, table: str) -> Iterator[RawItem]:
    """Yield a tenant's items. No index lists them, so this scans the whole table."""
    scanner = aws.client("dynamodb").get_paginator("scan")
    for page in scanner.paginate(TableName=aws.deployed_name(table), ConsistentRead=True):
        yield from (item for item in page["Items"] if owner(table, item) == tenant)


def owner(table: str, item: RawItem) -> str | None:
    """Return the tenant that an item belongs to. All but three kinds have it first in their key."""
    partition: str = item["pk"]["S"]
    first = partition.partition("#")[0]
    if table == "outbox":
        return str(json.loads(item["body"]["S"]).get("tenant"))
    if partition == dynamo.key(OPERATORS, "tenants") or first == "_issuers":
        return str(item["tenant"]["S"])
    return first


def is_tenant_entry(item: RawItem) -> bool:
    """Return whether an item is the tenant's entry in the list of tenants."""
    return bool(item["pk"]["S"] == dynamo.key(OPERATORS, "tenants"))


def is_transient(table: str, item: RawItem) -> bool:
    """Return whether a backup leaves an item out.

    Those are sessions, tokens, rate counters, probes, and the record of the analytics copy, which a
    restore publishes again.
    """
    kind = item["pk"]["S"].split("#")[1:2]
    is_transient_kind = (table, *kind) in (("access", "token"), ("imports", "status"))
    return is_transient_kind or table in ("rates", "xqueue-sessions", "analytics")


def unseal_values(tenant: str, item: RawItem) -> RawItem:
    """Return the item with its sealed values decrypted, as each deployment has its own KMS key."""

    def unseal_one(value: RawItem) -> RawItem:
        if (purpose := kms.purpose_of(value.get("S", ""))) is None:
            return value
        try:
            return {
                _UNSEALED_TYPE: [purpose, kms.unseal(value["S"], tenant=tenant, purpose=purpose)]
            }
        except ClientError as error:
            if aws.error_code(error) in ("InvalidCiphertextException", "IncorrectKeyException"):
                return value  # Somebody's text, which only looks sealed.
            raise

    return _map_values(item, unseal_one)


def seal_values(tenant: str, item: RawItem) -> RawItem:
    """Return the item with the values that `unseal_values` decrypted sealed again."""

    def seal_one(value: RawItem) -> RawItem:
        if _UNSEALED_TYPE not in value:
            return value
        purpose, text = value[_UNSEALED_TYPE]
        return {"S": kms.seal(text, tenant=tenant, purpose=purpose)}

    return _map_values(item, seal_one)


def put_all(table: str, items: Iterable[RawItem]) -> None:
    _write(table, ({"PutRequest": {"Item": item}} for item in items))


def clear(tenant: str, table: str) -> int:
    """Delete a tenant's items, except its entry in the list of tenants. Return their number."""
    items = (item for item in scan(tenant, table) if not is_tenant_entry(item))
    count = 0
    while batch := list(islice(items, 1000)):
        delete_all(table, batch)
        count += len(batch)
    return count


def delete_all(table: str, items: Iterable[RawItem]) -> None:
    _write(table, ({"DeleteRequest": {"Key": {k: i[k] for k in ("pk", "sk")}}} for i in items))


def _write(table: str, requests: Iterator[RawItem]) -> None:
    while batch := list(islice(requests, 25)):
        pending = {aws.deployed_name(table): batch}
        # A new table takes a while to grow to what a restore asks of it, so there is no last try.
        while pending := _write_batch(pending):
            time.sleep(0.2)


def _write_batch(pending: RawItem) -> RawItem:
    """Write a batch, and return the requests that DynamoDB left unprocessed."""
    return dict(aws.client("dynamodb").batch_write_item(RequestItems=pending)["UnprocessedItems"])


def _map_values(item: RawItem, change: Callable[[RawItem], RawItem]) -> RawItem:
    def visit(value: RawItem) -> RawItem:
        if "M" in value:
            return {"M": _map_values(value["M"], change)}
        return {"L": list(map(visit, value["L"]))} if "L" in value else change(value)

    return {name: visit(value) for name, value in item.items()}
