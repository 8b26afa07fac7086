"""A tenant with data for every route, and one call to each route that succeeds.

The isolation and bad-input tests start from these calls. A route that is declared in
infra/routes/AREA.py gets its call in this package's AREA.py, unless it has neither path variables
nor a body. A new area's module also goes in `_AREAS`.

All the data belongs to the district D1, and every name in it contains MARK, so that a test can
tell when a reply reveals it.
"""

from markbook.infra.registry import ROUTES

from tests.support.route_fixtures import (
    access,
    analytics,
    checkers,
    courses,
    enrolments,
    exhaust,
    imports,
    ingest,
    outbound,
    privacy,
    records,
    site,
    testadmin,
)
from tests.support.route_fixtures.calls import Call, Caller, has_succeeded
from tests.support.route_fixtures.checkers import QUEUE
from tests.support.route_fixtures.seeded_tenant import MARK, SeededTenant

__all__ = ["FILES", "MARK", "QUEUE", "Call", "Caller", "RouteFixtures", "has_succeeded"]

FILES = {"records": records.FILE, **imports.FILES}
"""A valid file for each kind of import."""

# `exhaust` is the last to run background work, so what the later areas queue stays queued.
_AREAS = (
    ingest,
    records,
    imports,
    courses,
    privacy,
    exhaust,
    testadmin,
    enrolments,
    access,
    outbound,
    analytics,
    site,
    checkers,
)


class RouteFixtures(SeededTenant):
    """`calls` has a call for each route, and `restore()` undoes all that a test has changed."""

    def __init__(self, cloud, url):
        super().__init__(cloud, url)
        for area in _AREAS:
            area.add_calls(self)
        for _, route in ROUTES:
            if "{" not in route.call and route.body is None:
                self.calls.setdefault(route.call, Call())
        # Log in before the checkpoint, so that the xqueue sessions survive a restore.
        for call in self.calls.values():
            self.caller(call.token)
        self.restore = cloud.checkpoint()
