"""Calls for infra/routes/checkers.py."""

import json

from markbook.checkers.services import result_delivery
from tests.support.checkers import GRADE, SUCCESS, Queue, code, lms_body
from tests.support.tenant_client import ok

QUEUE = "hush-queue"


def add_calls(fixtures):
    queue = Queue(fixtures.tenant.admin, QUEUE)
    subscription = ok(queue.post("subscription", {"endpoint": f"{fixtures.url}/hush"}))
    for _ in range(4):
        fixtures.private_id(queue.add(code(b"hush"))["id"])
    failed = queue.grade({"state": "ERROR", "result": {}})
    leased = queue.lease(seconds=3600)

    _add_v2_calls(fixtures, fixtures.private_id(subscription["id"]), leased)
    _add_xqueue_calls(fixtures)
    _add_admin_calls(fixtures, failed["id"])


def _add_v2_calls(fixtures, subscription_id, leased):
    queue, endpoint = "/checker/v1/queue/{name}", {"endpoint": f"{fixtures.url}/new"}
    fixtures.add("GET", queue, QUEUE)
    fixtures.add("POST", f"{queue}/lease", QUEUE, json={"seconds": 60})
    fixtures.add("POST", f"{queue}/submission", QUEUE, json=code(callback_url=fixtures.url))
    fixtures.add("GET", f"{queue}/subscription", QUEUE)
    fixtures.add("POST", f"{queue}/subscription", QUEUE, json=endpoint)
    fixtures.add("GET DELETE", queue + "/subscription/{id}", QUEUE, subscription_id)
    fixtures.add("PATCH PUT", queue + "/subscription/{id}", QUEUE, subscription_id, json=endpoint)

    submission = "/checker/v1/submission/{id}"
    lease = {"lease": leased["url"].partition("lease=")[2]}
    fixtures.add("GET", submission, leased["id"])
    fixtures.add("GET", "/checker/v1/{path+}", "unknown")
    fixtures.add("PATCH PUT", submission, leased["id"], params=lease, json=SUCCESS)


def _add_xqueue_calls(fixtures):
    login = {"username": "lms", "password": fixtures.tenant.token}
    fixtures.add("POST", "/xqueue/login", data=login)
    for name in ("get_queuelen", "get_submission"):
        fixtures.add("GET", f"/xqueue/{name}", params={"queue_name": QUEUE})
    header = json.dumps({"lms_callback_url": fixtures.url, "lms_key": "k", "queue_name": QUEUE})
    submission = {"xqueue_header": header, "xqueue_body": lms_body()}
    fixtures.add("POST", "/xqueue/submit", data=submission)

    pulled = ok(fixtures.caller().http.get("/xqueue/get_submission", params={"queue_name": QUEUE}))
    header = json.loads(pulled["content"])["xqueue_header"]
    result = {"xqueue_header": header, "xqueue_body": json.dumps(GRADE)}
    fixtures.add("POST", "/xqueue/put_result", data=result)


def _add_admin_calls(fixtures, failed_id):
    queue = "/admin/v1/queues/{name}"
    fixtures.add("GET", queue, QUEUE)
    fixtures.add("PATCH", queue, QUEUE, json={"max_attempts": 2, "push_url": fixtures.url})
    fixtures.add("PATCH", queue + "/{rest+}", QUEUE, "more", json={"max_attempts": 2})
    for listed in ("failed", "submissions"):
        fixtures.add("GET", f"{queue}/{listed}", QUEUE)
    fixtures.add("GET", queue + "/submissions/{id}", QUEUE, failed_id)
    fixtures.add("POST", queue + "/submissions/{id}/requeue", QUEUE, failed_id)

    idle = Queue(fixtures.tenant.admin, f"{QUEUE}-idle")
    undelivered_id = fixtures.private_id(idle.add(callback_url=fixtures.url)["id"])
    idle.grade()
    result_delivery.deliver({"tenant": fixtures.tenant.id, "id": undelivered_id})
    fixtures.add("GET", f"{queue}/undelivered", idle.name)
    fixtures.add("POST", queue + "/submissions/{id}/resend", idle.name, undelivered_id)
    fixtures.add("DELETE", queue, idle.name)
