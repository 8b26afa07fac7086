"""Opportunities in DynamoDB. Each write is conditional on the version that was read.

An opportunity is found by student and by session through small lookup items, written in the same
transaction. An index would lag, and a session's procedure or an erasure must miss no one.

A session's lookup items are also in the index `recent`, by the time when they were written. Each
belongs to one opportunity, so a room that starts together does not compete for a shared item.
"""

import heapq
import zlib
from collections.abc import Iterable, Iterator
from datetime import datetime
from itertools import islice
from typing import Literal

from markbook.base import clock
from markbook.base.dynamo import IS_NEW, Attr, Item, Key, Table, Write, fields, key
from markbook.base.models import FrozenModel
from markbook.testadmin.domain.models import RUNNING, Opportunity, Series, SeriesId

table = Table("opportunities")
LookupField = Literal["ss_id", "ext_ss_id", "session_id"]

DUE_SHARDS = 8
_RECENT_SHARDS = 4


class SessionEntry(FrozenModel):
    """The fact that an opportunity was opened in a session, or moved to it."""

    session_id: str
    test_name: str
    org_id: str | None = None
    joined: datetime


def partition(tenant: str, opp_key: str) -> str:
    return key(tenant, "opportunity", opp_key)


def get(tenant: str, opp_key: str) -> Opportunity | None:
    item = table.get(partition(tenant, opp_key), "state")
    return _from_item(item) if item else None


def find(tenant: str, by: LookupField, value: str) -> list[Opportunity]:
    """Return the opportunities whose field `by` has this value, oldest first."""
    entries = table.query(key(tenant, by, value))
    items = table.get_many((partition(tenant, entry["sk"]), "state") for entry in entries)
    matches = (
        opportunity for opportunity in map(_from_item, items) if getattr(opportunity, by) == value
    )
    return sorted(matches, key=lambda opportunity: opportunity.opened)


def list_overdue(shard: int, now: int) -> Iterator[Opportunity]:
    """Yield a shard's overdue opportunities, of every tenant. They come from a lagging index."""
    items = table.query(key("due", shard), Key("due_sk").lte(_sortable_time(now)), index="due")
    return map(_from_item, items)


def latest_session_entries(tenant: str, limit: int, org: str | None = None) -> list[SessionEntry]:
    """Return the latest entries of the tenant, or of exactly `org`, from a lagging index."""
    partitions = (
        [key(tenant, "org", org)]
        if org
        else [key(tenant, shard) for shard in range(_RECENT_SHARDS)]
    )
    page_size = limit // len(partitions) + 1
    shards = [
        table.query(pk, index="recent", descending=True, page_size=page_size) for pk in partitions
    ]
    merged = heapq.merge(*shards, key=lambda item: item["recent_sk"], reverse=True)
    return [SessionEntry.model_validate(item) for item in islice(merged, limit)]


def write(before: Opportunity | None, after: Opportunity) -> list[Write]:
    """Return the writes that store `after` and its lookup items. `before` is None for a new one."""
    old, new = _lookup_items(before) if before else {}, _lookup_items(after)
    return [
        table.put(
            partition(after.tenant, after.key),
            "state",
            _to_item(after),
            only_if=Attr("version").eq(before.version) if before else IS_NEW,
        ),
        *(table.put(pk, after.key, new[pk]) for pk in new.keys() - old),
        *(table.delete(pk, after.key) for pk in old.keys() - new),
    ]


def check_unchanged(opportunity: Opportunity) -> Write:
    """Return a condition check that the opportunity is still at the version that was read."""
    return table.check(
        partition(opportunity.tenant, opportunity.key),
        "state",
        Attr("version").eq(opportunity.version),
    )


def delete(opportunity: Opportunity) -> list[Write]:
    return [
        table.delete(
            partition(opportunity.tenant, opportunity.key),
            "state",
            only_if=Attr("version").eq(opportunity.version),
        ),
        *(table.delete(pk, opportunity.key) for pk in _lookup_items(opportunity)),
    ]


def get_series(tenant: str, series_id: SeriesId) -> Series:
    return Series.model_validate(table.get(*_series_key(tenant, series_id)) or {})


def get_many_series(tenant: str, series_ids: Iterable[SeriesId]) -> dict[SeriesId, Series]:
    ids = {_series_key(tenant, series_id): series_id for series_id in series_ids}
    items = {(item["pk"], item["sk"]): item for item in table.get_many(ids)}
    return {
        series_id: Series.model_validate(items.get(item_key, {}))
        for item_key, series_id in ids.items()
    }


def list_series(tenant: str, ext_ss_id: str) -> dict[SeriesId, Series]:
    items = table.query(key(tenant, "series", ext_ss_id))
    return {(ext_ss_id, item["sk"]): Series.model_validate(item) for item in items}


def write_series(tenant: str, series_id: SeriesId, before: Series, after: Series | None) -> Write:
    """Return a write that stores `after`, deletes it if None, or only checks it if unchanged."""
    item_key = _series_key(tenant, series_id)
    condition = Attr("version").eq(before.version) if before.version else IS_NEW
    if after is None:
        return table.delete(*item_key, only_if=condition)
    if after == before:
        return table.check(*item_key, condition)
    return table.put(*item_key, fields(after), only_if=condition)


def _series_key(tenant: str, series_id: SeriesId) -> tuple[str, str]:
    return key(tenant, "series", series_id[0]), series_id[1]


def _lookup_items(opportunity: Opportunity) -> dict[str, Item]:
    """Return each lookup item as it would be written now, by its partition key."""
    tenant, session, org = opportunity.tenant, opportunity.session_id, opportunity.org_id
    entry = SessionEntry(
        session_id=session, test_name=opportunity.test_name, org_id=org, joined=clock.now()
    )
    recent = fields(entry) | {"recent_sk": clock.sortable(entry.joined)}
    shard = zlib.crc32(opportunity.key.encode()) % _RECENT_SHARDS
    items: dict[str, Item] = {
        key(tenant, "ss_id", opportunity.ss_id): {},
        key(tenant, "ext_ss_id", opportunity.ext_ss_id): {},
        key(tenant, "session_id", session): recent | {"recent_pk": key(tenant, shard)},
    }
    if org:
        in_org = recent | {"recent_pk": key(tenant, "org", org)}
        items[key(tenant, "org_session", org, session)] = in_org
    return items


def _to_item(opportunity: Opportunity) -> Item:
    # The state is one JSON string, as boto3 decodes a list of answers far slower than pydantic.
    item = {"version": opportunity.version, "state": opportunity.model_dump_json(exclude_none=True)}
    if opportunity.status in RUNNING and opportunity.expires_at is not None:
        item["due_pk"] = key("due", zlib.crc32(opportunity.key.encode()) % DUE_SHARDS)
        item["due_sk"] = _sortable_time(opportunity.expires_at)
    return item


def _from_item(item: Item) -> Opportunity:
    return Opportunity.model_validate_json(item["state"])


def _sortable_time(time: int) -> str:
    return f"{time:015}"
