"""Routes and workers of the checkers API (v2), of xqueue, and of queue administration."""

from typing import Any

from markbook.access.authentication import NO_CREDENTIAL
from markbook.base.errors import Unauthorized
from markbook.base.paging import Page, PageQuery
from markbook.checkers.api import v2, xqueue
from markbook.checkers.services import notification_loop, result_delivery
from markbook.checkers.services.admin import QueueSettings, QueueStatus
from markbook.checkers.services.callback_delivery import Resend
from markbook.checkers.services.inspection import (
    FailedSubmission,
    Inspection,
    SubmissionQuery,
    SubmissionSummary,
    UndeliveredSubmission,
)
from markbook.checkers.services.rendering import PREFIX, LeaseReply, QueueView, SubmissionView
from markbook.checkers.services.submission_builder import NewSubmission
from markbook.checkers.services.subscriptions import (
    NewSubscription,
    SubscriptionChange,
    SubscriptionList,
    SubscriptionView,
)
from markbook.checkers.storage import messages, submission_store
from markbook.checkers.storage.payload_store import Upload

from ..resources import (
    ACCESS,
    AUDITS,
    CATALOG,
    CHANGES_LAKE,
    READS_SUPPRESSIONS,
    SIGNING,
    SUBMISSIONS,
    UPLOADS,
)
from ..specs import (
    PUBLIC,
    Applier,
    Bucket,
    Challenge,
    Consumes,
    Every,
    Function,
    Queue,
    Route,
    StateMachine,
    Table,
    appends,
    reads,
    seals,
    sends,
    starts,
    writes,
)
from .outbound import CALLBACKS, CALLS_BACK, POSTS

ADMIN = ("admin",)
CHECKER = ("checker",)
SUBMITTER = ("submitter",)
CHECKER_OR_SUBMITTER = ("checker", "submitter")

LEASES = Table("leases", indexes=("due",))
QUEUES = Table("queues", indexes=("watch",))
SESSIONS = Table("xqueue-sessions")
# Work waits 7 days at most, may then be on a lease of 12 hours, and is kept for 30 more.
PAYLOADS = Bucket("submissions", expire_days=38)
FINISHED = Queue(submission_store.FINISHED_QUEUE, max_receives=20)
LOOP_STARTS = Queue(messages.LOOP_STARTS)
NOTIFICATIONS = Queue(messages.NOTIFICATIONS)
PUSHES = Queue(messages.PUSHES)
LOOP = StateMachine(notification_loop.MACHINE)

CHANGES_SUBMISSIONS = writes(SUBMISSIONS, LEASES, QUEUES) | sends(FINISHED)
LEASES_SUBMISSIONS = CHANGES_SUBMISSIONS | reads(PAYLOADS) | AUDITS
RECORDS_RESULTS = CHANGES_SUBMISSIONS | appends(PAYLOADS)
ENQUEUES = RECORDS_RESULTS | reads(PAYLOADS) | sends(LOOP_STARTS, PUSHES)
SUBSCRIBES = writes(QUEUES) | seals(SIGNING) | sends(NOTIFICATIONS)

QUEUE_PATH = "/admin/v1/queues/{name}"
LEASE_TOKEN = {"lease": "The token in the lease's `url`. Without it, use the key that leased."}
QUEUE_NAME = {"queue_name": "The queue."}
BASIC = Challenge(
    authorizer="checkers/challenge_caller",
    body=v2.Error(error=Unauthorized.code, message=NO_CREDENTIAL).model_dump_json(),
    headers=v2.CHALLENGE,
    when="no_header",
)


def _v2(call: str, summary: str, roles: tuple[str, ...], **options: Any) -> Route:
    method, path = call.split()
    # A queue's name may hold slashes, so the gateway sees only "something under /queue".
    served_by = f"{method} {PREFIX}/queue/{{path+}}" if path.startswith("/queue/") else None
    defaults = {"error": v2.Error, "consumes": ("application/json", v2.VENDOR_TYPE), **options}
    return Route(
        f"{method} {PREFIX}{path}", summary, roles, served_by=served_by, challenge=BASIC, **defaults
    )


def _unknown(path: str) -> Route:
    """Return a route for the calls that no other route takes, whatever their method."""
    return Route(
        f"GET {PREFIX}{path}",
        "Refuse an unknown path or method",
        CHECKER_OR_SUBMITTER,
        status=404,
        error=v2.Error,
        served_by=f"ANY {PREFIX}{path}",
        challenge=BASIC,
    )


def _xqueue(call: str, summary: str, roles: tuple[str, ...], **options: Any) -> Route:
    method, name = call.split()
    return Route(
        f"{method} /xqueue/{name}",
        summary,
        roles,
        returns=xqueue.Reply,
        consumes=("application/x-www-form-urlencoded", "multipart/form-data"),
        error=xqueue.Reply,
        refusals=(302, 403 if name == "get_submission" else 200),
        served_by=f"ANY /xqueue/{name}",  # xqueue has a reply of its own for the wrong method.
        **options,
    )


SUBSCRIPTION_PATH = "/queue/{name}/subscription/{id}"

V2 = [
    Function(
        "checkers/read_queue",
        _v2("GET /queue/{name}", "Read a queue's length", CHECKER_OR_SUBMITTER, returns=QueueView),
        _v2(
            "GET /queue/{name}/subscription",
            "List subscriptions",
            CHECKER,
            returns=SubscriptionList,
        ),
        _v2(f"GET {SUBSCRIPTION_PATH}", "Read a subscription", CHECKER, returns=SubscriptionView),
        uses=reads(QUEUES),
    ),
    Function(
        "checkers/post_to_queue",
        _v2(
            "POST /queue/{name}/lease",
            "Lease work; 204 if there is none",
            CHECKER,
            body=v2.LeaseRequest,
            returns=LeaseReply,
            status=201,
        ),
        _v2(
            "POST /queue/{name}/submission",
            "Enqueue work; 200 for a repeated Idempotency-Key",
            SUBMITTER,
            body=NewSubmission,
            returns=SubmissionView,
            status=201,
        ),
        _v2(
            "POST /queue/{name}/subscription",
            "Subscribe to a queue",
            CHECKER,
            body=NewSubscription,
            returns=SubscriptionView,
            status=201,
        ),
        uses=LEASES_SUBMISSIONS
        | ENQUEUES
        | SUBSCRIBES
        | reads(CATALOG, UPLOADS)
        | READS_SUPPRESSIONS,
    ),
    Function(
        "checkers/change_subscription",
        *(
            _v2(
                f"{method} {SUBSCRIPTION_PATH}",
                "Change a subscription",
                CHECKER,
                body=SubscriptionChange,
                status=204,
            )
            for method in ("PATCH", "PUT")
        ),
        _v2(f"DELETE {SUBSCRIPTION_PATH}", "Delete a subscription", CHECKER, status=204),
        uses=SUBSCRIBES,
    ),
    Function(
        "checkers/get_submission",
        _v2(
            "GET /submission/{id}",
            "Read a submission",
            CHECKER_OR_SUBMITTER,
            returns=SubmissionView,
        ),
        uses=reads(SUBMISSIONS, PAYLOADS) | AUDITS,
    ),
    Function(
        "checkers/update_submission",
        *(
            _v2(
                f"{method} /submission/{{id}}",
                "Publish a result, or extend a lease",
                CHECKER,
                body=v2.Update,
                query=LEASE_TOKEN,
                status=204,
            )
            for method in ("PATCH", "PUT")
        ),
        uses=RECORDS_RESULTS,
    ),
    Function(
        "checkers/create_upload",
        _v2(
            "POST /upload", "Get a signed form for one file", SUBMITTER, returns=Upload, status=201
        ),
        uses=appends(UPLOADS),
    ),
    Function("checkers/refuse_unknown_route", _unknown(""), _unknown("/{path+}")),
    Function(BASIC.authorizer, seconds=10),
]

XQUEUE = [
    Function(
        "checkers/xqueue_login",
        _xqueue("POST login", "Log in with a key", PUBLIC, body=bytes),
        uses=reads(ACCESS) | appends(SESSIONS) | AUDITS,
        warm=True,
    ),
    Function(
        "checkers/xqueue_logout", _xqueue("POST logout", "Log out", PUBLIC), uses=writes(SESSIONS)
    ),
    Function("checkers/xqueue_status", _xqueue("GET status", "Check that xqueue is up", PUBLIC)),
    Function(
        "checkers/xqueue_submit",
        _xqueue("POST submit", "Enqueue an LMS's work", SUBMITTER, body=bytes),
        uses=reads(SESSIONS, CATALOG) | ENQUEUES | READS_SUPPRESSIONS,
    ),
    Function(
        "checkers/xqueue_get_queuelen",
        _xqueue(
            "GET get_queuelen", "Read a queue's length", CHECKER_OR_SUBMITTER, query=QUEUE_NAME
        ),
        uses=reads(SESSIONS, QUEUES),
        warm=True,
    ),
    Function(
        "checkers/xqueue_get_submission",
        _xqueue("GET get_submission", "Lease one submission", CHECKER, query=QUEUE_NAME),
        uses=reads(SESSIONS) | LEASES_SUBMISSIONS,
        warm=True,
    ),
    Function(
        "checkers/xqueue_put_result",
        _xqueue("POST put_result", "Publish a result", CHECKER, body=bytes),
        uses=reads(SESSIONS) | RECORDS_RESULTS,
        warm=True,
    ),
]

ADMINISTRATION = [
    Function(
        "checkers/list_queues",
        Route(
            "GET /admin/v1/queues", "List queues", ADMIN, returns=Page[QueueStatus], query=PageQuery
        ),
        uses=reads(QUEUES, LEASES),
    ),
    Function(
        "checkers/describe_queue",
        Route(f"GET {QUEUE_PATH}", "Describe a queue", ADMIN, returns=QueueStatus),
        uses=reads(QUEUES, LEASES),
    ),
    Function(
        "checkers/configure_queue",
        Route(
            f"PATCH {QUEUE_PATH}", "Change a queue's settings", ADMIN, QueueSettings, QueueStatus
        ),
        Route(
            f"PATCH {QUEUE_PATH}/{{rest+}}",
            "Change a queue whose name has slashes",
            ADMIN,
            QueueSettings,
            QueueStatus,
        ),
        uses=writes(QUEUES) | reads(LEASES) | AUDITS | seals(SIGNING) | sends(LOOP_STARTS, PUSHES),
    ),
    Function(
        "checkers/delete_queue",
        Route(f"DELETE {QUEUE_PATH}", "Delete an idle queue", ADMIN, status=204),
        uses=writes(QUEUES) | reads(LEASES, SUBMISSIONS) | AUDITS,
    ),
    Function(
        "checkers/list_submissions",
        Route(
            f"GET {QUEUE_PATH}/submissions",
            "List unfinished work, one learner's, or unmatched grades",
            ADMIN,
            returns=Page[SubmissionSummary],
            query=SubmissionQuery,
        ),
        uses=reads(QUEUES, LEASES, SUBMISSIONS),
    ),
    Function(
        "checkers/list_undelivered",
        Route(
            f"GET {QUEUE_PATH}/undelivered",
            "List work whose callback has not been delivered",
            ADMIN,
            returns=Page[UndeliveredSubmission],
            query=PageQuery,
        ),
        uses=reads(SUBMISSIONS),
    ),
    Function(
        "checkers/resend_callback",
        Route(
            f"POST {QUEUE_PATH}/submissions/{{id}}/resend",
            "Send an undelivered callback again",
            ADMIN,
            Resend,
            UndeliveredSubmission,
            202,
        ),
        uses=writes(SUBMISSIONS) | reads(PAYLOADS, CALLBACKS) | CALLS_BACK | AUDITS,
    ),
    Function(
        "checkers/list_failures",
        Route(
            f"GET {QUEUE_PATH}/failed",
            "List a queue's failed work",
            ADMIN,
            returns=Page[FailedSubmission],
            query=PageQuery,
        ),
        uses=reads(SUBMISSIONS),
    ),
    Function(
        "checkers/inspect_submission",
        Route(
            f"GET {QUEUE_PATH}/submissions/{{id}}",
            "Inspect a submission",
            ADMIN,
            returns=Inspection,
        ),
        uses=reads(SUBMISSIONS, PAYLOADS, CALLBACKS) | AUDITS,
    ),
    Function(
        "checkers/requeue_submission",
        Route(
            f"POST {QUEUE_PATH}/submissions/{{id}}/requeue",
            "Enqueue failed work again",
            ADMIN,
            returns=SubmissionView,
            status=201,
        ),
        uses=ENQUEUES | AUDITS,
    ),
]

WORKERS = [
    Function(
        "checkers/deliver_result",
        Consumes(FINISHED),
        uses=writes(SUBMISSIONS) | reads(PAYLOADS, CATALOG) | CALLS_BACK | CHANGES_LAKE,
        seconds=30,
    ),
    Function(
        "checkers/start_notification_loop",
        Consumes(LOOP_STARTS),
        uses=writes(QUEUES) | starts(LOOP),
        seconds=10,
    ),
    Function(
        "checkers/tick_notification_loop",
        uses=CHANGES_SUBMISSIONS | sends(NOTIFICATIONS, PUSHES) | starts(LOOP),
        seconds=30,
    ),
    Function(
        "checkers/notify_subscriber",
        Consumes(NOTIFICATIONS),
        uses=POSTS | writes(QUEUES) | sends(NOTIFICATIONS, LOOP_STARTS),
        seconds=30,
    ),
    Function(
        "checkers/push_submissions",
        # A push gets one try, so a burst must not swamp the grader.
        Consumes(PUSHES, batch=1, concurrency=20),
        uses=POSTS | LEASES_SUBMISSIONS | RECORDS_RESULTS,
        seconds=90,
    ),
    Function("checkers/sweep_queues", Every(1), uses=CHANGES_SUBMISSIONS | sends(LOOP_STARTS)),
]

FUNCTIONS = [*V2, *XQUEUE, *ADMINISTRATION, *WORKERS]
APPLIERS = [
    Applier(
        result_delivery.CHANGE_KIND,
        "markbook.checkers.services.attempt_applier:AttemptApplier",
        writes(SUBMISSIONS),
    )
]
