"""Storage of requests to export or erase a learner's data.

A finished request is its own receipt, and no longer names the learner.
"""

import hashlib
import secrets
from collections.abc import Iterator, Sequence
from datetime import datetime
from enum import StrEnum
from typing import Any, Self

from pydantic import Field, model_validator

from markbook.access import audit
from markbook.access.principal import Id, Principal
from markbook.base import clock, outbox
from markbook.base.dynamo import IS_NEW, Attr, Table, Write, fields, key
from markbook.base.errors import Forbidden, NotFound
from markbook.base.models import FrozenModel, StrictModel
from markbook.base.paging import Page, PageQuery
from markbook.base.sqs import Message
from markbook.ingest import screening
from markbook.lake import suppressions
from markbook.privacy.omissions import AFTER_EVERY_ERASURE, Omission

QUEUE = screening.QUEUE
CHANGE_KIND = "learner-request"
TABLE = "learner-requests"
_table = Table(TABLE)


class Action(StrEnum):
    GATHER = "gather"
    ERASE = "erase"


class Step(StrEnum):
    SUBMISSIONS = "submissions"
    OPPORTUNITIES = "opportunities"
    EARLIER_CHANGES = "earlier-changes"
    UPLOADS = "uploads"
    RECORDS = "records"
    OLD_FILES = "old-files"
    EXPORTS = "exports"
    ANALYTICS = "analytics"
    PACKING = "packing"


# What could still write the lake comes before the lake, and what is read from it comes after.
_SHARED_STEPS = (
    Step.SUBMISSIONS,
    Step.OPPORTUNITIES,
    Step.EARLIER_CHANGES,
    Step.UPLOADS,
    Step.RECORDS,
)
STEPS = {
    Action.GATHER: (*_SHARED_STEPS, Step.PACKING),
    Action.ERASE: (*_SHARED_STEPS, Step.OLD_FILES, Step.EXPORTS, Step.ANALYTICS),
}


class LearnerRequestBody(StrictModel):
    action: Action
    user_id: Id = Field(description="The records' user_id, which is also an exam's SSID.")
    block: bool = Field(False, description="With `erase`: keep later data from bringing them back.")

    @model_validator(mode="after")
    def _only_an_erasure_blocks(self) -> Self:
        if self.block and self.action is not Action.ERASE:
            raise ValueError("block: only an erasure can block a learner")
        return self


class Receipt(FrozenModel):
    id: str
    action: Action
    block: bool = False
    learner_digest: str = Field(description="The SHA-256 of `ID:USER_ID`, in hex.")
    requested_by: str
    created: datetime
    step: Step | None = Field(None, description="Absent once it has finished.")
    finished: datetime | None = None
    found: dict[str, int] = Field({}, description="How much was exported or erased, by kind.")
    left_out: tuple[Omission, ...] = Field(
        (), description="What an erasure could not remove, or an export could not give."
    )


class UploadSearch(FrozenModel):
    """The progress through the archive, which outlasts a return to the step EARLIER_CHANGES."""

    searched_to: int = 0
    """The id of the last import that has been searched."""
    counted: int = 0
    """The last import counted in `found`, so that a retry does not count it twice."""
    awaited: tuple[int, int] | None = None
    """The id and the run of the last import that the search has waited for."""


class LearnerRequest(Receipt):
    """A stored request, with its progress."""

    tenant: str
    user_id: str = ""
    is_with_writer: bool = False
    """Whether the current step is waiting for the lake's writer."""
    checkpoint: dict[str, Any] = {}
    """How far the current step has got, in that step's own terms. The next step starts empty."""
    upload_search: UploadSearch = UploadSearch()
    last_upload: str = ""
    counted_upload: int = 0
    """Both are only read: the progress of a release that searched imports by their last change."""
    batches: tuple[str, ...] = ()
    revision: int = 0

    def receipt(self) -> Receipt:
        return Receipt(**{name: getattr(self, name) for name in Receipt.model_fields})

    def wake_up(self) -> Message:
        """Return the message that makes the worker advance this request."""
        return Message(QUEUE, {"tenant": self.tenant, "id": self.id}, group=self.tenant)


def require_unlimited(caller: Principal) -> None:
    """Refuse a caller who is limited to an org or to some queues, as a request covers them all."""
    caller.require_whole_tenant()
    if caller.queue_prefixes:
        raise Forbidden("This concerns every queue, and the caller is limited to some queues.")


def digest(salt: str, user_id: str) -> str:
    return hashlib.sha256(f"{salt}:{user_id}".encode()).hexdigest()


def create(
    tenant: str, caller: Principal | None, body: LearnerRequestBody, now: datetime
) -> LearnerRequest:
    """Store a request, and queue its first step. A block takes effect at once."""
    request_id = f"{clock.sortable(now)}-{secrets.token_hex(8)}"
    request = LearnerRequest(
        **dict(body),
        tenant=tenant,
        id=request_id,
        learner_digest=digest(request_id, body.user_id),
        requested_by=caller.name if caller else audit.SYSTEM,
        created=now,
        step=STEPS[body.action][0],
    )
    writes = [
        _table.put(_partition(tenant), request.id, fields(request), only_if=IS_NEW),
        audit_entry(request, caller, "request"),
    ]
    if body.block:
        writes.append(suppressions.add(tenant, body.user_id, request.id, request.requested_by, now))
    outbox.commit(writes, [request.wake_up()])
    return request


def find(tenant: str, request_id: str) -> LearnerRequest | None:
    item = _table.get(_partition(tenant), request_id)
    return LearnerRequest.model_validate(item) if item else None


def get(tenant: str, request_id: str) -> LearnerRequest:
    if request := find(tenant, request_id):
        return request
    raise NotFound("No request has this id.")


def all_receipts(tenant: str) -> Iterator[Receipt]:
    return map(Receipt.model_validate, _table.query(_partition(tenant)))


def page(tenant: str, query: PageQuery) -> Page[Receipt]:
    """Return a page of receipts, newest first."""
    items = _table.query(_partition(tenant), query.onward(descending=True), descending=True)
    return query.page(items, Receipt.model_validate)


def save(
    old: LearnerRequest,
    changes: dict[str, Any],
    writes: Sequence[Write] = (),
    messages: Sequence[Message] = (),
    *,
    by_sweep: bool = False,
) -> LearnerRequest:
    """Store changes to a request. Raises ConditionFailed if it has changed since it was read."""
    new = old.model_copy(update=changes | {"revision": old.revision + 1})
    unchanged = Attr("revision").eq(old.revision)
    write = _table.put(_partition(new.tenant), new.id, fields(new), only_if=unchanged)
    audit_entries = [audit_entry(new, None, "end")] if new.finished else []
    outbox.commit([write, *audit_entries, *writes], messages, by_sweep=by_sweep)
    return new


def next_step_changes(request: LearnerRequest, now: datetime) -> dict[str, Any]:
    """Return the changes that move a request to its next step, or finish it."""
    steps = STEPS[request.action]
    if request.step is not steps[-1]:
        step = steps[steps.index(request.step) + 1]
        return {"step": step, "is_with_writer": False, "checkpoint": {}}
    cleared = {"user_id": "", "batches": (), "checkpoint": {}, "upload_search": UploadSearch()}
    always = AFTER_EVERY_ERASURE if request.action is Action.ERASE else ()
    return cleared | {"step": None, "finished": now, "left_out": (*request.left_out, *always)}


def audit_entry(request: LearnerRequest, caller: Principal | None, event: str) -> Write:
    action = f"learner.{request.action}.{event}"
    details = {"block": True} if request.block else {}
    return audit.entry(request.tenant, caller, action, f"learner-request:{request.id}", details)


def _partition(tenant: str) -> str:
    return key(tenant, "requests")
