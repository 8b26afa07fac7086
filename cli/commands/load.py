"""The `load` command, which loads records as one import."""

from enum import StrEnum
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated, Any

import typer

from markbook.ingest.problems import Problem

from .. import import_client
from ..api_client import Service, connect
from ..options import AsJson, Encoding
from ..output import Failure, print_json, print_line, print_table, progress

app = typer.Typer()
Rejected = Annotated[
    Path | None, typer.Option(metavar="FILE", help="A file to save the skipped rows in.")
]


class OnError(StrEnum):
    FAIL = "fail"
    SKIP = "skip"


class DateOrder(StrEnum):
    DMY = "dmy"
    MDY = "mdy"


class BulkStatus(StrEnum):
    REFUSE = "refuse"
    ALLOW = "allow"


@app.command()
def load(
    paths: Annotated[
        list[Path],
        typer.Argument(
            metavar="PATH...", help="Files, folders or zips of records, or a gradebook."
        ),
    ],
    into: Annotated[
        str | None, typer.Option(metavar="BATCH_ID", help="The batch to load a gradebook into.")
    ] = None,
    id_column: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The gradebook's column that identifies a learner."),
    ] = None,
    skip_column: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="A gradebook's column to leave out. Repeat it for more."),
    ] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Show what would be loaded, and store nothing.")
    ] = False,
    mapping: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE.sql",
            help="Run this SQL, with your rights, over one file or folder, and load its views.",
        ),
    ] = None,
    table: Annotated[
        str | None, typer.Option(help="The table, for a file that is not named after one.")
    ] = None,
    on_error: Annotated[
        OnError, typer.Option(help="With skip, load the good rows and leave out the others.")
    ] = OnError.FAIL,
    rejected: Rejected = None,
    date_order: Annotated[
        DateOrder | None, typer.Option(help="Whether 01/02/2026 has the day or the month first.")
    ] = None,
    bulk_status: Annotated[
        BulkStatus | None,
        typer.Option(help="With allow, OneRoster bulk rows may say active, and have a date."),
    ] = None,
    encoding: Encoding = None,
    as_json: AsJson = False,
) -> None:
    """Load records or a gradebook as one import, and wait for the result."""
    for path in paths:
        if not path.exists():
            raise Failure(f"{path}: no such file or folder.")
    client = connect()
    options = {"table": table, "on_error": on_error, "date_order": date_order, "encoding": encoding}
    options["bulk_status"] = bulk_status
    gradebook = {"into": into, "id_column": id_column, "skip_column": skip_column or None}
    warnings: list[Problem] = []
    with TemporaryDirectory(prefix="markbook-") as scratch:
        if mapping:
            paths, warnings = _apply_mapping(mapping, paths, Path(scratch), encoding)
        upload = import_client.bundle(paths, Path(scratch))
        if dry_run:
            result = _dry_run(client, upload, options | gradebook, Path(scratch))
        else:
            result = import_client.send(client, "records", upload, options | gradebook)
    if not dry_run:
        result = import_client.wait(client, result, rejected)
    if any(gradebook.values()) and result["status"] == "PROCESSED" and "gradebook" not in result:
        cause = "--into, --id-column and --skip-column are ignored for files named after tables"
        warnings.append(Problem(cause=cause))
    if warnings:
        own = [warning.model_dump(exclude_none=True) for warning in warnings]
        result["warnings"] = own + result.get("warnings", [])
    report(result, rejected, as_json)


def report(result: dict[str, Any], rejected: Path | None, as_json: bool) -> None:
    """Print an import's result, and raise Failure unless it was loaded."""
    if not as_json:
        _print_result(result, rejected)
    if result["status"] != "PROCESSED":
        raise Failure(_failure_message(result), result)
    if as_json:
        print_json(result)


def _dry_run(
    client: Service, upload: Path, options: dict[str, Any], scratch: Path
) -> dict[str, Any]:
    if not import_client.fits_in_request(upload):
        from ..preview import sample  # It imports DuckDB.

        with progress(f"Reading the first rows of {upload.name}"):
            upload, options = sample(upload, scratch), options | {"partial": True}
    return import_client.send(client, "records", upload, options | {"dry_run": True})


def _apply_mapping(
    mapping: Path, paths: list[Path], scratch: Path, encoding: str | None
) -> tuple[list[Path], list[Problem]]:
    # DuckDB takes a while to import, and no other command needs it.
    from markbook.records.options import validate_encoding

    from ..mapping import run_mapping

    if len(paths) != 1:
        raise Failure("--mapping takes one file or one folder.")
    try:
        encoding = encoding and validate_encoding(encoding)
    except ValueError as error:
        raise Failure(f"--encoding: {error}") from None
    with progress(f"Running {mapping.name}"):
        mapped = run_mapping(mapping, paths[0], scratch, encoding)
    return mapped.paths, mapped.warnings


def _print_result(result: dict[str, Any], rejected: Path | None) -> None:
    if result.get("partial"):
        print_line("The upload is large, so this dry run covers only its first rows.")
    if gradebook := result.get("gradebook"):
        _print_gradebook(gradebook)
    for warning in result.get("warnings", ()):
        print_line(f"warning: {Problem(**warning)}")
    if result["status"] != "PROCESSED":
        return
    for line in _error_lines(result):
        print_line(f"skipped: {line}")
    counts = [{"table": name, **rows} for name, rows in result["counts"].items()]
    print_table(counts, ["table", "written", "deleted", "skipped"], as_json=False)
    if result.get("dryRun"):
        print_line("This was a dry run: nothing was stored.")
        return
    print_line(f"Import {result['id']} is loaded. {result['message']}")
    if link := result["_links"].get("rejected"):
        print_line(f"The skipped rows are in {rejected or link['href']}")


def _print_gradebook(gradebook: dict[str, Any]) -> None:
    ids = f"ids from {', '.join(gradebook['idColumns']) or 'no column'}"
    if keyed := gradebook["keyedIds"]:
        ids += f" ({keyed:,} keyed, to hide an email, a login or a name)"
    print_line(f"{gradebook['system']}: {gradebook['learners']:,} learner(s), with {ids}.")
    items = [
        {"item": item["column"], "out of": item.get("maxScore"), "marks": item["marks"]}
        for item in gradebook["items"]
    ]
    for item in items:
        item["out of"] = item["out of"] and f"{item['out of']:.15g}"
    if items:
        print_table(items, ["item", "out of", "marks"], as_json=False)
    else:
        print_line("It has no items.")
    if columns := gradebook["columnsLeftOut"]:
        print_line(f"Columns left out: {'; '.join(columns)}")
    if lines := gradebook["linesLeftOut"]:
        print_line(f"Lines left out, as they are not learners: {', '.join(map(str, lines))}")


def _failure_message(result: dict[str, Any]) -> str:
    name = "The dry run" if result.get("dryRun") else f"Import {result['id']}"
    head = f"{name} is {result['status']}, and changed nothing."
    return "\n  ".join([head, *(_error_lines(result) or [result.get("message", "")])])


def _error_lines(result: dict[str, Any]) -> list[str]:
    lines = [str(Problem(**error)) for error in result.get("errors", ())]
    if more := result.get("errorCount", 0) - len(lines):
        lines.append(f"and {more:,} more errors")
    return lines
