"""A tenant with a learner in every store, and a search of everything that is stored."""

import gzip
import io
import json
import zipfile
import zlib
from contextlib import suppress
from urllib.parse import unquote

import duckdb
from markbook.infra import registry, specs

from markbook.base import aws
from markbook.base.s3 import Bucket
from markbook.operations.backups import table_items
from tests.support import analytics, exams, records
from tests.support.checkers import Queue, code
from tests.support.exhaust import ExhaustClient
from tests.support.tenant_client import eventually, ok
from tests.support.testadmin import TestAdminClient

REQUESTS = "/admin/v1/learner-requests"
SUPPRESSIONS = "/admin/v1/suppressions"
LEAVER = {"id": "leaver-4417", "name": "Leavername", "email": "leaver@example.org"}
STAYER = {"id": "stayer-9052", "name": "Stayername", "email": "stayer@example.org"}


def run_request(tenant, action, user_id, **options):
    """Request an export or an erasure, and return its receipt once it has finished."""
    body = {"action": action, "user_id": user_id, **options}
    receipt = ok(tenant.admin.post(REQUESTS, json=body))
    return finished(tenant, receipt)


def finished(tenant, receipt):
    def probe():
        if hasattr(tenant.deployment, "drain"):
            tenant.deployment.drain()
        current = ok(tenant.admin.get(f"{REQUESTS}/{receipt['id']}"))
        return "finished" in current and current

    # On a stack, a step that waits for a publication is resumed by a sweep, a minute or two later.
    return eventually(probe, 1 if hasattr(tenant.deployment, "drain") else 300)


def exported_files(tenant, receipt):
    """Return the text of each file of a finished export, by name."""
    content = tenant.deployment.client().get(receipt["download"]).raise_for_status().content
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return {name: archive.read(name).decode() for name in archive.namelist()}


def load_school(tenant):
    """Both learners are in b1, and only the one who stays is in b2."""
    both = [each["id"] for each in (LEAVER, STAYER)]
    scored = [{"batch_id": "b1", "user_id": each, "assessment_id": "quiz"} for each in both]
    return records.load(
        tenant,
        users=[
            {"user_id": each["id"], "first_name": each["name"], "email": each["email"]}
            for each in (LEAVER, STAYER)
        ],
        courses=[{"course_id": "c", "name": "Course"}],
        batches=[{"batch_id": "b1", "course_id": "c"}, {"batch_id": "b2", "course_id": "c"}],
        assessments=[{"assessment_id": "quiz", "course_id": "c", "max_score": 10}],
        enrolments="batch_id,user_id,completed_on\n"
        + "".join(f"b1,{each},2026-03-01\n" for each in both)
        + f"b2,{STAYER['id']},\n",
        attempts=[each | {"score": 7} for each in scored],
        responses=[each | {"question_id": "q", "response": "yes"} for each in scored],
        consents=[{"user_id": each, "scope_id": "c", "status": "active"} for each in both],
    )


def submit_work(tenant, learner, **fields):
    ids = {"user_id": learner["id"], "batch_id": "b1", "assessment_id": "quiz"}
    work = code(f"# {learner['name']}".encode())
    work["payload"]["problem"] = learner["name"] + "." * 70_000  # Too long for its item.
    return Queue(tenant.admin).add(work, **ids, **fields)


def exam_report(learner, opp, **more):
    student = {"StudentIdentifier": learner["id"], "FirstName": learner["name"]}
    return exams.report(opp, student=student, **more)


def dump_tenant(tenant, scratch):
    """Return each item and object of a tenant as text, by location. Zips and Parquet are opened."""
    texts = {}
    for each in registry.resources(specs.Table):
        for item in table_items.scan(tenant, each.name):
            texts[f"{each.name}: {item['pk']['S']} {item['sk']['S']}"] = json.dumps(
                item, sort_keys=True
            )
    for each in registry.resources(specs.Bucket):
        bucket = Bucket(each.name)
        for stored in bucket.list(f"{tenant}/"):
            content = aws.client("s3").get_object(Bucket=bucket.name, Key=stored.key)["Body"].read()
            texts[f"{each.name}/{stored.key}"] = unquote(stored.key) + as_text(content, scratch)
    return texts


def locations_mentioning(learner, stored):
    return sorted(at for at, text in stored.items() if any(v in text for v in learner.values()))


def as_text(content, scratch):
    if content.startswith(b"\x1f\x8b"):
        return as_text(gzip.decompress(content), scratch)
    if content.startswith(b"PAR1"):
        (path := scratch / f"{zlib.crc32(content)}.parquet").write_bytes(content)
        return str(duckdb.execute(f"SELECT r::VARCHAR FROM '{path}' r").fetchall())
    if content.startswith(b"Obj\x01"):
        return str(analytics.avro_records(content))
    if content.startswith(b"PK"):
        with zipfile.ZipFile(io.BytesIO(content)) as archive, suppress(RuntimeError):
            names = archive.namelist()
            return " ".join([*names, *(as_text(archive.read(name), scratch) for name in names)])
    return content.replace(b"\0", b"").decode(errors="replace")


def fill(tenant, receiver):
    """Put both learners in every store, and return what was created, by name."""
    cloud = tenant.deployment
    created = {"roster": load_school(tenant)}
    exams.prepare(tenant)
    testadmin_client, queue = TestAdminClient(tenant.admin).define(), Queue(tenant.admin)
    for learner in (LEAVER, STAYER):
        key = testadmin_client.open(learner["id"], "start", "q1", "complete", name=learner["name"])
        ok(testadmin_client.submit(key, exam_report(learner, key)))
        created[learner["id"]] = key
        submit_work(tenant, learner, callback_url=receiver.url)
        queue.grade()
    cloud.drain()
    created["waiting"] = exams.imported(tenant, "exams", exam_report(LEAVER, "w", school="S9"))
    created["broken"] = exams.imported(tenant, "exams", exam_report(LEAVER, "b")[:-20])
    groups = "group_name,school_natural_id,school_year,subject_code,student_ssid,group_user_login\n"
    groups += "".join(f"Maths,S1,2026,Math,{each['id']},\n" for each in (LEAVER, STAYER))
    created["groups"] = exams.imported(tenant, "groups", groups.encode(), filename="groups.csv")
    invalid_users = "user_id,email,org_id\n" + "".join(
        f"{each['id']},{each['email']},{each['name']}\n" for each in (LEAVER, STAYER)
    )
    form = records.upload(
        tenant, tenant.admin, invalid_users.encode(), table="users", on_error="skip"
    )
    created["skipped"] = records.finished(tenant, ok(tenant.admin.post(form)))
    exhaust = ExhaustClient(tenant)
    for batch in ("b1", "b2"):
        created[batch] = exhaust.run(config={"batchId": batch}, incremental=True)
    ok(tenant.admin.post("/reconciliationReport"))
    cloud.drain()
    submit_work(tenant, LEAVER)
    created["leased"] = queue.lease()
    return created


def index_uploads(cloud):
    """Bring every tenant's upload index up to date."""
    cloud.invoke("privacy/schedule_indexing")
    cloud.drain()
