"""An export job, as it is stored."""

from datetime import datetime, timedelta
from enum import StrEnum

from markbook.access.settings import Settings
from markbook.base.models import FrozenModel
from markbook.exhaust.domain.datasets.interface import ExportContext, Scope
from markbook.exhaust.domain.errors import JobFailed
from markbook.exhaust.domain.requests import ExportSpec
from markbook.outbound.signing import Signer

FILE_RETENTION = timedelta(days=30)


class JobStatus(StrEnum):
    SUBMITTED = "SUBMITTED"
    PROCESSING = "PROCESSING"
    SUCCESS = "SUCCESS"
    FAILED = "FAILED"


class Failure(FrozenModel):
    message: str
    detail: str

    @classmethod
    def from_error(cls, error: JobFailed) -> "Failure":
        return cls(message=error.status_message, detail=str(error))


class Callback(FrozenModel):
    url: str
    signer: Signer


class Download(FrozenModel):
    name: str
    key: str


class Job(FrozenModel):
    tenant: str
    id: str
    order: ExportSpec
    """What the job exports."""
    scope: Scope
    settings: Settings
    """The tenant's settings when the job was submitted."""
    requested_by: str
    sealed_key: str | None = None
    callback: Callback | None = None
    standing_request: str | None = None
    """The id of the schedule that started the job, if one did."""
    locks: tuple[str, ...] = ()
    """The locks that keep conflicting jobs from starting. They are released when the job ends."""

    status: JobStatus = JobStatus.SUBMITTED
    run: int = 1
    """A restart begins a new run, and the steps of earlier runs can change nothing."""
    submitted_at: datetime
    updated_at: datetime
    started_at: datetime | None = None
    check_at: datetime | None = None
    """When the job counts as stalled, unless another step begins first. None once it has ended."""
    failure: Failure | None = None
    downloads: tuple[Download, ...] = ()
    skipped: tuple[str, ...] = ()
    is_withdrawn: bool = False
    """Whether its files were purged because a learner was erased."""

    @property
    def is_finished(self) -> bool:
        return self.status in (JobStatus.SUCCESS, JobStatus.FAILED)

    def has_files(self, now: datetime) -> bool:
        is_fresh = now < self.updated_at + FILE_RETENTION
        return self.status is JobStatus.SUCCESS and is_fresh and not self.is_withdrawn

    def export_context(self) -> ExportContext:
        return ExportContext(
            tenant=self.tenant,
            channel=self.order.channel,
            scope=self.scope,
            started_at=self.started_at or self.submitted_at,
            time_zone=self.settings.time_zone,
            sunbird=_is_sunbird_layout(self.settings, self.order.format),
        )


def example_context(settings: Settings, format_: str, now: datetime) -> ExportContext:
    """Return a context for listing a dataset's columns. Its queries are never run."""
    sunbird = _is_sunbird_layout(settings, format_)
    return ExportContext(tenant="", channel="", scope=Scope(), started_at=now, sunbird=sunbird)


def _is_sunbird_layout(settings: Settings, format_: str) -> bool:
    """Return whether to use Sunbird's columns. They are all text, so only CSV uses them."""
    return settings.dialect == "sunbird" and format_ == "csv"
