"""Queue administration: status, settings and deletion."""

from typing import Any

from pydantic import Field

from markbook.access import audit
from markbook.access.keys import new_signing_secret
from markbook.access.principal import Principal
from markbook.base import clock, dynamo, egress, outbox
from markbook.base.dynamo import fields
from markbook.base.errors import Conflict, NotFound
from markbook.base.models import FrozenModel, StrictModel
from markbook.base.paging import Page, PageQuery
from markbook.base.threads import parallel_map
from markbook.checkers.domain import lifecycle, queue_names
from markbook.checkers.domain.queue import MAX_SHARDS, LearnerSource, Queue
from markbook.checkers.services import queues
from markbook.checkers.storage import (
    messages,
    queue_index,
    queue_store,
    submission_store,
    subscription_store,
)
from markbook.outbound import sender
from markbook.outbound.signing import Secret, Signer


class QueueSettings(StrictModel):
    """Fields that are absent stay as they are. Null restores the default."""

    lease_seconds: int | None = Field(None, ge=1, le=3600, strict=True)
    max_attempts: int | None = Field(None, ge=1, le=20, strict=True)
    shards: int | None = Field(None, ge=1, le=MAX_SHARDS, strict=True)
    push_url: str | None = Field(None, description="A grader to POST each submission to.")
    secret: Secret | None = Field(None, description="Signs pushes. Default: a new one.")
    learner_from: LearnerSource | None = Field(
        None, description="Where xqueue work names its learner."
    )
    learner_prefix: str | None = Field(
        None,
        max_length=100,
        pattern=r"^[^\x00-\x20\x7f]*$",
        description="Goes before that id, as in `edx-`.",
    )


class QueueStatus(FrozenModel):
    name: str
    length: int
    oldest_wait_seconds: int | None = Field(None, description="Absent when nothing is waiting.")
    live_leases: int
    subscriptions: int
    lease_seconds: int
    max_attempts: int
    shards: int
    push_url: str | None = None
    learner_from: LearnerSource | None = None
    learner_prefix: str
    secret: str | None = Field(None, description="Shown once, when it is made.")


def authorize_queue(caller: Principal, name: str) -> str:
    """Return the validated name, if the caller may administer the queue."""
    caller.require_whole_tenant()
    queues.require_access(caller, name)
    return queue_names.validate(name)


def get_status(tenant: str, name: str) -> QueueStatus:
    stats, now = queue_store.get_stats(tenant, name), clock.now_ms()
    queue = stats.queue
    entries = [
        entry
        for shard in stats.shards_with_work()
        for entry in queue_index.head(queue, shard, now, 50)
    ]
    # The counters do not yet show the leases that have lapsed since the last sweep.
    lapsed = sum(entry.is_held for entry in entries)
    entries = [entry for entry in entries if not entry.is_last]
    waits = [(now - entry.enqueued) // 1000 for entry in entries]
    return QueueStatus(
        name=name,
        length=stats.length + sum(entry.is_held for entry in entries),
        oldest_wait_seconds=max(waits, default=None),
        live_leases=max(stats.held - lapsed, 0),
        subscriptions=queue.subscribers,
        lease_seconds=queue.lease_seconds,
        max_attempts=queue.max_attempts,
        shards=queue.shards,
        push_url=queue.push_url,
        learner_from=queue.learner_from,
        learner_prefix=queue.learner_prefix,
    )


def list_statuses(caller: Principal, query: PageQuery) -> Page[QueueStatus]:
    caller.require_whole_tenant()
    names = queue_store.page_of_names(caller.tenant, query, caller.may_use_queue)
    statuses = parallel_map(lambda name: get_status(caller.tenant, name), names.items, threads=16)
    return Page(items=statuses, next=names.next)


def configure(caller: Principal, name: str, settings: QueueSettings) -> QueueStatus:
    """Change a queue's settings. Setting the first push URL creates a signing secret."""
    queue = queue_store.get(caller.tenant, name)
    changes = settings.model_dump(exclude_unset=True, exclude={"secret"})
    details: dict[str, Any] = {**changes, "new_secret": settings.secret is not None}
    secret, outgoing = settings.secret, []
    if settings.push_url is not None:
        sender.check_url(settings.push_url, "push_url")
        details["push_url"] = egress.parse(settings.push_url).origin  # Its path may be a secret.
        secret = secret or (None if queue.push_signer else new_signing_secret())
        outgoing = [messages.push(queue), messages.start_loop(queue)]
    elif "push_url" in changes:
        changes["push_signer"] = None
    if secret:
        signer = Signer.of(caller.tenant, secret).rotated_from(queue.push_signer, clock.now())
        changes["push_signer"] = fields(signer)

    if "shards" in changes:
        write = queue_store.reshard(queue, settings.shards or 1, changes)
    else:
        write = queue_store.update(queue, changes)
    entry = audit.entry(caller.tenant, caller, "queue.change", f"queue:{name}", details)
    outbox.commit([write, entry], outgoing)
    return get_status(caller.tenant, name).model_copy(update={"secret": secret})


def delete(caller: Principal, name: str) -> None:
    """Remove an idle queue with its settings and subscriptions. Its finished work stays."""
    queue = queue_store.get(caller.tenant, name)
    if not queue.exists:
        raise NotFound("No queue has this name.")
    if _has_unfinished_work(queue):
        raise Conflict("The queue has unfinished work. Grade it, or wait for it to expire.")
    dynamo.commit(
        queue_store.deletion(queue),
        subscription_store.deletion(queue),
        audit.entry(caller.tenant, caller, "queue.delete", f"queue:{name}"),
    )


def _has_unfinished_work(queue: Queue) -> bool:
    """Look at each stored submission's current state, as some may have expired since the sweep."""
    after = None
    while True:
        page = submission_store.page_of_unfinished(queue, PageQuery(limit=25, after=after))
        now = clock.now_ms()
        if not all(lifecycle.as_of(each, now).state.is_final for each in page.items):
            return True
        if (after := page.next) is None:
            return False
