"""Requests for a publication. Each is an item, which the publisher deletes once it has met it."""

import secrets
from collections.abc import Mapping
from contextlib import suppress
from itertools import islice

from markbook.base import dynamo, outbox
from markbook.base.dynamo import Attr, ConditionFailed, Table, Write, key
from markbook.base.sqs import Message

QUEUE = "analytics.fifo"
TABLE = "analytics"

PUBLISH = "publish"
"""Publish what has changed."""
MAINTAIN = "maintain"
"""Also expire the old snapshots of the tables that have not changed."""
_ERASURE = "erasure"
_MAX_PER_PUBLICATION = 2000
"""The state item holds them. Any further ones wait for the next message."""
_table = Table(TABLE)

Requests = Mapping[str, str]
"""Each request's name, with a token that changes when the same is requested again."""


def for_erasure(request_id: str) -> str:
    """Return the name of a request to publish, and to keep nothing from before."""
    return key(_ERASURE, request_id)


def has_erasure(requests: Requests) -> bool:
    return any(name.startswith(_ERASURE) for name in requests)


def new(tenant: str, name: str) -> Write:
    """Return the write that makes a request. Commit it with `wake_up`, through the outbox."""
    return _table.put(_partition(tenant), name, {"token": secrets.token_hex(8)})


def wake_up(tenant: str) -> Message:
    """Return the message that starts the publisher. Its group keeps a tenant to one at a time."""
    return Message(QUEUE, {"tenant": tenant}, group=tenant)


def submit(tenant: str, name: str, *writes: Write) -> None:
    outbox.commit([new(tenant, name), *writes], [wake_up(tenant)])


def pending(tenant: str) -> Requests:
    items = islice(_table.query(_partition(tenant)), _MAX_PER_PUBLICATION)
    return {item["sk"]: item["token"] for item in items}


def is_pending(tenant: str, name: str) -> bool:
    return _table.get(_partition(tenant), name) is not None


def complete(tenant: str, requests: Requests) -> None:
    """Delete the requests, except any that has been made again since it was read."""
    for name, token in requests.items():
        with suppress(ConditionFailed):
            dynamo.commit(_table.delete(_partition(tenant), name, only_if=Attr("token").eq(token)))


def _partition(tenant: str) -> str:
    return key(tenant, "requests")
