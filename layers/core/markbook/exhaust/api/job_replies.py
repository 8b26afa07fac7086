"""A job as the API shows it, and the query parameters that select jobs."""

import json
from collections.abc import Iterable
from datetime import datetime
from typing import Any

from pydantic import Field

from markbook.access.principal import Principal
from markbook.base import clock
from markbook.base.models import CamelCaseModel, FrozenModel
from markbook.exhaust.domain.job import Job, JobStatus
from markbook.exhaust.services import download_links, withdrawn_consent

MAX_LIST_BYTES = 4_900_000


class ReadQuery(CamelCaseModel):
    request_id: str = Field(max_length=256)


class ListQuery(FrozenModel):
    limit: int = Field(10, ge=1, le=100)


class JobReply(CamelCaseModel):
    tag: str
    dataset: str
    dataset_config: dict[str, Any]
    columns: tuple[str, ...] | None = None
    request_id: str
    requested_channel: str
    status: JobStatus
    last_updated: str | int
    download_urls: list[str] | None = None
    expires_at: int | None = None
    status_message: str | None = None
    status_detail: str | None = None
    skipped_batches: list[str] | None = None
    cursor: str | None = Field(None, description="Pass as `since` to the next request.")
    callback_secret: str | None = Field(None, description="On submit, if it set `callbackUrl`.")
    requested_by: str | None = None
    attempts: int | None = None
    job_stats: dict[str, int] | None = None


class SunbirdJobList(FrozenModel):
    count: int
    jobs: list[JobReply]


def to_replies_with_links(
    jobs: Iterable[Job], recipient: Principal, now: datetime, *, sunbird: bool
) -> list[JobReply]:
    """Return the jobs with fresh download links, stopping before the reply grows too large.

    Every link that is returned is audited.
    """
    replies, jobs_with_links, size = [], [], 0
    for job in jobs:
        if withdrawn_consent.affects(job, now):
            reply = _reply_without_links(job, now, sunbird=sunbird)
        else:
            reply = to_reply(job, now, sunbird=sunbird, links=download_links.presign(job, now))
        # Lambda's limit counts the body once it is escaped as a JSON string.
        size += len(json.dumps(reply.model_dump_json(by_alias=True, exclude_none=True)))
        if size > MAX_LIST_BYTES:
            break
        replies.append(reply)
        if reply.download_urls:
            jobs_with_links.append(job)
    download_links.audit_links(jobs_with_links, recipient, now)
    return replies


def to_reply(job: Job, now: datetime, *, sunbird: bool, links: list[str]) -> JobReply:
    spec = job.order
    fields: dict[str, Any] = {
        "tag": spec.tag,
        "dataset": spec.dataset,
        "dataset_config": spec.config,
        "columns": spec.columns,
        "request_id": job.id,
        "requested_channel": spec.channel,
        "status": job.status,
        "last_updated": clock.iso(job.updated_at),
        "skipped_batches": list(job.skipped) or None,
    }
    if job.status is JobStatus.SUCCESS or sunbird:
        expires_at = clock.epoch_ms(now + download_links.LINK_LIFETIME)
        fields |= {"download_urls": links, "expires_at": expires_at}
    if job.status is JobStatus.FAILED and job.failure:
        fields |= {"status_message": job.failure.message, "status_detail": job.failure.detail}
    if job.is_withdrawn:
        fields["status_detail"] = "Its files were removed when a learner was erased. Ask again."
    if spec.incremental and job.has_files(now):
        fields["cursor"] = job.id
    return JobReply(**fields | (_sunbird_fields(job) if sunbird else {}))


def _reply_without_links(job: Job, now: datetime, *, sunbird: bool) -> JobReply:
    reply = to_reply(job, now, sunbird=sunbird, links=[])
    detail = "A learner has withdrawn their consent since this export was made. Ask again."
    # Going on from an increment that was never downloaded would lose its rows.
    cursor = reply.cursor if reply.cursor and download_links.were_given(job) else None
    return reply.model_copy(update={"status_detail": detail, "cursor": cursor})


def _sunbird_fields(job: Job) -> dict[str, Any]:
    updated = clock.epoch_ms(job.updated_at)
    stats = {"dtJobSubmitted": clock.epoch_ms(job.submitted_at)}
    if job.is_finished:
        duration = updated - clock.epoch_ms(job.started_at or job.updated_at)
        stats |= {"dtJobCompleted": updated, "executionTime": duration}
    return {
        "tag": f"{job.order.tag}:{job.order.channel}",
        "last_updated": updated,
        "requested_by": job.requested_by,
        "attempts": job.run if job.status is JobStatus.FAILED else job.run - 1,
        "job_stats": stats,
    }
