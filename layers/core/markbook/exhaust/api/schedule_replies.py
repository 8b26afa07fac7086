"""A schedule as the API shows it."""

from datetime import datetime
from typing import Any

from pydantic import Field

from markbook.base.models import CamelCaseModel
from markbook.base.paging import Page
from markbook.exhaust.domain.requests import Format
from markbook.exhaust.domain.schedule import Schedule


class ScheduleReply(CamelCaseModel):
    id: str
    channel: str
    tag: str
    dataset: str
    dataset_config: dict[str, Any]
    columns: tuple[str, ...] | None = None
    format: Format
    zip_encryption: str
    incremental: bool
    cron: str
    paused: bool
    next_run_at: datetime | None = None
    created_by: str
    last_request_id: str | None = None
    last_error: str | None = Field(None, description="Why its last due run started no job.")
    callback_url: str | None = None
    callback_secret: str | None = Field(None, description="Shown once, when it is created.")


def to_reply(schedule: Schedule, callback_secret: str | None = None) -> ScheduleReply:
    return ScheduleReply(
        id=schedule.id,
        channel=schedule.order.channel,
        tag=schedule.order.tag,
        dataset=schedule.order.dataset,
        dataset_config=schedule.order.config,
        columns=schedule.order.columns,
        format=schedule.order.format,
        zip_encryption=schedule.order.encryption,
        incremental=schedule.order.incremental,
        cron=schedule.cron,
        paused=schedule.next_run_at is None,
        next_run_at=schedule.next_run_at,
        created_by=schedule.creator.name,
        last_request_id=schedule.last_job,
        last_error=schedule.last_error,
        callback_url=schedule.callback.url if schedule.callback else None,
        callback_secret=callback_secret,
    )


def to_page(page: Page[Schedule]) -> Page[ScheduleReply]:
    return Page(items=[to_reply(schedule) for schedule in page.items], next=page.next)
