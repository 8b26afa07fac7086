"""A tenant's settings."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, Field, StrictBool, StrictInt

from markbook.access import audit
from markbook.access.principal import Principal
from markbook.base import outbox
from markbook.base.dynamo import Item, Table, Write, key
from markbook.base.errors import BadRequest
from markbook.base.models import StrictModel, validate
from markbook.base.sqs import Message

_table = Table("access")
_ResetFrom = Literal[
    "pending", "started", "paused", "completed", "submitted", "expired", "invalidated"
]
_OptionalExamField = Literal[
    "FirstName", "LastOrSurname", "Birthdate", "Sex", "IDEAIndicator", "EconomicDisadvantageStatus"
]


def _validate_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError("not an IANA time zone, such as Asia/Kolkata") from None
    # Some systems keep files beside the zones that are not zones, and DuckDB knows none of them.
    if name in ("localtime", "posixrules", "Factory") or name.startswith(("posix/", "right/")):
        raise ValueError("not an IANA time zone, such as Asia/Kolkata")
    return name


class Settings(StrictModel):
    time_zone: Annotated[str, AfterValidator(_validate_zone)] = Field(
        "UTC", max_length=64, description="For dates in exports, and times with no offset."
    )
    dialect: Literal["default", "sunbird"] = Field(
        "default", description="`sunbird` gives the exhaust API the replies the portal expects."
    )
    csv_bom: StrictBool = Field(False, description="Start exported CSV with a byte-order mark.")
    reset_from: tuple[_ResetFrom, ...] = Field(
        ("invalidated",), max_length=7, description="Statuses from which a test may be reset."
    )
    optional_exam_fields: tuple[_OptionalExamField, ...] = Field(
        (), max_length=6, description="Student details that an exam's report may leave out."
    )
    state_id: str | None = Field(
        None, min_length=1, max_length=40, description="Drops other states' tenancy grants."
    )
    enrolments_rate_limit: StrictInt = Field(
        60, ge=1, le=30_000, description="Calls a minute to the enrolments API."
    )
    require_second_factor: StrictBool = Field(
        False, description="An account gets no token until it has a second factor."
    )
    idle_minutes: StrictInt = Field(
        30, ge=10, le=480, description="The console signs out after this long without use."
    )
    analytics: StrictBool = Field(
        False, description="Publish the records, without personal details, as Iceberg tables."
    )


def load(tenant: str) -> Settings:
    return from_item(_table.get(*location(tenant)) or {})


def location(tenant: str) -> tuple[str, str]:
    """Return the settings' key in the access table, to read them in one call with other items."""
    return key(tenant, "settings"), "settings"


def from_item(item: Item) -> Settings:
    return Settings.model_validate(
        {name: item[name] for name in Settings.model_fields if name in item}
    )


def change(
    caller: Principal, patch: Any, writes: Sequence[Write] = (), messages: Sequence[Message] = ()
) -> Settings:
    """Set the fields that a JSON object names. Null restores a default.

    The writes and the messages are committed with the change.
    """
    if not isinstance(patch, dict):
        raise BadRequest("body: should be an object")
    to_set = {
        name: value
        for name, value in patch.items()
        if value is not None or name not in Settings.model_fields
    }
    checked = validate(Settings, to_set).model_dump(mode="json")
    changes = {name: checked[name] if name in to_set else None for name in patch}
    if changes:
        update = _table.update(*location(caller.tenant), changes)
        entry = audit.entry(caller.tenant, caller, "settings.change", "settings", changes)
        outbox.commit([update, entry, *writes], messages)
    return load(caller.tenant)
