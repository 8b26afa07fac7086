"""The Data Exhaust API, its workers, and schedules."""

from typing import Any

from markbook.base.paging import Page, PageQuery
from markbook.exhaust.api.channels import DefaultChannel
from markbook.exhaust.api.dataset_schemas import DatasetSchema, SchemaQuery
from markbook.exhaust.api.envelope import Envelope, SuccessEnvelope
from markbook.exhaust.api.job_replies import JobReply, ListQuery, ReadQuery, SunbirdJobList
from markbook.exhaust.api.schedule_replies import ScheduleReply
from markbook.exhaust.domain.job import FILE_RETENTION
from markbook.exhaust.domain.manifest import Manifest
from markbook.exhaust.domain.requests import SubmitExportBody
from markbook.exhaust.domain.schedule import NewSchedule, ScheduleUpdate
from markbook.exhaust.storage import hmac_secret, job_store

from ..resources import ACCESS, AUDIT, AUDITS, CATALOG, LAKE, READS_LAKE, SIGNING
from ..specs import (
    Bucket,
    Consumes,
    Every,
    Function,
    Queue,
    Route,
    Secret,
    StateMachine,
    Table,
    reads,
    seals,
    sends,
    starts,
    unseals,
    writes,
)
from .outbound import CALLS_BACK

REQUESTS = Table("requests", indexes=("due",))
# A job's first file may be written a day before the job ends.
EXPORTS = Bucket("exports", expire_days=FILE_RETENTION.days + 1)
JOBS = Queue(job_store.QUEUE)
EXPORT_KEY = Secret(job_store.KEY_PURPOSE)
HMAC_SECRET = Secret(hmac_secret.HMAC_SECRET.purpose)

EXPORTERS = ("exporter", "mentor")
SCHEDULES_PATH = "/admin/v1/standing-requests"

READS_JOBS = reads(REQUESTS, CATALOG, EXPORTS)
CHECKS_WITHDRAWALS = reads(REQUESTS, EXPORTS, LAKE, AUDIT)
GIVES_LINKS = READS_JOBS | CHECKS_WITHDRAWALS | AUDITS
WRITES_REQUESTS = writes(REQUESTS) | reads(CATALOG) | AUDITS
STARTS_JOBS = WRITES_REQUESTS | sends(JOBS)
LISTS_CUSTOM_FIELDS = reads(LAKE)
WRITES_FILES = writes(REQUESTS, EXPORTS) | READS_LAKE
ENDS_JOBS = writes(REQUESTS, EXPORTS) | AUDITS | sends(JOBS) | CALLS_BACK


def _route(call: str, summary: str, result: Any, *, channel: bool = True, **options: Any) -> Route:
    method, path = call.split()
    return Route(
        f"{method} /api/dataset/v1/{path}",
        summary,
        EXPORTERS,
        returns=SuccessEnvelope[result],
        error=Envelope,
        headers={"X-Channel-Id": "The id of the root org to act for."} if channel else {},
        **options,
    )


FUNCTIONS = [
    Function(
        "exhaust/submit_request",
        _route("POST request/submit", "Request an export", JobReply, body=SubmitExportBody),
        uses=STARTS_JOBS
        | LISTS_CUSTOM_FIELDS
        | seals(EXPORT_KEY, HMAC_SECRET, SIGNING)
        | unseals(HMAC_SECRET),
    ),
    Function(
        "exhaust/read_request",
        _route("GET request/read/{tag}", "Read a job and its links", JobReply, query=ReadQuery),
        uses=GIVES_LINKS,
    ),
    Function(
        "exhaust/list_requests",
        _route(
            "GET request/list/{tag}",
            "List a tag's latest jobs",
            list[JobReply] | SunbirdJobList,
            query=ListQuery,
        ),
        uses=GIVES_LINKS,
    ),
    Function(
        "exhaust/get_manifest",
        _route("GET request/manifest/{tag}", "Describe a job's files", Manifest, query=ReadQuery),
        uses=READS_JOBS,
    ),
    Function(
        "exhaust/get_schema",
        _route(
            "GET schema/{dataset}",
            "Describe a dataset's columns",
            DatasetSchema,
            channel=False,
            query=SchemaQuery,
        ),
        uses=LISTS_CUSTOM_FIELDS,
    ),
    Function(
        "exhaust/get_channel",
        _route(
            "GET channel",
            "Find the channel to name",
            DefaultChannel,
            channel=False,
            query={"batchId": "A batch, whose course's owner decides. It may be repeated."},
        ),
        uses=reads(CATALOG),
    ),
    Function(
        "exhaust/start_job", Consumes(JOBS), uses=starts(StateMachine(job_store.STATE_MACHINE))
    ),
    Function("exhaust/plan_job", uses=WRITES_FILES, layers=("lake",), seconds=900),
    Function("exhaust/write_part", uses=WRITES_FILES, layers=("lake",), seconds=900),
    Function(
        "exhaust/write_file", uses=WRITES_FILES | unseals(EXPORT_KEY), layers=("lake",), seconds=900
    ),
    Function("exhaust/finish_job", uses=ENDS_JOBS),
    Function("exhaust/sweep_jobs", Every(minutes=5), uses=ENDS_JOBS, seconds=240),
    Function(
        "exhaust/create_schedule",
        Route(
            f"POST {SCHEDULES_PATH}",
            "Create a schedule",
            EXPORTERS,
            NewSchedule,
            ScheduleReply,
            201,
        ),
        uses=WRITES_REQUESTS | LISTS_CUSTOM_FIELDS | seals(EXPORT_KEY, SIGNING),
    ),
    Function(
        "exhaust/list_schedules",
        Route(
            f"GET {SCHEDULES_PATH}",
            "List schedules",
            EXPORTERS,
            returns=Page[ScheduleReply],
            query=PageQuery,
        ),
        uses=reads(REQUESTS, CATALOG),
    ),
    Function(
        "exhaust/get_schedule",
        Route(
            f"GET {SCHEDULES_PATH}/{{id}}",
            "Read a schedule",
            EXPORTERS,
            returns=ScheduleReply,
        ),
        uses=reads(REQUESTS, CATALOG),
    ),
    Function(
        "exhaust/change_schedule",
        Route(
            f"PATCH {SCHEDULES_PATH}/{{id}}",
            "Pause, resume or reschedule a schedule",
            EXPORTERS,
            ScheduleUpdate,
            ScheduleReply,
        ),
        uses=WRITES_REQUESTS,
    ),
    Function(
        "exhaust/delete_schedule",
        Route(f"DELETE {SCHEDULES_PATH}/{{id}}", "Delete a schedule", EXPORTERS, status=204),
        uses=WRITES_REQUESTS,
    ),
    Function(
        "exhaust/run_schedule",
        Route(
            f"POST {SCHEDULES_PATH}/{{id}}/runs",
            "Run a schedule now",
            EXPORTERS,
            returns=JobReply,
            status=202,
        ),
        uses=STARTS_JOBS | CHECKS_WITHDRAWALS,
    ),
    Function(
        "exhaust/run_due_schedules",
        Every(minutes=1),
        uses=STARTS_JOBS | CHECKS_WITHDRAWALS | reads(ACCESS),
    ),
]
