"""Accepting an export request as a job."""

import base64
import secrets
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from typing import Any

from markbook.access import audit
from markbook.access.principal import Principal
from markbook.access.settings import Settings
from markbook.base import dynamo, kms, outbox
from markbook.base.dynamo import ConditionFailed, Write, fields
from markbook.base.errors import BadRequest, Conflict
from markbook.exhaust.domain import job_transitions
from markbook.exhaust.domain.batch_selectors import SearchSelector
from markbook.exhaust.domain.datasets import DATASETS
from markbook.exhaust.domain.datasets.interface import Scope
from markbook.exhaust.domain.errors import JobFailed
from markbook.exhaust.domain.job import Callback, Job, JobStatus
from markbook.exhaust.domain.requests import ExportRequest, ExportSpec, build_spec
from markbook.exhaust.services import column_choices
from markbook.exhaust.services.permissions import Permissions
from markbook.exhaust.storage import job_store
from markbook.exhaust.storage.hmac_secret import HMAC_SECRET
from markbook.outbound import sender
from markbook.outbound.signing import Signer


class SearchInProgress(Conflict):
    def __init__(self) -> None:
        super().__init__(
            "A search by limit alone is unfinished for this channel and dataset."
            " Wait for it, or name the courses."
        )


def submit(
    request: ExportRequest,
    channel: str,
    permissions: Permissions,
    settings: Settings,
    now: datetime,
) -> Job:
    """Start and return a new job, or return the unfinished job of an identical request."""
    caller = permissions.caller
    spec = build_spec(request, channel, settings, request.since)
    scope = permissions.scope_for(spec)
    column_choices.check(spec, permissions, settings, now)
    if spec.since and (problem := find_cursor_problem(spec, scope, permissions, now)):
        raise BadRequest(f"since: {problem}")
    job = new_job(spec, scope, caller, settings, now)

    identity = (spec.identity(), scope.model_dump_json(), request.callback_url or "")
    digest = HMAC_SECRET.digest(caller.tenant, *identity, request.encryption_key or "")
    duplicate_lock = job_store.lock_name(caller.tenant, digest.hex())
    changes: dict[str, object] = {"locks": (duplicate_lock, *job.locks)}
    if isinstance(request.requested_by, str):
        changes["requested_by"] = request.requested_by[:256]
    if request.callback_url is not None:
        sender.check_url(request.callback_url, "callbackUrl")
        signer = Signer.of(caller.tenant, callback_secret(job))
        changes["callback"] = Callback(url=request.callback_url, signer=signer)
    if request.encryption_key is not None:
        changes["sealed_key"] = seal_key(caller.tenant, request.encryption_key)
    job = job.model_copy(update=changes)

    def attempt() -> Job:
        try:
            enqueue(job, caller)
        except ConditionFailed:
            if duplicate := job_store.get_lock_holder(job.tenant, duplicate_lock):
                return duplicate
            check_no_search_in_progress(job)
            raise  # The job that held the lock has just ended.
        return job

    return dynamo.retry_on_conflict(attempt)


def new_job(
    spec: ExportSpec, scope: Scope, by: Principal, settings: Settings, now: datetime
) -> Job:
    job = Job(
        tenant=by.tenant,
        id=secrets.token_hex(16).upper(),
        order=spec,
        scope=scope,
        settings=settings,
        requested_by=by.id,
        locks=_search_locks(by.tenant, spec),
        submitted_at=now,
        updated_at=now,
    )
    return job_transitions.queue(job, now)


def enqueue(job: Job, by: Principal, extra_writes: Sequence[Write] = ()) -> None:
    """Store the job and queue its first run. Raise ConditionFailed if one of its locks is held."""
    details: dict[str, Any] = fields(job.order) | {"scope": fields(job.scope)}
    details["config_json"] = job.order.config_json[:4000]
    if job.standing_request:
        details["standing_request"] = job.standing_request
    entry = audit.entry(job.tenant, by, "export.submit", f"export:{job.id}", details)
    outbox.commit([*job_store.create(job), entry, *extra_writes], [job_store.start_message(job)])


def check_no_search_in_progress(job: Job) -> None:
    locks = _search_locks(job.tenant, job.order)
    if any(job_store.get_lock_holder(job.tenant, lock) for lock in locks):
        raise SearchInProgress


def seal_key(tenant: str, encryption_key: str) -> str:
    return kms.seal(encryption_key, tenant=tenant, purpose=job_store.KEY_PURPOSE)


def callback_secret(job: Job) -> str:
    """Return the secret that signs the job's callback.

    It is derived from the job's id, so a client that lost the reply gets it by submitting again.
    """
    return "whsec_" + base64.b64encode(HMAC_SECRET.digest(job.tenant, "callback", job.id)).decode()


def find_cursor_problem(
    spec: ExportSpec, scope: Scope, permissions: Permissions, now: datetime
) -> str | None:
    """Return why the export cannot continue from its `since` cursor, or None if it can."""
    earlier = job_store.get(permissions.caller.tenant, spec.since or "")
    if not (
        earlier
        and earlier.order.channel == spec.channel
        and permissions.covers(earlier.order, earlier.scope)
        and earlier.order.incremental
        and earlier.status is JobStatus.SUCCESS
    ):
        return "not the cursor of a successful job that was submitted with `incremental`"
    if not earlier.has_files(now):
        return "the cursor has expired; start again with `incremental`"
    if (earlier.order.dataset, earlier.order.config) != (spec.dataset, spec.config):
        return "the cursor's job had another dataset or datasetConfig"
    if (earlier.scope.org, earlier.scope.pii) != (scope.org, scope.pii):
        return "the cursor's job was made with other rights"
    return None


def _search_locks(tenant: str, spec: ExportSpec) -> tuple[str, ...]:
    """Return the lock of a search that names no courses: one runs for each channel and dataset."""
    dataset = DATASETS[spec.dataset]
    with suppress(JobFailed):
        selector = dataset.selector(spec.config) if dataset.selects_batches else None
        if isinstance(selector, SearchSelector) and selector.course_ids is None:
            return (job_store.lock_name(tenant, "search", spec.channel, spec.dataset),)
    return ()
