"""The `queue` commands, which fill, inspect and repair the checkers' queues."""

import base64
import json
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from ..api_client import ApiError, Service, connect, quote_segment
from ..options import AsJson
from ..output import Failure, print_json, print_record, print_table, progress

app = typer.Typer()
queue = typer.Typer(
    help="Add submissions to grading queues, and manage the queues.", no_args_is_help=True
)
app.add_typer(queue, name="queue")

QueueName = Annotated[str, typer.Argument(metavar="QUEUE", help="The queue's name.")]
_FINAL_STATES = ("SUCCESS", "ERROR", "EXPIRED")


@queue.command("list")
def list_queues(as_json: AsJson = False) -> None:
    """List the queues, with how many submissions are waiting and for how long."""
    columns = ("name", "length", "oldest_wait_seconds", "live_leases", "subscriptions")
    print_table(connect().pages("/admin/v1/queues"), columns, as_json=as_json)


@queue.command()
def submit(
    name: QueueName,
    answer: Annotated[
        Path, typer.Argument(help="A file with the learner's answer, or - for standard input.")
    ],
    problem: Annotated[
        str, typer.Option(help="Text that tells the grader which problem this is.")
    ] = "",
    problem_type: Annotated[
        str,
        typer.Option(
            "--type",
            help="The submission's type. For any but coderesponse, ANSWER is the payload as JSON.",
        ),
    ] = "coderesponse",
    file: Annotated[list[Path] | None, typer.Option(help="A file to attach. Repeat it.")] = None,
    callback_url: Annotated[str | None, typer.Option(help="Where to POST the outcome.")] = None,
    user: Annotated[
        str | None,
        typer.Option(
            help="The learner's user_id. With --batch and --assessment, the grade is recorded."
        ),
    ] = None,
    batch: Annotated[str | None, typer.Option(help="The batch of the attempt.")] = None,
    assessment: Annotated[str | None, typer.Option(help="The assessment of the attempt.")] = None,
    max_score: Annotated[
        float | None, typer.Option(help="The attempt's maximum. Default: 1.")
    ] = None,
    idempotency_key: Annotated[
        str | None,
        typer.Option(help="Repeating this value within 24 hours adds no second submission."),
    ] = None,
    wait: Annotated[bool, typer.Option("--wait", help="Wait for the outcome.")] = False,
    as_json: AsJson = False,
) -> None:
    """Add one submission to a queue."""
    content = sys.stdin.buffer.read() if str(answer) == "-" else answer.read_bytes()
    paths = {path.name: path for path in file or ()}
    if len(paths) < len(file or ()):
        raise Failure("Two attached files have the same name.")
    client = connect()
    body = {
        "type": problem_type,
        "payload": _payload(problem_type, content, problem),
        "files": {file_name: _upload(client, path) for file_name, path in paths.items()},
        "callback_url": callback_url,
        "user_id": user,
        "batch_id": batch,
        "assessment_id": assessment,
        "max_score": max_score,
    }
    submission = client.call(
        "POST",
        f"/checker/v1/queue/{quote_segment(name)}/submission",
        content=json.dumps(body),
        headers={"Content-Type": "application/json"}
        | ({"Idempotency-Key": quote_segment(idempotency_key)} if idempotency_key else {}),
    )
    with progress("Waiting for a checker"):
        while wait and submission["state"] not in _FINAL_STATES:
            time.sleep(0.5)
            submission = client.call("GET", f"/checker/v1/submission/{submission['id']}")
    if as_json:
        print_json(submission)
    else:
        _print_fields({key: submission.get(key) for key in ("id", "state", "reason", "result")})


@queue.command()
def inspect(
    name: QueueName,
    submission_id: Annotated[
        str | None, typer.Argument(metavar="[ID]", help="A submission's id.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Show a queue, or one of its submissions."""
    if submission_id is None:
        print_record(connect().call("GET", _admin_path(name)), as_json=as_json)
        return
    details = connect().call("GET", _submission_path(name, submission_id))
    if as_json:
        print_json(details)
    else:
        submission = details.pop("submission")
        del submission["enqueue"]
        _print_fields(submission | details)


@queue.command()
def failed(name: QueueName, as_json: AsJson = False) -> None:
    """List the submissions that ended without a grade, newest first."""
    columns = ("id", "state", "reason", "attempts", "finished")
    failures = connect().pages(f"{_admin_path(name)}/failed")
    print_table(failures if as_json else map(_format_fields, failures), columns, as_json=as_json)


@queue.command()
def requeue(
    name: QueueName,
    ids: Annotated[
        list[str] | None, typer.Argument(metavar="[ID]...", help="The submissions' ids.")
    ] = None,
    everything: Annotated[
        bool, typer.Option("--all", help="Requeue every failed submission.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Put failed submissions back on their queue, each as a new submission."""
    client = connect()

    def requeue_one(submission_id: str) -> str:
        return str(client.call("POST", f"{_submission_path(name, submission_id)}/requeue")["id"])

    chosen = _chosen_ids(client, f"{_admin_path(name)}/failed", ids, everything)
    _apply_to_each(chosen, requeue_one, "requeued_as", "requeued", as_json=as_json)


@queue.command()
def submissions(
    name: QueueName,
    user: Annotated[
        str | None, typer.Option(help="List all of this learner's submissions.")
    ] = None,
    unmatched: Annotated[
        bool, typer.Option("--unmatched", help="List the grades that are not in the records.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """List a queue's unfinished submissions, or those that an option selects."""
    if user == "":
        raise Failure("--user needs a learner's id.")
    query = {"user_id": user, "unmatched": unmatched or None}
    listed = connect().pages(f"{_admin_path(name)}/submissions", **query)
    columns = ("id", "state", "attempts", "enqueued", "attempt_error")
    print_table(listed if as_json else map(_format_fields, listed), columns, as_json=as_json)


@queue.command()
def undelivered(name: QueueName, as_json: AsJson = False) -> None:
    """List the submissions whose callback has not been delivered, newest first."""
    listed = connect().pages(f"{_admin_path(name)}/undelivered")
    flattened = (_format_fields(each | each["delivery"]) for each in listed)
    columns = ("id", "finished", "state", "tries", "delivery_error")
    print_table(listed if as_json else flattened, columns, as_json=as_json)


@queue.command()
def resend(
    name: QueueName,
    ids: Annotated[
        list[str] | None, typer.Argument(metavar="[ID]...", help="The submissions' ids.")
    ] = None,
    everything: Annotated[
        bool, typer.Option("--all", help="Resend every undelivered callback.")
    ] = False,
    key: Annotated[
        str | None, typer.Option(help="The id of the key that replaced a revoked one.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Send undelivered callbacks again, without grading the submissions again."""
    client = connect()

    def resend_one(submission_id: str) -> str:
        path = f"{_submission_path(name, submission_id)}/resend"
        return str(client.call("POST", path, json={"key_id": key})["delivery"]["state"])

    chosen = _chosen_ids(client, f"{_admin_path(name)}/undelivered", ids, everything)
    _apply_to_each(chosen, resend_one, "state", "resent", as_json=as_json)


@queue.command()
def delete(name: QueueName, as_json: AsJson = False) -> None:
    """Delete a queue that has no unfinished submissions, with its settings and subscriptions."""
    client = connect()
    client.call("DELETE", _admin_path(name))
    print_record({"deleted": name}, as_json=as_json)
    if client.call("GET", f"{_admin_path(name)}/undelivered", params={"limit": 1})["items"]:
        typer.echo("It has undelivered grades, which `queue undelivered` still lists.", err=True)


@queue.command("set")
def configure(
    name: QueueName,
    lease_seconds: Annotated[int | None, typer.Option(help="A lease's default length.")] = None,
    max_attempts: Annotated[
        int | None, typer.Option(help="How many leases a submission gets before it expires.")
    ] = None,
    shards: Annotated[
        int | None,
        typer.Option(help="More shards take more submissions a second, in rougher order."),
    ] = None,
    push_url: Annotated[
        str | None, typer.Option(help="A grader's URL to push submissions to, or '' for none.")
    ] = None,
    learner_from: Annotated[
        str | None,
        typer.Option(help="Set callback_url to record an Open edX LMS's grades, or '' to stop."),
    ] = None,
    learner_prefix: Annotated[
        str | None, typer.Option(help="Text to put before the LMS's user id, such as edx-.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Change a queue's settings."""
    numbers = {"lease_seconds": lease_seconds, "max_attempts": max_attempts, "shards": shards}
    changes: dict[str, Any] = {key: value for key, value in numbers.items() if value is not None}
    texts = {"push_url": push_url, "learner_from": learner_from, "learner_prefix": learner_prefix}
    changes |= {key: value or None for key, value in texts.items() if value is not None}
    print_record(connect().call("PATCH", _admin_path(name), json=changes), as_json=as_json)


def _admin_path(name: str) -> str:
    return f"/admin/v1/queues/{quote_segment(name)}"


def _submission_path(name: str, submission_id: str) -> str:
    return f"{_admin_path(name)}/submissions/{quote_segment(submission_id)}"


def _chosen_ids(
    client: Service, list_path: str, ids: list[str] | None, everything: bool
) -> list[str]:
    """Return the ids that were given or, with --all, those in a list, oldest first."""
    if bool(ids) == everything:
        raise Failure("Give either the submissions' ids or --all.")
    return ids or [each["id"] for each in client.pages(list_path)][::-1]


def _apply_to_each(
    ids: list[str], action: Callable[[str], str], column: str, done: str, *, as_json: bool
) -> None:
    """Print each submission's outcome under `column`. Fail at the end if any was refused."""
    outcomes = []
    with progress(done.capitalize(), len(ids)) as update_progress:
        for submission_id in ids:
            try:
                outcomes.append({"id": submission_id, column: action(submission_id)})
            except ApiError as api_error:
                outcomes.append({"id": submission_id, "error": str(api_error)})
            update_progress(advance=1)
    refused = [outcome for outcome in outcomes if "error" in outcome]
    if not (as_json and refused):
        print_table(outcomes, ("id", column, "error"), as_json=as_json)
    if refused:
        summary = f"{len(refused)} of {len(outcomes)} not {done}: {refused[0]['error']}"
        raise Failure(summary, outcomes)


def _payload(problem_type: str, content: bytes, problem: str) -> Any:
    if problem_type.lower() == "coderesponse":
        return {"student": base64.b64encode(content).decode(), "problem": problem}
    try:
        return json.loads(content)
    except ValueError as error:
        raise Failure(f"With --type {problem_type}, the answer must be JSON: {error}") from None


def _upload(client: Service, path: Path) -> str:
    with path.open("rb") as content:
        upload = client.call("POST", "/checker/v1/upload")
        sent = client.presigned.post(upload["url"], data=upload["fields"], files={"file": content})
    if sent.is_error:
        raise Failure(f"{path} was refused (HTTP {sent.status_code}). A file is 50 MiB at most.")
    return str(upload["id"])


def _format_fields(fields: dict[str, Any]) -> dict[str, Any]:
    def format_value(key: str, value: Any) -> Any:
        if key in ("enqueued", "expires", "finished"):
            return time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(value))
        return json.dumps(value, ensure_ascii=False) if isinstance(value, dict | list) else value

    return {key: format_value(key, value) for key, value in fields.items()}


def _print_fields(fields: dict[str, Any]) -> None:
    print_record(_format_fields(fields), as_json=False)
