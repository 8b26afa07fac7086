"""The `demo` command, which goes from no stack to an opened export."""

import csv
import io
import secrets
import tempfile
from contextlib import ExitStack
from itertools import islice
from pathlib import Path
from typing import Annotated, Any

import pyzipper
import typer

from .. import export_client, import_client
from ..api_client import Service
from ..local import stack
from ..options import AsJson
from ..output import Failure, print_json, print_line, print_table, progress
from ..sample import records

app = typer.Typer()
_PREVIEW_COLUMNS = ("User UUID", "School Name", "Completion Date", "Progress", "Total Score")


@app.command()
def demo(
    out: Annotated[
        Path, typer.Option(help="The folder for the generated records and the export.")
    ] = Path("markbook-demo"),
    as_json: AsJson = False,
) -> None:
    """Load generated records into a temporary local stack, export them, and open the export."""
    narrate = (lambda _: None) if as_json else print_line
    out.mkdir(parents=True, exist_ok=True)
    key = secrets.token_hex(6)
    narrate("Deploying Markbook to an emulator on this machine. This takes a minute or two.")
    with ExitStack() as cleanup:
        with progress("Starting") as update_progress:
            data_folder = cleanup.enter_context(
                stack.throwaway(lambda step: update_progress(description=step))
            )
        credentials = data_folder.credentials()
        client = Service(credentials["url"], credentials["token"])
        records.write(out / "records", credentials["tenant"])
        narrate(
            f"Loaded generated records from {out / 'records'}. {_load(client, out / 'records')}"
        )
        request = {
            "tag": "demo",
            "dataset": "progress-exhaust",
            "datasetConfig": {"batchId": records.BATCH},
            "encryptionKey": key,
        }
        [file] = export_client.export(client, request, out)["files"]

    rows, path = _first_rows(Path(file["path"]), key), Path(file["path"]).resolve()
    if as_json:
        print_json({"path": str(path), "key": key, "rows": file["rows"], "first_rows": rows})
        return
    print_line(
        f"Exported {file['rows']} rows of {len(rows[0])} columns for the batch {records.BATCH}:\n"
    )
    print_table(rows, _PREVIEW_COLUMNS, as_json=False)
    print_line(f"\nThe file is {path}\nIts key is {key}. 7-Zip opens it: 7z x -p{key} FILE")


def _load(client: Service, folder: Path) -> str:
    with tempfile.TemporaryDirectory() as scratch:
        bundle = import_client.bundle([folder], Path(scratch))
        result = import_client.wait(client, import_client.send(client, "records", bundle, {}))
    if result["status"] != "PROCESSED":
        raise Failure(f"The sample did not load: {result.get('message')}")
    return str(result["message"])


def _first_rows(path: Path, key: str) -> list[dict[str, Any]]:
    with pyzipper.AESZipFile(path) as archive:
        content = archive.read(archive.namelist()[0], key.encode()).decode()
    return list(islice(csv.DictReader(io.StringIO(content, newline="")), 5))
