"""The `export` and `schedule` commands, which run exports once or repeatedly."""

import csv
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from .. import export_client
from ..api_client import Service, connect, quote_segment
from ..options import AsJson, ExtraValues, IdArgument, with_option_groups
from ..output import Failure, print_json, print_line, print_record, print_table

_SCHEDULES_PATH = "/admin/v1/standing-requests"
_SUMMARY = "summary-exhaust"
_GROUPS = ("state", "district", "school")

app = typer.Typer()
schedule = typer.Typer(help="Manage exports that run on a schedule.", no_args_is_help=True)
app.add_typer(schedule, name="schedule")
# Release 0.1.0 had this name, which scripts may still use.
app.add_typer(schedule, name="standing", hidden=True)

Dataset = Annotated[
    str,
    typer.Argument(
        metavar="DATASET",
        help="progress-, userinfo-, response-, summary- or exam-exhaust, or admin-user-reports.",
    ),
]
Tag = Annotated[str, typer.Option(help="A label that the API lists the job under.")]
Out = Annotated[Path, typer.Option(help="The folder to save the files in.")]


@dataclass(frozen=True)
class RequestOptions:
    """The options that describe an export, whether it runs once or on a schedule."""

    dataset: Dataset
    more_batches: ExtraValues = None
    batches: Annotated[
        list[str] | None, typer.Option("--batch", help="A batch's id. Repeat it, or list several.")
    ] = None
    config: Annotated[
        str | None, typer.Option(help="A datasetConfig as JSON, in place of --batch.")
    ] = None
    key: Annotated[
        str | None,
        typer.Option(
            envvar="MARKBOOK_EXPORT_KEY", help="The encryption key, which opens the zips."
        ),
    ] = None
    channel: Annotated[
        str | None, typer.Option(help="The channel. Default: that of the first batch's course.")
    ] = None
    format_: Annotated[str, typer.Option("--format", help="csv, jsonl or parquet.")] = "csv"
    zip_: Annotated[str | None, typer.Option("--zip", help="aes256, or the weak zipcrypto.")] = None
    incremental: Annotated[
        bool, typer.Option("--incremental", help="Mark each row's change, and give a cursor.")
    ] = False
    group_by: Annotated[
        list[str] | None,
        typer.Option(help=f"For a summary: any of {', '.join(_GROUPS)}, separated by commas."),
    ] = None
    columns: Annotated[
        list[str] | None,
        typer.Option(help="The labels of the columns to export, in order, separated by commas."),
    ] = None

    def to_request(self) -> dict[str, Any]:
        """Return the fields of the API's request object that these options set."""
        self._check_lists()
        batches = [*(self.batches or []), *(self.more_batches or [])]
        config = _dataset_config(batches, self.config)
        if self.group_by:
            config["groupBy"] = _split_at_commas(self.group_by)
        return {
            "dataset": self.dataset,
            "datasetConfig": config,
            "encryptionKey": self.key,
            "zipEncryption": self.zip_,
            "format": self.format_,
            "incremental": self.incremental,
        } | ({"columns": _split_at_commas(self.columns)} if self.columns else {})

    def _check_lists(self) -> None:
        if self.group_by and self.dataset != _SUMMARY:
            raise Failure(f"--group-by is only for {_SUMMARY}.")
        # A word after an option's first value is read as a batch's id.
        for word in self.more_batches or []:
            if (self.group_by and word in _GROUPS) or (
                (self.group_by or self.columns) and not self.batches
            ):
                raise Failure(
                    f"{word} is not part of an option."
                    " Separate the values of --group-by and --columns with commas."
                )


@app.command()
@with_option_groups
def export(
    options: RequestOptions,
    out: Out = Path(),
    tag: Tag = "cli",
    since: Annotated[
        str | None, typer.Option(help="Export only the changes since this cursor.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Request an export, wait for it, then download and check its files."""
    request = options.to_request() | {"tag": tag, "since": since}
    print_result(export_client.export(connect(), request, out, options.channel), as_json)


@schedule.command("create")
@with_option_groups
def create_schedule(
    options: RequestOptions,
    cron: Annotated[str, typer.Option(help="When, in the tenant's time zone: '0 6 * * MON'.")],
    tag: Tag = "standing",
    callback_url: Annotated[
        str | None, typer.Option(help="A URL that gets a callback when each job ends.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Create a schedule. A callback's secret is shown only once."""
    client = connect()
    request = options.to_request()
    channel = options.channel or export_client.default_channel(client, request["datasetConfig"])
    body = request | {"channel": channel, "cron": cron, "tag": tag, "callbackUrl": callback_url}
    print_record(client.call("POST", _SCHEDULES_PATH, json=body), as_json=as_json)


@schedule.command("list")
def list_schedules(as_json: AsJson = False) -> None:
    """List the schedules."""
    columns = ("id", "dataset", "tag", "cron", "paused", "nextRunAt", "lastError")
    print_table(connect().pages(_SCHEDULES_PATH), columns, as_json=as_json)


@schedule.command()
def pause(schedule_id: IdArgument, as_json: AsJson = False) -> None:
    """Stop a schedule from running."""
    print_record(
        connect().call("PATCH", _schedule_path(schedule_id), json={"paused": True}), as_json=as_json
    )


@schedule.command()
def resume(
    schedule_id: IdArgument,
    cron: Annotated[str | None, typer.Option(help="A new cron expression.")] = None,
    as_json: AsJson = False,
) -> None:
    """Let a schedule run again, or change when it does."""
    body = {"paused": False, "cron": cron}
    print_record(connect().call("PATCH", _schedule_path(schedule_id), json=body), as_json=as_json)


@schedule.command()
def run(schedule_id: IdArgument, out: Out = Path(), as_json: AsJson = False) -> None:
    """Run a schedule now, and download its files."""
    client = connect()
    job = client.call("POST", f"{_schedule_path(schedule_id)}/runs")
    started = export_client.Job(client, job["requestedChannel"], job["tag"], job["requestId"])
    print_result(export_client.download(started, out), as_json)


@schedule.command()
def download(schedule_id: IdArgument, out: Out = Path(), as_json: AsJson = False) -> None:
    """Download the files of a schedule's last job."""
    print_result(export_client.download(_last_job(connect(), schedule_id), out), as_json)


@schedule.command()
def delete(schedule_id: IdArgument, as_json: AsJson = False) -> None:
    """Delete a schedule and its encryption key. Its jobs are kept."""
    connect().call("DELETE", _schedule_path(schedule_id))
    print_record({"deleted": schedule_id}, as_json=as_json)


def _split_at_commas(texts: list[str]) -> list[str]:
    """Split each text as a line of CSV, so that a value in double quotes may hold a comma."""
    lines = (line for text in texts for line in text.splitlines())
    return [value.strip() for row in csv.reader(lines, skipinitialspace=True) for value in row]


def _dataset_config(batches: list[str], text: str | None) -> dict[str, Any]:
    if text is None:
        return {"batchFilter": batches} if batches else {}
    if batches:
        raise Failure("Give --batch or --config, not both.")
    try:
        config = json.loads(text)
    except ValueError as error:
        raise Failure(f"--config is not JSON: {error}.") from None
    if not isinstance(config, dict):
        raise Failure("--config must be a JSON object.")
    return config


def _schedule_path(schedule_id: str) -> str:
    return f"{_SCHEDULES_PATH}/{quote_segment(schedule_id)}"


def _last_job(client: Service, schedule_id: str) -> export_client.Job:
    details = client.call("GET", _schedule_path(schedule_id))
    if "lastRequestId" not in details:
        raise Failure("This schedule has not run yet.")
    return export_client.Job(client, details["channel"], details["tag"], details["lastRequestId"])


def print_result(result: dict[str, Any], as_json: bool) -> None:
    if as_json:
        print_json(result)
        return
    print_table(result["files"], ("path", "rows", "bytes"), as_json=False)
    if result["skippedBatches"]:
        print_line(f"Skipped, as unknown or retired: {', '.join(result['skippedBatches'])}")
    if "cursor" in result:
        print_line(f"For the changes after this export, add: --since {result['cursor']}")
