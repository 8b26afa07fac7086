"""The `backlog` command."""

from datetime import timedelta
from typing import Any

import typer

from ..api_client import connect
from ..options import AsJson
from ..output import print_json, print_record

app = typer.Typer()


@app.command()
def backlog(as_json: AsJson = False) -> None:
    """Show how many changes are waiting for the tenant's writer, and for how long."""
    reply = connect().call("GET", "/admin/v1/backlog")
    if as_json:
        print_json(reply)
        return
    lines = {
        "waiting": _describe(reply["waiting"]),
        "parked": _describe(reply["parked"]),
        "large write": "running; other changes wait" if reply["large_write_running"] else "none",
    }
    print_record(lines, as_json=False)


def _describe(changes: dict[str, Any]) -> str:
    if not changes["count"]:
        return "0"
    count, age = f"{changes['count']:,}", timedelta(seconds=changes["oldest_age_seconds"])
    kinds = ", ".join(f"{kind} {number:,}" for kind, number in changes["by_kind"].items())
    if changes["is_capped"]:
        count, kinds = f"more than {count}", f"of the first {count}: {kinds}"
    return f"{count} ({kinds}), the oldest for {age}"
