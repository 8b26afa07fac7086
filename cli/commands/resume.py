"""The `resume` commands, which continue an `export` or a `load` that lost the service."""

from pathlib import Path
from typing import Annotated

import typer

from .. import export_client, import_client
from ..api_client import connect
from ..options import AsJson
from . import export, load

app = typer.Typer()
resume = typer.Typer(help="Wait again for an export or a load.", no_args_is_help=True)
app.add_typer(resume, name="resume")


@resume.command("export")
def resume_export(
    request_id: Annotated[str, typer.Argument(metavar="REQUEST_ID", help="The job's requestId.")],
    channel: Annotated[str, typer.Option(help="The channel that the export was requested for.")],
    tag: export.Tag = "cli",
    out: export.Out = Path(),
    as_json: AsJson = False,
) -> None:
    """Wait for an export that was already requested, then download and check its files."""
    job = export_client.Job(connect(), channel, tag, request_id)
    export.print_result(export_client.download(job, out), as_json)


@resume.command("load")
def resume_load(
    import_id: Annotated[
        int, typer.Argument(metavar="IMPORT_ID", min=1, help="The import's number.")
    ],
    rejected: load.Rejected = None,
    as_json: AsJson = False,
) -> None:
    """Wait for records that were already sent, and print the result."""
    accepted = {"id": import_id, "status": "ACCEPTED"}
    load.report(import_client.wait(connect(), accepted, rejected), rejected, as_json)
