"""Creating, reading, changing and deleting schedules."""

from datetime import datetime
from typing import Any

from markbook.access import audit, keys, settings
from markbook.access.principal import Principal, Role
from markbook.base import clock, dynamo
from markbook.base.dynamo import Write, fields
from markbook.base.errors import BadRequest, Forbidden, NotFound
from markbook.base.paging import Page, PageQuery
from markbook.exhaust.domain.cron import next_run
from markbook.exhaust.domain.datasets import DATASETS
from markbook.exhaust.domain.errors import JobFailed
from markbook.exhaust.domain.job import Callback
from markbook.exhaust.domain.requests import build_spec
from markbook.exhaust.domain.schedule import NewSchedule, Schedule, ScheduleUpdate
from markbook.exhaust.services import column_choices
from markbook.exhaust.services.permissions import Permissions
from markbook.exhaust.services.submission import seal_key
from markbook.exhaust.storage import schedule_store
from markbook.outbound import sender
from markbook.outbound.signing import Signer


class ScheduleNotFound(NotFound):
    def __init__(self) -> None:
        super().__init__("No schedule has this id.")


def create(
    request: NewSchedule, permissions: Permissions, now: datetime
) -> tuple[Schedule, str | None]:
    """Store a new schedule. Return it, and its callback's signing secret if it has a callback."""
    caller = permissions.caller
    if caller.kind == "issuer":
        raise Forbidden(
            "Each run checks its creator's access again, and that of an outside issuer's token"
            " cannot be checked later. Create the schedule with a key or an account."
        )
    tenant_settings = settings.load(caller.tenant)
    spec = build_spec(request, request.channel, tenant_settings)
    scope = permissions.scope_for(spec)
    column_choices.check(spec, permissions, tenant_settings, now)
    if (dataset := DATASETS[spec.dataset]).selects_batches:
        try:
            dataset.selector(spec.config)
        except JobFailed as error:
            raise BadRequest(str(error)) from None
    callback = secret = None
    if request.callback_url is not None:
        sender.check_url(request.callback_url, "callbackUrl")
        secret = keys.new_signing_secret()
        callback = Callback(url=request.callback_url, signer=Signer.of(caller.tenant, secret))
    schedule = Schedule(
        tenant=caller.tenant,
        id=clock.sortable_id(now),
        order=spec,
        scope=scope,
        creator=caller,
        sealed_key=request.encryption_key and seal_key(caller.tenant, request.encryption_key),
        callback=callback,
        cron=request.cron,
        next_run_at=next_run(request.cron, tenant_settings.time_zone, now),
    )
    details = {"dataset": spec.dataset, "channel": spec.channel, "cron": request.cron}
    dynamo.commit(schedule_store.put(schedule), audit_entry(schedule, caller, "create", details))
    return schedule, secret


def get(permissions: Permissions, schedule_id: str) -> Schedule:
    """Return a schedule that the caller may see. Raise ScheduleNotFound for any other."""
    schedule = schedule_store.get(permissions.caller.tenant, schedule_id)
    if schedule is None or not _is_visible(schedule, permissions):
        raise ScheduleNotFound
    return schedule


def get_for_update(permissions: Permissions, schedule_id: str) -> Schedule:
    """Return a schedule that the caller may change. Raise Forbidden if it may only see it."""
    schedule = get(permissions, schedule_id)
    if schedule.creator.id != permissions.caller.id and not permissions.caller.has(Role.ADMIN):
        raise Forbidden("Only its creator or an admin may change a schedule.")
    return schedule


def list_visible(permissions: Permissions, query: PageQuery) -> Page[Schedule]:
    return schedule_store.list_page(
        permissions.caller.tenant, query, lambda schedule: _is_visible(schedule, permissions)
    )


def update(schedule: Schedule, request: ScheduleUpdate, by: Principal, now: datetime) -> Schedule:
    """Pause or resume the schedule, or change its cron expression."""
    cron = request.cron or schedule.cron
    paused = schedule.next_run_at is None if request.paused is None else request.paused
    due_at = None if paused else next_run(cron, settings.load(by.tenant).time_zone, now)
    updated = schedule.model_copy(update={"cron": cron, "next_run_at": due_at})
    dynamo.commit(schedule_store.put(updated), audit_entry(schedule, by, "change", fields(request)))
    return updated


def delete(schedule: Schedule, by: Principal) -> None:
    """Delete the schedule, and with it its sealed encryption key."""
    dynamo.commit(schedule_store.delete(schedule), audit_entry(schedule, by, "delete"))


def audit_entry(
    schedule: Schedule, by: Principal | None, verb: str, details: dict[str, Any] | None = None
) -> Write:
    subject = f"standing-request:{schedule.id}"
    return audit.entry(schedule.tenant, by, f"standing-request.{verb}", subject, details)


def _is_visible(schedule: Schedule, permissions: Permissions) -> bool:
    # Its creator must be able to delete it, even after losing the permissions that it needs.
    is_creator = schedule.creator.id == permissions.caller.id
    return is_creator or permissions.covers(schedule.order, schedule.scope)
