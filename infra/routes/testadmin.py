"""Test administration: the published procedures, the delivery API, and their background work."""

from typing import Any

from pydantic import create_model

from markbook.testadmin.api import delivery_api, tds_api
from markbook.testadmin.domain.models import Definition
from markbook.testadmin.domain.opportunity_views import ListedOpportunity, OpportunityResource
from markbook.testadmin.domain.procedures import Procedure
from markbook.testadmin.services import delivery
from markbook.testadmin.services.recent_sessions import RecentSession
from markbook.testadmin.services.search import SearchQuery
from markbook.testadmin.services.session_procedures import SessionProcedureRequest, SessionResult
from markbook.testadmin.storage import report_store
from markbook.testadmin.storage.audit_history import HistoryEntry

from ..resources import ACCESS, AUDIT, AUDITS, CATALOG, CHANGES_LAKE, READS_LAKE, READS_SUPPRESSIONS
from ..specs import (
    Bucket,
    Consumes,
    Every,
    Function,
    Queue,
    Route,
    Table,
    Uses,
    appends,
    reads,
    sends,
    writes,
)
from .ingest import ARCHIVE, IMPORTS

OPPORTUNITIES = Table("opportunities", indexes=("due", "recent"))
TEST_REPORTS = Bucket("test-reports")
PENDING_REPORTS = Queue(report_store.QUEUE)
ERASES_OPPORTUNITIES = writes(OPPORTUNITIES, TEST_REPORTS, AUDIT)

_ADMIN = ("test_admin",)
_DELIVERY = ("test_delivery",)
_DELIVERY_OR_ADMIN = (*_DELIVERY, *_ADMIN)
_OPPORTUNITY = "opportunities/{oppKey}"
# Even a read writes, because it expires an overdue opportunity.
_CHANGES_OPPORTUNITIES = writes(OPPORTUNITIES) | reads(CATALOG) | AUDITS
_SENDS_REPORTS = sends(PENDING_REPORTS)


def _procedure_endpoint(
    name: str, procedure: Procedure, summary: str, extra: Uses = frozenset()
) -> Function:
    form = tds_api.FORMS[procedure]
    fields: dict[str, Any] = dict.fromkeys(form.required, (str, ...)) | {"reason": (str, "")}
    route = Route(
        f"POST /tdsadmin/rest/{form.path}",
        summary,
        _ADMIN,
        body=create_model(f"{procedure.title()}Form", **fields),
        consumes=("application/x-www-form-urlencoded",),
        returns=tds_api.ProcedureResult,
        error=str,
    )
    return Function(f"testadmin/{name}", route, uses=_CHANGES_OPPORTUNITIES | extra)


def _v1_route(call: str, summary: str, roles: tuple[str, ...], returns: Any, **extra: Any) -> Route:
    call = call.replace(" ", f" {delivery_api.ROOT}/")
    return Route(call, summary, roles, returns=returns, error=delivery_api.DeliveryError, **extra)


def _step_endpoint(name: str, step: str, summary: str, body: Any = None) -> Function:
    route = _v1_route(
        f"POST {_OPPORTUNITY}/{step}", summary, _DELIVERY, OpportunityResource, body=body
    )
    return Function(f"testadmin/{name}", route, uses=_CHANGES_OPPORTUNITIES)


def _student_endpoint(name: str, route: Route) -> Function:
    """Declare an endpoint that looks up a student's org, which only the lake holds."""
    uses = _CHANGES_OPPORTUNITIES | READS_LAKE | READS_SUPPRESSIONS
    return Function(f"testadmin/{name}", route, uses=uses, layers=("lake",), memory=1769)


def _read_endpoint(name: str, path: str, summary: str, returns: Any, query: Any = None) -> Function:
    route = _v1_route(f"GET {path}", summary, _DELIVERY_OR_ADMIN, returns, query=query)
    return Function(f"testadmin/{name}", route, uses=_CHANGES_OPPORTUNITIES)


FUNCTIONS = [
    Function(
        "testadmin/list_for_procedure",
        Route(
            "GET /tdsadmin/rest/getOpportunities",
            "List the opportunities that a procedure is offered for",
            _ADMIN,
            query={
                "procedure": f"One of {', '.join(Procedure)}.",
                "ssId": "The student's id in the delivery system.",
                "extSsId": "The student's id in the records; `ssId` wins.",
                "sessionId": "Required if no student is named.",
            },
            returns=list[ListedOpportunity],
            error=str,
        ),
        uses=_CHANGES_OPPORTUNITIES,
        memory=1769,
    ),
    _procedure_endpoint(
        "invalidate_opportunity", Procedure.INVALIDATE, "Invalidate a test", _SENDS_REPORTS
    ),
    _procedure_endpoint(
        "reset_opportunity", Procedure.RESET, "Free a test to be taken again", _SENDS_REPORTS
    ),
    _procedure_endpoint("restore_opportunity", Procedure.RESTORE, "Undo a reset", _SENDS_REPORTS),
    _procedure_endpoint("reopen_opportunity", Procedure.REOPEN, "Reopen a closed test"),
    _procedure_endpoint(
        "extend_grace", Procedure.EXTEND, "Unlock the answers that a long pause locked"
    ),
    _procedure_endpoint("alter_expiration", Procedure.ALTER, "Move a test's deadline"),
    _procedure_endpoint(
        "change_permeability", Procedure.CHANGEPERM, "Open or close a finished segment"
    ),
    Function(
        "testadmin/list_sessions",
        _v1_route("GET sessions", "List recent sessions", _ADMIN, list[RecentSession]),
        uses=reads(OPPORTUNITIES, CATALOG),
        memory=1769,
    ),
    Function(
        "testadmin/apply_to_session",
        _v1_route(
            "POST sessions/{sessionId}/{procedure}",
            "Apply a procedure to every eligible opportunity of a session",
            _ADMIN,
            SessionResult,
            body=SessionProcedureRequest,
        ),
        uses=_CHANGES_OPPORTUNITIES | _SENDS_REPORTS,
        memory=1769,
    ),
    Function(
        "testadmin/put_test",
        _v1_route("PUT tests/{testName}", "Define a test", _DELIVERY, Definition, body=Definition),
        uses=appends(OPPORTUNITIES) | AUDITS,
    ),
    Function(
        "testadmin/get_test",
        _v1_route(
            "GET tests/{testName}", "Read a test's definition", _DELIVERY_OR_ADMIN, Definition
        ),
        uses=reads(OPPORTUNITIES),
    ),
    _student_endpoint(
        "open_opportunity",
        _v1_route(
            "POST opportunities",
            "Open a learner's next opportunity",
            _DELIVERY,
            OpportunityResource,
            body=delivery.OpenRequest,
            status=201,
        ),
    ),
    _step_endpoint("start_opportunity", "start", "Begin the first sitting"),
    _step_endpoint("pause_opportunity", "pause", "End a sitting"),
    _step_endpoint(
        "resume_opportunity", "resume", "Begin the next sitting", delivery_api.ResumeRequest
    ),
    _step_endpoint(
        "enter_segment", "segment", "Move to another segment", delivery_api.EnterSegmentRequest
    ),
    _step_endpoint(
        "record_answer", "answer", "Answer or revise an item", delivery_api.RecordAnswerRequest
    ),
    _step_endpoint("complete_opportunity", "complete", "Finish the test"),
    Function(
        "testadmin/submit_opportunity",
        _v1_route(
            f"POST {_OPPORTUNITY}/submit",
            "Submit the test, with its TDSReport if it has one",
            _DELIVERY,
            OpportunityResource,
            body=bytes,
            consumes=("application/xml",),
        ),
        uses=_CHANGES_OPPORTUNITIES | _SENDS_REPORTS | appends(TEST_REPORTS),
        layers=("xml",),
    ),
    _read_endpoint(
        "find_opportunities",
        "opportunities",
        "List every opportunity of a learner or a session",
        list[OpportunityResource],
        SearchQuery,
    ),
    _read_endpoint("get_opportunity", _OPPORTUNITY, "Read an opportunity", OpportunityResource),
    _read_endpoint(
        "get_permissions",
        f"{_OPPORTUNITY}/permissions",
        "Say what may be done",
        delivery.Permissions,
    ),
    _student_endpoint(
        "get_eligibility",
        _v1_route(
            "GET eligibility",
            "Say whether a learner may open a test",
            _DELIVERY_OR_ADMIN,
            delivery.Eligibility,
            query=delivery_api.EligibilityQuery,
        ),
    ),
    Function(
        "testadmin/get_history",
        _v1_route(
            f"GET {_OPPORTUNITY}/audit",
            "Read an opportunity's history",
            _DELIVERY_OR_ADMIN,
            list[HistoryEntry],
            query=delivery_api.HistoryQuery,
        ),
        uses=_CHANGES_OPPORTUNITIES | reads(AUDIT),
    ),
    Function("testadmin/expire_opportunities", Every(1), uses=writes(OPPORTUNITIES) | AUDITS),
    Function(
        "testadmin/send_reports",
        Consumes(PENDING_REPORTS),
        uses=writes(OPPORTUNITIES, IMPORTS, ARCHIVE)
        | reads(TEST_REPORTS, CATALOG, ACCESS)
        | READS_LAKE
        | CHANGES_LAKE,
        layers=("xml", "lake"),
        memory=1769,
    ),
]
