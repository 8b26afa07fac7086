"""Calls for infra/routes/imports.py."""

import json

from tests.support import exams
from tests.support.route_fixtures import ingest
from tests.support.route_fixtures.seeded_tenant import LEARNER
from tests.support.tenant_client import ok

_STUDENT = {"StudentIdentifier": LEARNER, "FirstName": "hush-name"}
_GROUPS = "group_name,school_natural_id,school_year,subject_code,student_ssid,group_user_login\n"
FILES = {
    "exams": exams.report("hush-exam", score=2600, student=_STUDENT),
    "groups": f"{_GROUPS}hush-group,S1,2026,Math,,changed@example.org\n",
    "organizations": json.dumps([exams.entity("INSTITUTION", "S1", "D2")]),
    "packages": exams.PACKAGE.replace("Math 4", "Changed"),
    "norms": "assessment_id,start_date,end_date,count,mean,standard_deviation,min_score,max_score,"
    f"percentile_rank,score\n{exams.ASSESSMENT},2026-03-01,2026-03-31,9,2500,,2100,2900,25,2400\n"
    ",,,,,,,,50,2500\n,,,,,,,,75,2600\n",
}


def add_calls(fixtures):
    tenant, district = fixtures.tenant, fixtures.district
    report = exams.report("hush-exam", student=_STUDENT)
    groups = f"{_GROUPS}hush-group,S1,2026,Math,{LEARNER},\n"
    ok(exams.post(district.admin, "exams", report, batch="hush-tag"))
    ok(exams.post(district.admin, "groups", groups, batch="hush-tag"))
    ok(exams.post(tenant.admin, "norms", FILES["norms"].replace("2026-03", "2026-01")))
    tenant.deployment.drain()

    for kind, content in FILES.items():
        sender = tenant if kind in ("norms", "packages") else district
        ingest.add_calls_for_kind(fixtures, kind, content, sender)
    result = "/exams/results/{assessmentId}/{oppId}"
    fixtures.add_as_district("GET", result, exams.ASSESSMENT, "hush-exam")
    fixtures.add_as_district("GET", "/exams/results", params={"studentId": LEARNER})
    fixtures.add("GET", "/packages/{assessmentId}", exams.ASSESSMENT)
    fixtures.add("GET", "/packages/{assessmentId}/norms", exams.ASSESSMENT)
    fixtures.add_as_district("GET", "/schools/{schoolId}/groups", "S1")
    reconciliation = ok(tenant.admin.post("/reconciliationReport"))
    fixtures.add("GET", "/reconciliationReport/{id}", fixtures.private_id(reconciliation["id"]))
