"""The `analytics` commands."""

import time
from typing import Annotated, Any

import typer

from .. import retries
from ..api_client import Service, connect
from ..options import AsJson
from ..output import Failure, print_json, print_record, print_table, progress

app = typer.Typer()
analytics = typer.Typer(
    help="Publish the records as Iceberg tables, for Athena and other SQL tools.",
    no_args_is_help=True,
)
app.add_typer(analytics, name="analytics")

_STATUS = "/admin/v1/analytics"
_POLL_SECONDS = 1
Wait = Annotated[bool, typer.Option(help="Wait until it is done.")]


@analytics.command()
def enable(wait: Wait = True, as_json: AsJson = False) -> None:
    """Turn analytics on, and publish the tables for the first time."""
    _change_setting(True, wait, as_json)


@analytics.command()
def disable(wait: Wait = True, as_json: AsJson = False) -> None:
    """Turn analytics off, and delete the tables. Markbook's own records are not affected."""
    _change_setting(False, wait, as_json)


@analytics.command()
def publish(wait: Wait = True, as_json: AsJson = False) -> None:
    """Publish what has changed now, instead of within six hours."""
    api = connect()
    retries.send(lambda: api.call("POST", f"{_STATUS}/publications"))
    _report(api, wait, as_json)


@analytics.command()
def status(as_json: AsJson = False) -> None:
    """Show when the tables were last published, and how many rows each has."""
    _print_status(connect().call("GET", _STATUS), as_json)


def _change_setting(is_on: bool, wait: bool, as_json: bool) -> None:
    api = connect()
    retries.send(lambda: api.call("PATCH", "/admin/v1/settings", json={"analytics": is_on}))
    _report(api, wait, as_json)


def _report(api: Service, wait: bool, as_json: bool) -> None:
    with progress("Waiting") as update_progress:
        while True:
            reply = retries.read(lambda: api.call("GET", _STATUS))
            if not wait or reply["state"] not in ("publishing", "removing"):
                break
            update_progress(description=reply["state"].capitalize())
            time.sleep(_POLL_SECONDS)
    if reply["state"] == "failing":
        raise Failure(
            "The publication keeps failing. The tables that were published before can still be"
            " read. The log of the function analytics-publish has the cause.",
            reply,
        )
    _print_status(reply, as_json)


def _print_status(reply: dict[str, Any], as_json: bool) -> None:
    if as_json:
        print_json(reply)
        return
    lines = {"state": reply["state"]}
    if reply["published_at"]:
        lines |= {
            "database": reply["database"],
            "published at": reply["published_at"],
            "current": "yes" if reply["current"] else "no: records have been written since",
            "Athena workgroup": reply["athena"]["workgroup"],
            "Athena results": reply["athena"]["results_location"],
        }
    print_record(lines, as_json=False)
    if rows := [{"table": each["name"], "rows": f"{each['rows']:,}"} for each in reply["tables"]]:
        print_table(rows, ("table", "rows"), as_json=False)
