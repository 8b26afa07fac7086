"""Batches and their statistics, for the callers who may export them."""

from markbook.base.paging import Page
from markbook.courses.batch_statistics import BatchStatistics
from markbook.courses.batches import Batch, BatchQuery
from markbook.courses.overview import Overview, OverviewQuery

from ..resources import CATALOG, READS_LAKE
from ..specs import Function, Route, reads
from .exhaust import EXPORTERS

FUNCTIONS = [
    Function(
        "courses/list_batches",
        Route(
            "GET /admin/v1/batches",
            "Browse or search batches and their courses",
            EXPORTERS,
            returns=Page[Batch],
            query=BatchQuery,
        ),
        uses=READS_LAKE | reads(CATALOG),
        layers=("lake",),
    ),
    Function(
        "courses/get_batch",
        Route(
            "GET /admin/v1/batches/{id}",
            "Read a batch, with figures of progress and scores",
            EXPORTERS,
            returns=BatchStatistics,
        ),
        uses=READS_LAKE | reads(CATALOG),
        layers=("lake",),
    ),
    Function(
        "courses/get_overview",
        Route(
            "GET /admin/v1/overview",
            "Read completion and scores by course, district and school",
            EXPORTERS,
            returns=Overview,
            query=OverviewQuery,
        ),
        uses=READS_LAKE | reads(CATALOG),
        layers=("lake",),
    ),
]
