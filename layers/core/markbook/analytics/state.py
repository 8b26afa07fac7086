"""What the publisher has stored about a tenant: its last publication, and the files it wrote."""

from collections.abc import Iterable
from datetime import datetime
from typing import Any

from pydantic import Field

from markbook.analytics import requests
from markbook.base import clock, dynamo, outbox
from markbook.base.dynamo import IS_NEW, Attr, Table, fields, key
from markbook.base.models import FrozenModel

FAILURES_TO_REPORT = 3
_table = Table(requests.TABLE)


class TableStatus(FrozenModel):
    name: str
    rows: int
    metadata_location: str = Field(description="For an engine that reads Iceberg without Glue.")


class Parallel(FrozenModel):
    """The work of a publication that is with the state machine."""

    snapshot: str
    """The snapshot of the lake that it copies."""
    tasks: list[int]
    until: datetime
    """When to stop waiting for the state machine. Its last step sets this to a past time."""


class State(FrozenModel):
    """It exists from before a tenant's first file is written until after the last is deleted."""

    publication_id: str = ""
    """The latest publication. No earlier one can store anything."""
    requests: dict[str, str] = {}
    """The requests that it meets: those that were made before it read the lake."""
    parallel: Parallel | None = None
    failures: int = 0
    """How many attempts at the same requests have failed."""
    published_at: datetime | None = None
    seq: int | None = None
    """The number of the last write to the lake that the tables hold."""
    tables: tuple[TableStatus, ...] = ()


class DataFile(FrozenModel):
    """One Parquet file of a published table."""

    key: str
    rows: int
    bytes: int
    bounds: tuple[str, str] | None = None
    """The least and the greatest value of the table's `bounded_column`."""


class Piece(FrozenModel):
    last_change: int
    """The `_seq` of the newest change to its rows that is not in the base file, or 0."""
    file: DataFile | None = None
    """None if it has no row to publish."""


class WrittenPart(FrozenModel):
    """The files that were written for one part of a table, in key order."""

    id: str
    pieces: tuple[Piece, ...]

    @property
    def last_change(self) -> int:
        return max(piece.last_change for piece in self.pieces)

    @property
    def files(self) -> list[DataFile]:
        return [piece.file for piece in self.pieces if piece.file]


def load(tenant: str) -> State | None:
    item = _table.get(*_state_key(tenant))
    return State.model_validate(item) if item else None


def save(tenant: str, old: State | None, **changes: Any) -> State:
    """Store changes. Raises ConditionFailed if another publication has begun, or a restore."""
    new = (old or State()).model_copy(update=changes)
    unchanged = Attr("publication_id").eq(old.publication_id) if old else IS_NEW
    dynamo.commit(_table.put(*_state_key(tenant), fields(new), only_if=unchanged))
    return new


def end_parallel(tenant: str, publication_id: str) -> None:
    """Record that the state machine has ended, with or without success, and wake the publisher."""
    current = load(tenant)
    if current and current.parallel and current.publication_id == publication_id:
        ended = current.parallel.model_copy(update={"until": clock.time_of_id(publication_id)})
        save(tenant, current, parallel=ended)
        outbox.commit([], [requests.wake_up(tenant)])


def delete(tenant: str) -> None:
    dynamo.commit(_table.delete(*_state_key(tenant)))


def written_parts(tenant: str) -> dict[str, WrittenPart]:
    return {item["id"]: WrittenPart.model_validate(item) for item in _table.query(_parts(tenant))}


def written_part(tenant: str, part_id: str) -> WrittenPart | None:
    item = _table.get(_parts(tenant), part_id)
    return WrittenPart.model_validate(item) if item else None


def save_part(tenant: str, publication_id: str, part: WrittenPart) -> None:
    """Raises ConditionFailed if the publication is no longer the tenant's latest."""
    dynamo.commit(
        _table.check(*_state_key(tenant), Attr("publication_id").eq(publication_id)),
        _table.put(_parts(tenant), part.id, fields(part)),
    )


def delete_parts(tenant: str, part_ids: Iterable[str]) -> None:
    dynamo.commit_each(_table.delete(_parts(tenant), part_id) for part_id in part_ids)


def _state_key(tenant: str) -> tuple[str, str]:
    return key(tenant, "state"), "state"


def _parts(tenant: str) -> str:
    return key(tenant, "parts")
