"""Calls for infra/routes/testadmin.py."""

from markbook.testadmin.api.tds_api import FORMS
from tests.support import exams
from tests.support.testadmin import DEFINITION, PARAMETERS, REQUESTER, TEST, V1, TestAdminClient

_OPPORTUNITY = V1 + "/opportunities/{oppKey}"
_SESSION = "hush-room"


def add_calls(fixtures):
    TestAdminClient(fixtures.tenant.admin).define()
    add, client = fixtures.add_as_district, TestAdminClient(fixtures.district.admin)

    def opportunity(student, *steps):
        key = client.open(f"hush-{student}", *steps, name="hush-name", session=_SESSION)
        return fixtures.private_id(key)

    pending = opportunity("a")
    started = opportunity("b", "start")
    paused = opportunity("c", "start", "pause")
    completed = opportunity("d", "start", "complete")
    invalidated, reset = opportunity("e"), opportunity("f")
    client.apply("invalidate", invalidated)
    client.apply("invalidate", reset)
    client.apply("reset", reset)

    targets = {"reset": invalidated, "restore": reset, "reopen": completed}
    for procedure, form in FORMS.items():
        fields = {"oppkey": targets.get(procedure, started), "requester": REQUESTER}
        fields |= PARAMETERS.get(procedure, {})
        add("POST", f"/tdsadmin/rest/{form.path}", data=fields | {"reason": "why"})
    for step, key, body in [
        ("start", pending, None),
        ("pause", started, None),
        ("resume", paused, {"sessionId": "next"}),
        ("segment", started, {"position": 2}),
        ("answer", started, {"item": "q1"}),
        ("complete", started, None),
    ]:
        add("POST", f"{_OPPORTUNITY}/{step}", key, json=body)
    report = exams.report(completed, student={"StudentIdentifier": "hush-d"})
    add("POST", f"{_OPPORTUNITY}/submit", completed, content=report)
    for part in ("", "/permissions", "/audit"):
        add("GET", _OPPORTUNITY + part, started)

    session = {"sessionId": _SESSION}
    add("GET", "/tdsadmin/rest/getOpportunities", params=session | {"procedure": "alter"})
    add("GET", f"{V1}/opportunities", params=session)
    add("GET", f"{V1}/sessions")
    add("GET", f"{V1}/eligibility", params={"testName": TEST, "extSsId": "hush-c"})
    student = {"testName": TEST, "extSsId": "new", "ssId": "new", "name": "New", "orgId": "S1"}
    add("POST", f"{V1}/opportunities", json=student | session)
    path = V1 + "/sessions/{sessionId}/{procedure}"
    add("POST", path, _SESSION, "invalidate", json={"requester": REQUESTER})
    add("GET", V1 + "/tests/{testName}", TEST)
    fixtures.add("PUT", V1 + "/tests/{testName}", TEST, json=DEFINITION | {"graceMinutes": 1})
