"""Every route in the table of functions, called with one district's real ids by two strangers.

One is another tenant's admin. The other is an admin of the district next door. Unless it is listed
here, a route must refuse both. Whatever it answers, it may reveal nothing and change nothing.

Each route that takes a learner's id is also called by a school, with its own ids for everything
but the learner.
"""

import json
import re
from fnmatch import fnmatchcase

import pytest
from markbook.infra.registry import ROUTES
from pydantic import TypeAdapter

from tests.support import records
from tests.support.callback_receiver import no_network
from tests.support.privacy import dump_tenant
from tests.support.route_fixtures import MARK, Caller, has_succeeded
from tests.support.route_fixtures.learner_calls import LEARNER_CALLS, OWN_LEARNER, School
from tests.support.route_fixtures.seeded_tenant import LEARNER

# Reads come first, as a stranger's own writes would put what it has sent into its lists.
ALL_ROUTES = sorted(
    (route for _, route in ROUTES),
    key=lambda route: (not route.call.startswith("GET"), route.call == "POST /xqueue/logout"),
)

SCOPED_TO_CALLER = [
    # These hold nobody's data.
    *("GET /health", "GET /status", "GET /openapi.json", "GET /console*", "GET /xqueue/status"),
    *("GET /api", "GET /api/{path+}", "GET /api/v1/{path+}", "GET /api/dataset/v1/schema/*"),
    *("GET /checker/v1", "GET /checker/v1/{path+}"),
    # These describe the caller, or list and search what it may see.
    *("GET /admin/v1/me", "GET /imports/user", "GET /api/v1", "GET /api/v1/enrolments"),
    *(f"GET /admin/v1/{each}" for each in ("keys", "accounts", "orgs", "imports", "batches")),
    *("GET /admin/v1/batches/{id}", "GET /admin/v1/overview"),
    *("GET /admin/v1/standing-requests", "GET /api/dataset/v1/request/list/*"),
    *("GET /tdsadmin/rest/*", "GET /tdsadmin/v1/opportunities", "POST /tdsadmin/v1/sessions/*"),
    "GET /tdsadmin/v1/sessions",
    *("GET /*/imports", "POST /*/imports/resubmit", "POST /xqueue/logout"),
    *("GET /api/dataset/v1/channel", "GET /tdsadmin/v1/eligibility", "GET /exams/results"),
    # What these accept is checked later, against the rights of its sender.
    *("POST /*/imports", "POST /*/imports/uploads", "POST /api/dataset/v1/request/submit"),
    "POST /admin/v1/standing-requests",
]
SCOPED_TO_TENANT = [
    *("* /admin/v1/settings", "GET /admin/v1/audit", "* /reconciliationReport"),
    *("* /admin/v1/learner-requests", "* /admin/v1/callback-auth", "DELETE /admin/v1/issuer"),
    *("* /checker/v1/queue/{name}", "* /checker/v1/queue/{name}/subscription"),
    *("POST /checker/v1/queue/{name}/submission", "POST /checker/v1/upload", "POST /xqueue/submit"),
    *("GET /admin/v1/queues", "PATCH /admin/v1/queues/*", "GET /admin/v1/queues/{name}/failed"),
    *("GET /admin/v1/queues/{name}", "GET /xqueue/get_queuelen"),
    *("GET /admin/v1/queues/{name}/submissions", "GET /admin/v1/queues/{name}/undelivered"),
    *("PUT /tdsadmin/v1/tests/*", "GET /admin/v1/backlog", "GET /admin/v1/suppressions"),
    *("GET /packages", "* /admin/v1/analytics*"),
]
TENANT_WIDE = [
    # Queues belong to no org. A key is held to some of them by its `queue_prefixes`.
    *("* /checker/*", "* /xqueue/*"),
    # The settings, a test's definition, packages and norms serve every org.
    *("GET /admin/v1/settings", "GET /tdsadmin/v1/tests/*", "GET /packages*"),
    # Any key of the tenant is an OAuth2 client. The password or the token is the credential.
    "POST */oauth2/*",
]
# A channel's batches are open to all of its orgs. Their figures count only the caller's learners.
CATALOGUE = ["hush-batch", "hush-course", "hush-title"]
CARRIES_ITS_CREDENTIAL = [
    "POST /xqueue/login",
    "POST /oauth2/*/revoke",
    "GET /auth/oauth2/tokeninfo",
    "POST /auth/second-factor*",
    # It needs none, and tells anyone where a tenant's people sign in.
    "POST /auth/sso",
]
LEARNER_FIELDS = {"user_id", "userId", "extSsId", "ssId", "studentId"}
NAMES_NO_LEARNER = [
    # Their `user_id` says which mentor a credential is.
    *("POST /admin/v1/keys", "* /admin/v1/accounts*", "PUT /admin/v1/issuer"),
    *(f"POST /{kind}/imports*" for kind in ("norms", "organizations", "packages")),
]
# These refuse every caller that is bound to an org, which the test of another org shows.
FOR_WHOLE_TENANT = [
    "* /admin/v1/learner-requests",
    "GET /admin/v1/queues/{name}/submissions",
    "GET /admin/v1/suppressions",
]


def is_among(route, patterns):
    return any(fnmatchcase(route.call, pattern) for pattern in patterns)


@pytest.fixture
def owner(route_fixtures):
    """The fixtures of the tenant whose data the strangers ask for."""
    with no_network():
        yield route_fixtures


@pytest.mark.parametrize("route", ALL_ROUTES, ids=lambda route: route.call)
def test_the_rightful_caller_succeeds(owner, route):
    area = next(function.area for function, each in ROUTES if each is route)
    assert route.call in owner.calls, f"add a call to tests/support/route_fixtures/{area}.py"
    call = owner.calls[route.call]
    reply = owner.caller(call.token).send(route, call)
    assert has_succeeded(route, reply), f"{reply.status_code} {reply.text[:500]}"


def assert_nothing_revealed(owner, caller, routes, may_succeed, may_know=()):
    problems = {}
    for route in routes:
        reply = caller.send(route, owner.calls[route.call])
        sent = f"{reply.request.url} {reply.request.read()}"
        received = f"{reply.text} {reply.headers}"
        for echo in (*may_know, *re.findall(rf"{MARK}[\w-]*", sent)):
            received = re.sub(rf"{echo}(?![\w-])", "", received)
        private = (MARK, "Name of D1", "Name of S1", *owner.ids)
        if revealed := [
            each for each in private if each in received and (each == MARK or each not in sent)
        ]:
            problems[route.call] = f"reveals {revealed}: {reply.text[:300]}"
        elif reply.status_code >= 500:
            problems[route.call] = "fails"
        elif has_succeeded(route, reply) and not is_among(route, may_succeed):
            problems[route.call] = f"succeeds: {reply.text[:300]}"
    assert not problems, json.dumps(problems, indent=1)


def test_another_tenant_learns_and_changes_nothing(owner, tmp_path):
    cloud, tenant = owner.tenant.deployment, owner.tenant.id
    cloud.drain()
    before = dump_tenant(tenant, tmp_path)
    other = cloud.new_tenant()
    # With a channel of the same id, so that it is not refused for the header alone.
    records.load(other, orgs=f"org_id,name\n{tenant},Namesake\n")
    unit = Caller(other, other.key("admin", org=tenant)["token"], tenant)
    may_succeed = SCOPED_TO_CALLER + SCOPED_TO_TENANT
    routes = [route for route in ALL_ROUTES if not is_among(route, CARRIES_ITS_CREDENTIAL)]
    for_units = [route for route in routes if route.roles == ("enrolments",)]
    assert_nothing_revealed(owner, unit, for_units, may_succeed)
    assert_nothing_revealed(owner, Caller(other, other.token, tenant), routes, may_succeed)
    cloud.drain()
    assert dump_tenant(tenant, tmp_path) == before


def test_another_org_learns_and_changes_nothing(owner, tmp_path):
    cloud, tenant = owner.tenant.deployment, owner.tenant.id
    neighbour = Caller(owner.tenant, owner.tenant.key("admin", org="D2")["token"], tenant)
    cloud.drain()
    before = dump_tenant(tenant, tmp_path)
    routes = [r for r in ALL_ROUTES if not is_among(r, TENANT_WIDE + CARRIES_ITS_CREDENTIAL)]
    assert_nothing_revealed(owner, neighbour, routes, SCOPED_TO_CALLER, CATALOGUE)
    cloud.drain()
    after = dump_tenant(tenant, tmp_path)
    # Its own imports are numbered, and pass through the writer, even though each then fails.
    shared = (f"lake: {tenant}#lake pointer", f"imports: {tenant}#imports counter")
    changed = [place for place in before if after.get(place) != before[place]]
    assert [place for place in changed if not place.startswith(shared)] == []
    record_stores = (f"lake/{tenant}/tables/", "catalog:", "opportunities:")
    assert [
        place for place in after.keys() - before.keys() if place.startswith(record_stores)
    ] == []


def takes_a_learner(route):
    """Return whether the route takes a file to import, or has a field for a learner's id."""
    names = set(re.findall(r"{(\w+)", route.call))
    for model in (route.query, route.body):
        if isinstance(model, dict):
            names |= model.keys()
        elif model is not None:
            names |= set(re.findall(r'"(\w+)": {', json.dumps(TypeAdapter(model).json_schema())))
    return bool(names & LEARNER_FIELDS) or is_among(route, ["POST /*/imports", "POST /*/complete"])


def test_every_route_that_takes_a_learner_is_tried_with_another_schools():
    exempt = [*NAMES_NO_LEARNER, *FOR_WHOLE_TENANT, "POST /tdsadmin/*/complete"]

    calls = {r.call for r in ALL_ROUTES if takes_a_learner(r) and not is_among(r, exempt)}

    assert calls == LEARNER_CALLS.keys(), "see tests/support/route_fixtures/learner_calls.py"


@pytest.mark.parametrize("call", LEARNER_CALLS)
def test_a_school_reaches_its_own_learner_and_not_another_schools(owner, call):
    school = School(owner.tenant)

    reached = {each: LEARNER_CALLS[call](school, each) for each in (LEARNER, OWN_LEARNER)}

    assert reached == {LEARNER: False, OWN_LEARNER: True}
