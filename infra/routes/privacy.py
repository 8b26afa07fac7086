"""A learner's right to a copy of what is held on them, and to its erasure."""

from markbook.base.paging import Page, PageQuery
from markbook.lake.suppressions import Suppression, SuppressionQuery
from markbook.privacy import learner_requests, subject_exports
from markbook.privacy.learner_requests import LearnerRequestBody, Receipt
from markbook.privacy.subject_exports import LinkedReceipt
from markbook.privacy.upload_index import segments, store

from ..resources import (
    ACCESS,
    ANALYTICS,
    AUDITS,
    CHANGES_LAKE,
    LAKE,
    LAKE_FILES,
    READS_SUPPRESSIONS,
    REQUESTS_PUBLICATION,
    SUBMISSIONS,
    SUPPRESSION_SECRET,
    SUPPRESSIONS,
    UPLOADS,
)
from ..specs import (
    Applier,
    Bucket,
    Consumes,
    Every,
    Function,
    Queue,
    Route,
    Table,
    appends,
    reads,
    seals,
    sends,
    writes,
)
from . import checkers, exhaust, imports, ingest, outbound, testadmin
from .records import MAKES_KEYED_IDS

REQUESTS = Table(learner_requests.TABLE)
SUBJECT_EXPORTS = Bucket("dossiers", expire_days=subject_exports.RETENTION_DAYS + 1)
REQUEST_QUEUE = Queue(learner_requests.QUEUE)
UPLOAD_INDEX = Bucket(segments.BUCKET)
INDEX_QUEUE = Queue(store.QUEUE)
_ADMIN = ("admin",)
_ROOT = "/admin/v1/learner-requests"
_ADVANCES_REQUESTS = writes(REQUESTS) | sends(REQUEST_QUEUE) | AUDITS
_BLOCKS = writes(SUPPRESSIONS) | READS_SUPPRESSIONS
_CHANGES_LEARNER_DATA = (
    writes(ingest.IMPORTS, ingest.ARCHIVE, UPLOADS, imports.REPORTS, SUBJECT_EXPORTS)
    | writes(SUBMISSIONS, checkers.LEASES, checkers.QUEUES, checkers.PAYLOADS)
    | writes(outbound.CALLBACKS, outbound.CALLBACK_BODIES)
    | testadmin.ERASES_OPPORTUNITIES
    | writes(exhaust.REQUESTS, exhaust.EXPORTS)
    | reads(UPLOAD_INDEX)
    | sends(exhaust.JOBS, INDEX_QUEUE)
)

FUNCTIONS = [
    Function(
        "privacy/create_request",
        Route(
            f"POST {_ROOT}",
            "Gather or erase all on a learner",
            _ADMIN,
            LearnerRequestBody,
            Receipt,
            202,
        ),
        uses=appends(REQUESTS)
        | sends(REQUEST_QUEUE)
        | AUDITS
        | _BLOCKS
        | seals(SUPPRESSION_SECRET),
    ),
    Function(
        "privacy/list_requests",
        Route(f"GET {_ROOT}", "List receipts", _ADMIN, returns=Page[Receipt], query=PageQuery),
        uses=reads(REQUESTS),
    ),
    Function(
        "privacy/get_request",
        Route(f"GET {_ROOT}/{{id}}", "Read a receipt", _ADMIN, returns=LinkedReceipt),
        uses=reads(REQUESTS, SUBJECT_EXPORTS) | AUDITS,
    ),
    Function(
        "privacy/list_suppressions",
        Route(
            "GET /admin/v1/suppressions",
            "List the erased learners who are blocked",
            _ADMIN,
            returns=Page[Suppression],
            query=SuppressionQuery,
        ),
        uses=READS_SUPPRESSIONS,
    ),
    Function(
        "privacy/lift_suppression",
        Route("DELETE /admin/v1/suppressions/{id}", "Lift a learner's block", _ADMIN, status=204),
        uses=writes(SUPPRESSIONS) | AUDITS,
    ),
    Function(
        "privacy/advance_request",
        Consumes(REQUEST_QUEUE, batch=1),
        uses=_ADVANCES_REQUESTS
        | _CHANGES_LEARNER_DATA
        | writes(LAKE, LAKE_FILES)
        | CHANGES_LAKE
        | MAKES_KEYED_IDS
        | _BLOCKS
        | reads(ANALYTICS)
        | REQUESTS_PUBLICATION,
        layers=("lake", "xml"),
        seconds=900,
    ),
    Function(
        "privacy/schedule_indexing",
        Every(minutes=15),
        uses=reads(ACCESS) | sends(INDEX_QUEUE),
        seconds=300,
    ),
    Function(
        "privacy/index_uploads",
        # Few at once, so that the runs of many tenants leave the account's concurrency to the API.
        Consumes(INDEX_QUEUE, batch=1, concurrency=4),
        uses=writes(ingest.IMPORTS, ingest.ARCHIVE, UPLOAD_INDEX) | MAKES_KEYED_IDS,
        layers=("lake",),
        seconds=900,
    ),
]

APPLIERS = [
    Applier(
        learner_requests.CHANGE_KIND,
        "markbook.privacy.lake_rows:LearnerRequests",
        _ADVANCES_REQUESTS,
    )
]
