"""Routes of the imports API, with its diagnostics and background tasks."""

from typing import Any

from markbook.base.paging import Page, PageQuery
from markbook.imports.api.exams import ExamResource, ExamsQuery, ExamSummary
from markbook.imports.api.groups import Group, GroupsQuery
from markbook.imports.api.import_history import HistoryQuery, ListedImport
from markbook.imports.api.packages import NormTable, PackageResource, PackageSummary
from markbook.imports.api.reconciliation_reports import ReportLink
from markbook.imports.api.status import StatusQuery, StatusReport
from markbook.imports.domain import import_kinds
from markbook.imports.services import exam_retries, reconciliation

from ..resources import ACCESS, AUDITS, CATALOG, CHANGES_LAKE, LAKE, READS_LAKE
from ..specs import (
    PUBLIC,
    Bucket,
    Consumes,
    Every,
    Function,
    Queue,
    Route,
    appends,
    reads,
    sends,
    writes,
)
from .ingest import ARCHIVE, IMPORTS, import_applier, import_functions

LOADER = ("loader",)
LOADER_OR_GROUP_ADMIN = ("loader", "group_admin")
REPORTS = Bucket("reports", expire_days=30)
RECONCILIATIONS = Queue(reconciliation.QUEUE)
RETRIES = Queue(exam_retries.QUEUE)
_LAYERS = {kind: ("xml",) if kind is import_kinds.EXAMS else () for kind in import_kinds.ALL}

FUNCTIONS = [
    *(row for kind, layers in _LAYERS.items() for row in import_functions(kind, "imports", layers)),
    Function(
        "imports/list_history",
        Route(
            "GET /admin/v1/imports",
            "List imports of every kind, newest first",
            LOADER_OR_GROUP_ADMIN,
            query=HistoryQuery,
            returns=Page[ListedImport],
        ),
        uses=reads(IMPORTS, CATALOG),
    ),
    Function(
        "imports/get_user",
        Route(
            "GET /imports/user",
            "Describe the caller's grants",
            LOADER_OR_GROUP_ADMIN,
            returns=dict[str, Any],
        ),
    ),
    Function(
        "imports/get_exam",
        Route(
            "GET /exams/results/{assessmentId}/{oppId}",
            "Read an exam, with its percentile rank",
            ("loader", "exporter"),
            returns=ExamResource,
        ),
        uses=reads(CATALOG, IMPORTS, ARCHIVE) | READS_LAKE | AUDITS,
        layers=("xml", "lake"),
        memory=1769,
    ),
    Function(
        "imports/list_exams",
        Route(
            "GET /exams/results",
            "List a learner's exams",
            LOADER,
            query=ExamsQuery,
            returns=Page[ExamSummary],
        ),
        uses=reads(CATALOG) | READS_LAKE | AUDITS,
        layers=("xml", "lake"),
        memory=1769,
    ),
    Function(
        "imports/list_packages",
        Route(
            "GET /packages",
            "List the packages",
            LOADER,
            query=PageQuery,
            returns=Page[PackageSummary],
        ),
        uses=READS_LAKE,
        layers=("lake",),
    ),
    Function(
        "imports/get_package",
        Route(
            "GET /packages/{assessmentId}",
            "Read a test's package, with its items",
            LOADER,
            returns=PackageResource,
        ),
        uses=READS_LAKE,
        layers=("lake",),
    ),
    Function(
        "imports/list_norms",
        Route(
            "GET /packages/{assessmentId}/norms",
            "List a test's tables of percentile ranks",
            LOADER,
            query=PageQuery,
            returns=Page[NormTable],
        ),
        uses=READS_LAKE,
        layers=("lake",),
    ),
    Function(
        "imports/list_groups",
        Route(
            "GET /schools/{schoolId}/groups",
            "List a school's groups",
            LOADER_OR_GROUP_ADMIN,
            query=GroupsQuery,
            returns=Page[Group],
        ),
        uses=reads(CATALOG) | READS_LAKE | AUDITS,
        layers=("lake",),
    ),
    Function(
        "imports/retry_exams",
        Consumes(RETRIES, batch=1, after=("orgs", "packages")),
        uses=reads(CATALOG) | writes(IMPORTS) | CHANGES_LAKE | sends(RETRIES),
        seconds=300,
    ),
    Function(
        "imports/get_health",
        Route("GET /health", "Check that the API answers", PUBLIC, returns=dict[str, str]),
    ),
    Function(
        "imports/get_status",
        Route("GET /status", "Probe the service", PUBLIC, query=StatusQuery, returns=StatusReport),
        uses=reads(ACCESS, IMPORTS, ARCHIVE, LAKE) | appends(IMPORTS),
        layers=("signin",),
    ),
    Function(
        "imports/request_report",
        Route(
            "POST /reconciliationReport",
            "Report on the last day's exams",
            LOADER,
            returns=ReportLink,
        ),
        uses=sends(RECONCILIATIONS),
    ),
    Function(
        "imports/list_reports",
        Route("GET /reconciliationReport", "List the reports", LOADER, returns=list[ReportLink]),
        uses=reads(REPORTS),
    ),
    Function(
        "imports/get_report",
        Route("GET /reconciliationReport/{id}", "Download a report", LOADER, status=303),
        uses=reads(REPORTS) | AUDITS,
    ),
    Function(
        "imports/write_report",
        Consumes(RECONCILIATIONS, batch=1),
        uses=reads(ACCESS, IMPORTS) | appends(REPORTS),
        seconds=900,
        disk=4096,
    ),
    Function(
        "imports/request_daily_reports",
        Every(minutes=24 * 60),
        uses=reads(ACCESS, IMPORTS) | sends(RECONCILIATIONS),
        seconds=300,
    ),
]

APPLIERS = [import_applier(kind, layers) for kind, layers in _LAYERS.items()]
