"""The `learner` commands, which export or erase all that is held on a learner."""

import time
from pathlib import Path
from typing import Annotated, Any

import typer

from ..api_client import Service, connect, quote_segment
from ..options import AsJson
from ..output import Failure, print_json, print_line, print_record, print_table, progress

app = typer.Typer()
learner = typer.Typer(
    help="Copy or erase everything that is held about a learner.", no_args_is_help=True
)
app.add_typer(learner, name="learner")

_KIND_NAMES = {"dossiers": "earlier exports of the learner"}
_REQUESTS_PATH = "/admin/v1/learner-requests"
_SUPPRESSIONS_PATH = "/admin/v1/suppressions"
_WITHOUT_BLOCK = (
    "Without --block, a later import can bring this learner back. Adding it afterwards blocks only"
    " their id, because their email and login will have been erased."
)
LearnerId = Annotated[str, typer.Argument(help="The learner's user_id, which exams call the SSID.")]


# Release 0.1.0 called this command `gather`, which scripts may still use.
@learner.command("gather", hidden=True)
@learner.command()
def export(
    user_id: LearnerId,
    out: Annotated[Path, typer.Option(help="The zip to write.", dir_okay=False)],
    as_json: AsJson = False,
) -> None:
    """Save the learner's copy: one zip of everything that is held about them."""
    client = connect()
    out.touch(mode=0o600)
    receipt = _run_request(client, "gather", user_id)
    reply = client.presigned.get(receipt.pop("download"))
    if reply.is_error:
        raise Failure(f"The download failed (HTTP {reply.status_code}).")
    out.write_bytes(reply.content)
    _print_receipt(receipt | {"path": str(out)}, as_json)


@learner.command()
def erase(
    user_id: LearnerId,
    block: Annotated[
        bool, typer.Option("--block", help="Stop later imports from bringing the learner back.")
    ] = False,
    yes: Annotated[bool, typer.Option("--yes", help="Do not ask for confirmation.")] = False,
    as_json: AsJson = False,
) -> None:
    """Erase a learner everywhere, and print the receipt. This cannot be undone."""
    client = connect()
    if not block:
        typer.echo(_WITHOUT_BLOCK, err=True)
    if not yes:
        typer.confirm(f"Erase {user_id!r} for good?", abort=True, err=True)
    _print_receipt(_run_request(client, "erase", user_id, block=block), as_json)


@learner.command()
def receipts(as_json: AsJson = False) -> None:
    """List the receipts of learners' copies and erasures, newest first."""
    columns = ("id", "action", "requested_by", "step", "finished")
    print_table(connect().pages(_REQUESTS_PATH), columns, as_json=as_json)


@learner.command()
def blocked(as_json: AsJson = False) -> None:
    """Show the suppression list, newest first. It holds digests instead of learners' ids."""
    columns = ("id", "created", "requested_by", "request_id")
    print_table(connect().pages(_SUPPRESSIONS_PATH), columns, as_json=as_json)


@learner.command()
def unblock(user_id: LearnerId, as_json: AsJson = False) -> None:
    """Take a learner off the suppression list, so that their id can be loaded again."""
    client = connect()
    entries = client.call("GET", _SUPPRESSIONS_PATH, params={"user_id": user_id})["items"]
    if not entries:
        raise Failure(f"{user_id!r} is not on the suppression list.")
    client.call("DELETE", f"{_SUPPRESSIONS_PATH}/{quote_segment(entries[0]['id'])}")
    print_record({"lifted": entries[0]["id"]}, as_json=as_json)


def _run_request(
    client: Service, action: str, user_id: str, *, block: bool = False
) -> dict[str, Any]:
    """Start a learner request, wait for it to finish, and return its receipt."""
    body = {"action": action, "user_id": user_id, **({"block": True} if block else {})}
    receipt: dict[str, Any] = client.call("POST", _REQUESTS_PATH, json=body)
    with progress("Starting") as update_progress:
        while not receipt.get("finished"):
            update_progress(description=f"Searching: {receipt['step']}")
            time.sleep(0.5)
            receipt = client.call("GET", f"{_REQUESTS_PATH}/{quote_segment(receipt['id'])}")
    return receipt


def _print_receipt(receipt: dict[str, Any], as_json: bool) -> None:
    if as_json:
        print_json(receipt)
        return
    counts = [
        f"{count} {_KIND_NAMES.get(kind, kind.replace('_', ' '))}"
        for kind, count in receipt["found"].items()
    ]
    left_out = receipt.pop("left_out", [])
    print_record(receipt | {"found": counts}, as_json=False)
    verb = "removed" if receipt["action"] == "erase" else "exported"
    for omission in left_out:
        imports = ", ".join(map(str, omission["imports"]))
        print_line(f"Not {verb}: {omission['detail']}" + (imports and f" Imports: {imports}."))
    if receipt.get("block"):
        print_line("The learner is on the suppression list.")
    if not counts and not any(omission["imports"] for omission in left_out):
        print_line(
            "Nothing was held under this id. It must be the user_id, which exports show as User"
            " UUID, and not an email or a login."
        )
