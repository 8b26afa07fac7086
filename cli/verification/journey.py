"""One invented learner, taken through all five APIs and then erased. Each method is a check."""

import csv
import io
import secrets
import tempfile
import zipfile
from pathlib import Path
from typing import Any

import httpx
import pyzipper

from .. import export_client, import_client
from ..api_client import Service
from .checks import CheckFailed, expect, wait_until
from .target import Json, Target
from .temporary_tenant import TemporaryTenant

_LEARNER = "learner"
_EXAM_PATH = "/exams/results/TEST/sitting"
_RECORDS = {
    "orgs": "org_id,name,type,parent_id\ndistrict,D,district,\nschool,S,school,district",
    "users": f"user_id,org_id,school_id\n{_LEARNER},school,school",
    "courses": "course_id,name,org_id\ncourse,Course,district",
    "batches": "batch_id,course_id\nbatch,course",
    "assessments": "assessment_id,course_id,title\nquiz,course,Quiz",
    "enrolments": f"batch_id,user_id,completed_on,progress\nbatch,{_LEARNER},2026-01-15,100",
}
_PACKAGE = """\
AssessmentId,AssessmentName,AssessmentLabel,AssessmentSubject,AssessmentGrade,\
AssessmentSubtype,AcademicYear,ScaledLow1,ScaledLow2,ScaledHigh2
TEST,Test,Test,MATH,4,IAB,2026,2000,2500,3000
"""
_EXAMINEE = {
    "StudentIdentifier": _LEARNER,
    "FirstName": "Verification",
    "LastOrSurname": "Examinee",
    "Birthdate": "2016-01-01",
    "Sex": "Female",
    "GradeLevelWhenAssessed": "04",
    "IDEAIndicator": "no",
    "EconomicDisadvantageStatus": "no",
}
_ATTRIBUTES = "".join(
    f'<ExamineeAttribute context="FINAL" name="{name}" value="{value}"/>'
    for name, value in _EXAMINEE.items()
)
_REPORT = f"""\
<TDSReport>
  <Test name="TEST" subject="MATH" grade="4" academicYear="2026"/>
  <Examinee>
    {_ATTRIBUTES}
    <ExamineeRelationship context="FINAL" name="SchoolId" value="school"/>
  </Examinee>
  <Opportunity oppId="sitting" dateCompleted="2026-01-15T10:00:00" statusDate="2026-01-15T11:00:00">
    <Score measureOf="Overall" measureLabel="ScaleScore" value="2540" standardError="21"/>
  </Opportunity>
</TDSReport>
"""


class Journey:
    def __init__(self, target: Target, tenant: TemporaryTenant) -> None:
        self._target, self._tenant = target, tenant
        self._records = _zipped_records()
        self._records_import: Json = {}

    def upload(self) -> str:
        client, root = self._tenant.api(), "/records/imports/uploads"
        form = client.call("POST", root, params={"filename": "records.zip"})
        files = {"file": ("upload", self._records)}
        _require_success(client.presigned.post(form["url"], data=form["fields"], files=files))
        self._records_import = client.call("POST", f"{root}/{form['uploadId']}/complete")
        return "A presigned form uploaded the learner's records."

    def download(self) -> str:
        client, path = self._tenant.api(), f"/imports/{self._records_import['id']}/payload"
        reply = client.presigned.get(client.call("GET", path, params={"link": True})["url"])
        _require_success(reply)
        if reply.content != self._records:
            raise CheckFailed("The link gave other bytes than were uploaded.")
        return "A presigned link gave the same bytes back."

    def records(self) -> str:
        _wait_for_import(self._tenant.api(), self._records_import)
        return "The records were loaded into the lake."

    def checkers(self) -> str:
        client, queue = self._tenant.api(), "/checker/v1/queue/quiz"
        work = {"type": "coderesponse", "payload": {"student": "NDI=", "problem": "quiz"}}
        ids = {"user_id": _LEARNER, "batch_id": "batch", "assessment_id": "quiz", "max_score": 10}
        submitted = client.call("POST", f"{queue}/submission", json=work | ids)
        leased: list[Json] = []

        def lease() -> bool:
            reply = client.call("POST", f"{queue}/lease", json={})
            leased.extend(reply["submissions"] if reply else ())
            return bool(leased)

        wait_until(lease, self._target.timeout, "a lease on the submission")
        # Following the reply's own link shows that links are built on the right address.
        link = leased[0]["url"]
        if not link.startswith(f"{self._target.url}/"):
            raise CheckFailed(
                f"Links point to {link.partition('/checker/')[0]}, and not to {self._target.url}.",
                "Correct the setting `base_url` or `domain`, and deploy again.",
            )
        result = {"correct": True, "score": 7, "msg": "Right"}
        client.call("PATCH", link, json={"state": "SUCCESS", "result": result})
        graded = client.call("GET", f"/checker/v1/submission/{submitted['id']}")
        expect("The submission's state", graded["state"], "SUCCESS")
        return "A submission was leased and graded."

    def imports(self) -> str:
        client = self._tenant.api()
        for kind, content, media_type in (
            ("packages", _PACKAGE, "text/csv"),
            ("exams", _REPORT, "application/xml"),
        ):
            body: Json = {"content": content, "headers": {"Content-Type": media_type}}
            _wait_for_import(client, client.call("POST", f"/{kind}/imports", **body))
        client.call("GET", _EXAM_PATH)
        return "A test package and the learner's exam were imported."

    def test_administration(self) -> str:
        client, root = self._tenant.api(), "/tdsadmin/v1/opportunities"
        client.call("PUT", "/tdsadmin/v1/tests/TEST", json={"subject": "MATH"})
        sitting = {"testName": "TEST", "oppId": "sitting", "sessionId": "room"}
        student = {"ssId": "1", "extSsId": _LEARNER, "name": "Examinee, Verification"}
        key = client.call("POST", root, json=sitting | student)["oppKey"]
        for step in ("start", "complete"):
            client.call("POST", f"{root}/{key}/{step}")
        form = {"oppkey": key, "requester": "verify", "reason": "Verification"}
        outcome = client.call("POST", "/tdsadmin/rest/invalidateOpportunity", data=form)
        expect("The status of the invalidation", outcome["status"], "success")
        wait_until(
            lambda: client.call("GET", _EXAM_PATH)["status"] == "invalidated",
            self._target.timeout,
            "the exam to become invalidated",
        )
        return "A test was sat and invalidated, and its exam followed."

    def exhaust(self) -> str:
        client = self._tenant.api()
        # The grade reaches the lake a moment after it is given.
        wait_until(
            lambda: [row["Total Score"] for row in _export_progress(client)] == ["7"],
            self._target.timeout,
            "an export that holds the grade",
        )
        return "The state machine export wrote an encrypted file that holds the grade."

    def enrolments(self) -> str:
        rights = {"roles": ["enrolments"], "org": "district"}
        key = self._tenant.api().call("POST", "/admin/v1/keys", json=rights)
        rows = self._target.api(key["token"]).call("GET", "/api/v1/enrolments")
        expect("The list of learners who completed", [row["LR_ID"] for row in rows], [_LEARNER])
        return "The learner's completed course is listed."

    def erasure(self) -> str:
        client, root = self._tenant.api(), "/admin/v1/learner-requests"

        def erase() -> Any:
            request = client.call("POST", root, json={"action": "erase", "user_id": _LEARNER})
            path = f"{root}/{request['id']}"
            wait_until(
                lambda: client.call("GET", path).get("finished"), self._target.timeout, "an erasure"
            )
            return client.call("GET", path)["found"]

        expect("The number of users erased", erase().get("users"), 1)
        expect("What a second erasure finds", erase(), {})
        return "The learner was erased, and a second erasure found nothing."

    def analytics(self) -> str:
        client = self._tenant.api()

        def status() -> Any:
            return client.call("GET", "/admin/v1/analytics")

        def set_analytics(is_on: bool) -> Any:
            client.call("PATCH", "/admin/v1/settings", json={"analytics": is_on})
            wait_until(
                lambda: status()["state"] not in ("publishing", "removing"),
                self._target.timeout,
                "the analytics tables",
            )
            return status()

        published = set_analytics(True)
        expect("The state of the publication", published["state"], "idle")
        rows = {table["name"]: table["rows"] for table in published["tables"]}
        expect("The number of published courses", rows["courses"], 1)
        expect("The state after turning analytics off", set_analytics(False)["state"], "off")
        return "The records were published as Iceberg tables in Glue, and removed again."


def _zipped_records() -> bytes:
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for table, rows in _RECORDS.items():
            archive.writestr(f"{table}.csv", rows)
    return content.getvalue()


def _require_success(reply: httpx.Response) -> None:
    """Fail with S3's error code. The rest of its reply, like the link, may hold a signature."""
    if not reply.is_success:
        code = reply.text.partition("<Code>")[2].partition("</Code>")[0]
        raise CheckFailed(f"S3 answered {reply.status_code} {code}".strip() + ".")


def _wait_for_import(client: Service, accepted: Json) -> None:
    result = import_client.wait(client, accepted)
    if result["status"] != "PROCESSED":
        raise CheckFailed(f"The import ended as {result['status']}: {result.get('message')}")


def _export_progress(client: Service) -> list[dict[str, str]]:
    key = secrets.token_hex(12)
    request = {
        "tag": "verify",
        "dataset": "progress-exhaust",
        "datasetConfig": {"batchId": "batch"},
        "encryptionKey": key,
    }
    with tempfile.TemporaryDirectory() as folder:
        [file] = export_client.export(client, request, Path(folder))["files"]
        with pyzipper.AESZipFile(file["path"]) as archive:
            text = archive.read(archive.namelist()[0], key.encode()).decode()
    return list(csv.DictReader(io.StringIO(text, newline="")))
