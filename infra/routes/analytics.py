"""The analytics copy: Iceberg tables in Glue."""

from markbook.analytics import database
from markbook.analytics.status import AnalyticsStatus

from ..resources import ACCESS, ANALYTICS, AUDITS, PUBLICATIONS, READS_LAKE, REQUESTS_PUBLICATION
from ..specs import (
    Bucket,
    Consumes,
    Every,
    Function,
    GlueDatabases,
    Route,
    StateMachine,
    reads,
    sends,
    starts,
    writes,
)
from .access import ADMIN

TABLE_FILES = Bucket(database.BUCKET, is_derived=True)
ATHENA_RESULTS = Bucket(database.RESULTS_BUCKET, expire_days=7, is_derived=True)
_WRITES_FILES = READS_LAKE | writes(ANALYTICS, TABLE_FILES)

FUNCTIONS = [
    Function(
        "analytics/get_status",
        Route(
            "GET /admin/v1/analytics",
            "Read the status of the analytics tables",
            ADMIN,
            returns=AnalyticsStatus,
        ),
        uses=reads(ANALYTICS) | READS_LAKE,
    ),
    Function(
        "analytics/request_publication",
        Route(
            "POST /admin/v1/analytics/publications",
            "Publish the analytics tables now",
            ADMIN,
            returns=AnalyticsStatus,
            status=202,
        ),
        uses=reads(ANALYTICS) | READS_LAKE | REQUESTS_PUBLICATION | AUDITS,
    ),
    Function(
        "analytics/schedule_publications",
        Every(minutes=360),
        uses=reads(ACCESS, ANALYTICS) | REQUESTS_PUBLICATION,
        seconds=300,
    ),
    Function(
        "analytics/publish",
        # Few at once, so that the runs of many tenants leave the account's concurrency to the API.
        Consumes(PUBLICATIONS, batch=1, concurrency=4),
        uses=_WRITES_FILES
        | reads(ACCESS)
        | writes(GlueDatabases("analytics"), ATHENA_RESULTS)
        | starts(StateMachine("publication"))
        | sends(PUBLICATIONS),
        layers=("lake", "iceberg"),
        seconds=900,
    ),
    Function("analytics/write_task", uses=_WRITES_FILES, layers=("lake",), seconds=900),
    Function("analytics/end_tasks", uses=writes(ANALYTICS) | sends(PUBLICATIONS)),
]
