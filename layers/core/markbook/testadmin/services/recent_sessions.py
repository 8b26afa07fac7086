"""Listing the sessions that opportunities joined most recently, within the caller's org."""

from collections.abc import Iterator
from datetime import datetime
from itertools import islice

from pydantic import Field

from markbook.access.principal import Principal
from markbook.base.models import CamelCaseModel
from markbook.lake.catalog import Catalog
from markbook.testadmin.storage import opportunity_store
from markbook.testadmin.storage.opportunity_store import SessionEntry

MAX_SESSIONS = 20
MAX_ENTRIES = 5000
"""How far back one request reads, so that its cost does not grow with the tenant."""
_MAX_TEST_NAMES = 10


class RecentSession(CamelCaseModel):
    session_id: str
    last_joined: datetime = Field(
        description="When an opportunity was last opened in it, or moved to it."
    )
    test_names: list[str] = Field(
        description=f"Up to {_MAX_TEST_NAMES} tests of its recent opportunities."
    )


def list_recent(caller: Principal) -> list[RecentSession]:
    """Return the latest sessions, newest first, from only the opportunities the caller may see."""
    sessions: dict[str, list[SessionEntry]] = {}
    for entry in sorted(_visible_entries(caller), key=lambda entry: entry.joined, reverse=True):
        sessions.setdefault(entry.session_id, []).append(entry)
    return [
        RecentSession(
            session_id=session_id,
            last_joined=entries[0].joined,
            test_names=sorted({entry.test_name for entry in entries})[:_MAX_TEST_NAMES],
        )
        for session_id, entries in islice(sessions.items(), MAX_SESSIONS)
    ]


def _visible_entries(caller: Principal) -> Iterator[SessionEntry]:
    latest = opportunity_store.latest_session_entries(caller.tenant, MAX_ENTRIES)
    if caller.org is None:
        yield from latest
        return
    catalog = Catalog(caller.tenant)
    catalog.remember_orgs(entry.org_id for entry in latest if entry.org_id)
    yield from (
        entry for entry in latest if entry.org_id and caller.sees(catalog.lineage(entry.org_id))
    )
    # In a large tenant, other schools' opportunities may fill the tenant's latest entries.
    if len(latest) == MAX_ENTRIES:
        yield from opportunity_store.latest_session_entries(caller.tenant, MAX_ENTRIES, caller.org)
