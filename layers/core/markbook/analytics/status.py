"""What an administrator sees of the analytics copy, and asks of it."""

from datetime import datetime
from typing import Literal

from pydantic import Field

from markbook.access import audit, settings
from markbook.access.principal import Principal
from markbook.analytics import database, requests, state
from markbook.analytics.state import State, TableStatus
from markbook.base import aws
from markbook.base.errors import Conflict
from markbook.base.models import FrozenModel
from markbook.lake import manifest

Activity = Literal["off", "idle", "publishing", "failing", "removing"]


class Athena(FrozenModel):
    workgroup: str
    results_location: str = Field(description="The folder for this tenant's query results.")


class AnalyticsStatus(FrozenModel):
    state: Activity
    database: str = Field(description="The Glue database. It exists while analytics is on.")
    published_at: datetime | None = Field(description="The tables hold the records as of then.")
    current: bool = Field(description="Whether no record has been written since.")
    tables: tuple[TableStatus, ...]
    athena: Athena


def read(tenant: str) -> AnalyticsStatus:
    # The requests are read first, because the publisher deletes them after it stores the state.
    pending = requests.pending(tenant)
    is_on, stored = settings.load(tenant).analytics, state.load(tenant)
    shown = stored if stored and is_on else State()
    lake = manifest.load(tenant, manifest.current(tenant).snapshot)
    activity: Activity = "publishing" if pending else "idle"
    if not is_on:
        activity = "removing" if stored else "off"
    elif pending == shown.requests and shown.failures >= state.FAILURES_TO_REPORT:
        activity = "failing"
    return AnalyticsStatus(
        state=activity,
        database=database.name(tenant),
        published_at=shown.published_at,
        current=shown.seq == lake.seq,
        tables=shown.tables,
        athena=Athena(
            workgroup=aws.deployed_name(database.WORKGROUP),
            results_location=f"s3://{database.results_bucket.name}/{database.folder(tenant)}",
        ),
    )


def request_publication(caller: Principal) -> None:
    if not settings.load(caller.tenant).analytics:
        raise Conflict(
            "Analytics is off. Run `markbook analytics enable`, or set the tenant's setting"
            " `analytics` to true."
        )
    entry = audit.entry(caller.tenant, caller, "analytics.publish", "analytics")
    requests.submit(caller.tenant, requests.PUBLISH, entry)


def request_maintenance(tenant: str) -> None:
    """Request the scheduled publication of a tenant that has a copy, or should have one."""
    if settings.load(tenant).analytics or state.load(tenant):
        requests.submit(tenant, requests.MAINTAIN)
