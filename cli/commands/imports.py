"""The `import` command, which sends exams, groups, norms, organizations and packages."""

import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from markbook.ingest.problems import Problem

from .. import import_client, retries
from ..api_client import ApiError, Service, connect
from ..options import AsJson, Encoding
from ..output import Failure, print_json, print_line, progress

app = typer.Typer()
Result = dict[str, Any]
_SUCCESS_STATUSES = ("PROCESSED", "NO_UPDATE")
_NOT_SENT = "NOT_SENT"
_MAX_PRINTED = 20


class Kind(StrEnum):
    EXAMS = "exams"
    GROUPS = "groups"
    NORMS = "norms"
    ORGANIZATIONS = "organizations"
    PACKAGES = "packages"


@app.command("import")
def import_files(
    kind: Annotated[Kind, typer.Argument(help="What the files hold.")],
    paths: Annotated[
        list[Path],
        typer.Argument(
            exists=True, metavar="PATH...", help="Files or folders. Each file is one import."
        ),
    ],
    batch: Annotated[str | None, typer.Option(help="A tag to find these imports by.")] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Check the files, and store nothing.")
    ] = False,
    again: Annotated[
        bool, typer.Option("--again", help="Apply a file again if it was already sent.")
    ] = False,
    parallel: Annotated[
        int, typer.Option(min=1, max=64, help="How many exam reports to send at once.")
    ] = 8,
    date_order: Annotated[str | None, typer.Option(help="For norms: dmy or mdy.")] = None,
    encoding: Encoding = None,
    as_json: AsJson = False,
) -> None:
    """Import exam reports, groups, norms, organisations or packages, and wait for the results."""
    files = [
        file
        for path in paths
        for file in (
            [file for _, file in import_client.list_files(path)] if path.is_dir() else [path]
        )
    ]
    if not files:
        raise Failure(f"There are no files in {', '.join(map(str, paths))}.")
    parameters = {"batch": batch, "date_order": date_order, "encoding": encoding}
    # Exams are ordered by their own dates. Other files may build on those before them.
    workers = parallel if kind is Kind.EXAMS else 1
    results = _import_all(
        connect(), kind, files, parameters | {"dry_run": dry_run or None}, workers, again=again
    )

    counts = dict(Counter(result["status"] for result in results).most_common())
    failed = [result for result in results if result["status"] not in _SUCCESS_STATUSES]
    summary = {"counts": counts, "imports": results}
    if not as_json:
        _print_results(results, failed)
        print_line(", ".join(f"{count:,} {status}" for status, count in counts.items()))
        if any(result.get("duplicate") for result in results):
            print_line("To apply a file that was already sent, add --again.")
    if failed:
        more = "; --json lists them all" if len(failed) > _MAX_PRINTED and not as_json else ""
        raise Failure(f"{len(failed):,} of {len(results):,} files did not load{more}.", summary)
    if as_json:
        print_json(summary)


def _import_all(
    client: Service,
    kind: str,
    files: list[Path],
    parameters: dict[str, Any],
    workers: int,
    *,
    again: bool,
) -> list[Result]:
    """Send each file as an import of its own, then wait for all of their outcomes."""

    def send(file: Path) -> Result:
        try:
            # The same bytes make the same import, so a call whose reply was lost is safe to repeat.
            result = retries.send(
                lambda: import_client.send_without_progress(client, kind, file, parameters)
            )
            if again and result.get("duplicate"):
                result = _resubmit(client, kind, result["id"], parameters)
        except (Failure, OSError) as error:
            if isinstance(error, ApiError) and error.response.status_code in (401, 403):
                raise  # Every other file would be refused too.
            result = {"status": _NOT_SENT, "message": str(error)}
        return result | {"file": str(file)}

    def wait(result: Result) -> Result:
        pause, path = 0.1, f"/imports/{result.get('id')}"
        while result["status"] == "ACCEPTED":
            result = result | retries.read(lambda: client.call("GET", path))
            if result["status"] == "ACCEPTED":
                time.sleep(pause := min(pause * 1.5, 2))
        return result

    def map_with_progress(
        label: str, work: Callable[[Any], Result], items: list[Any]
    ) -> list[Result]:
        results = []
        with progress(label, len(items)) as update_progress, ThreadPoolExecutor(workers) as pool:
            for result in pool.map(work, items):
                results.append(result)
                update_progress(
                    advance=1, description=f"{label} {len(results):,} of {len(items):,}"
                )
        return results

    return map_with_progress("Loaded", wait, map_with_progress("Sent", send, files))


def _resubmit(client: Service, kind: str, import_id: int, parameters: dict[str, Any]) -> Result:
    if options := [name for name in ("date_order", "encoding") if parameters[name]]:
        sent = client.call("GET", f"/imports/{import_id}/payload/properties")
        if any(sent.get(name) != parameters[name] for name in options):
            raise Failure(
                f"already sent as import {import_id}, whose date order and encoding --again would"
                " keep. To use others, change the file, for example by adding an empty line"
            )
    path = f"/{kind}/imports/resubmit"
    # A count of 0 may only mean that the import finished while it was being resubmitted.
    if not any(client.call("POST", path, params={"id": import_id}) for _ in range(2)):
        raise Failure(f"already sent as import {import_id}, which you may not resubmit")
    return {"id": import_id, "status": "ACCEPTED"}


def _print_results(results: list[Result], failed: list[Result]) -> None:
    """Print the only result, or else the first failures and the first others that need a look."""
    notable = [
        result
        for result in results
        if result["status"] in _SUCCESS_STATUSES
        and (result.get("duplicate") or result.get("warnings"))
    ]
    shown = failed[:_MAX_PRINTED] + notable[:_MAX_PRINTED] if len(results) > 1 else results
    for result in shown:
        if result.get("duplicate"):
            print_line(f"{result['file']}: already sent as import {result['id']}; nothing applied")
            if result["status"] in _SUCCESS_STATUSES:
                continue
        print_line(f"{result['file']}: {result['status']} {_describe(result)}")
        for warning in result.get("warnings", [])[:_MAX_PRINTED]:
            print_line(f"  warning: {Problem(**warning)}")


def _describe(result: Result) -> str:
    if not result.get("errors") or result["status"] == "BAD_FORMAT":
        return str(result.get("message", ""))
    lines = []
    for error in result["errors"][:_MAX_PRINTED]:
        location = [f"line {error['line']}" if "line" in error else None, error.get("column")]
        value = f" ({error['value']!r})" if "value" in error else ""
        lines.append(f"\n  {', '.join(filter(None, location))}: {error['cause']}{value}")
    return "".join(lines)
