"""The `enrolments` command, which downloads completed enrolments."""

import base64
import csv
import json
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from enum import StrEnum
from pathlib import Path
from tempfile import NamedTemporaryFile
from typing import IO, Annotated, Any

import httpx
import typer

from markbook.base.csv_injection import escape_formula

from ..api_client import Service, connect
from ..options import AsJson
from ..output import Failure, print_json, print_line, progress

PATH = "/api/v1/enrolments"
COLUMNS = (
    *("RNUM", "ORG_CODE", "ORG_NAME", "CRS_CODE", "CRS_DESC"),
    *("LR_ID", "LR_SNAME", "LR_FNAME", "LR_EMAIL", "SCH_AEDATE", "SCH_SCORE"),
)
_PAGE_ROWS = 500
_TRIES = 4
_WRONG_TOKEN = (
    "This needs a unit's token, in --token or MARKBOOK_ENROLMENTS_TOKEN."
    " To make one: markbook key create --role enrolments --org ID"
)

Row = dict[str, str | None]
app = typer.Typer()


class Format(StrEnum):
    CSV = "csv"
    JSONL = "jsonl"


@app.command()
def enrolments(
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The file to write. Default: standard output."),
    ] = None,
    format_: Annotated[
        Format | None, typer.Option("--format", help="Default: jsonl for a .jsonl file, else csv.")
    ] = None,
    orgs: Annotated[
        list[str] | None,
        typer.Option("--org", help="Only this organisation's own learners. Repeatable."),
    ] = None,
    first_day: Annotated[
        str | None,
        typer.Option("--from", metavar="YYYY-MM-DD", help="Only completions on or after this day."),
    ] = None,
    last_day: Annotated[
        str | None,
        typer.Option("--to", metavar="YYYY-MM-DD", help="Only completions on or before this day."),
    ] = None,
    token: Annotated[
        str | None,
        typer.Option(
            envvar="MARKBOOK_ENROLMENTS_TOKEN",
            help="The key's token, or its ID:SECRET. Default: MARKBOOK_TOKEN.",
        ),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Write every completion that a key for the enrolments API can see, as CSV or JSON Lines."""
    if "" in (orgs or ()):
        raise Failure("--org needs a unit's id.")
    client = connect()
    if token:
        client.http.headers["Authorization"] = _authorization(token.strip())
    filters = {"ORGCODES": orgs, "SDATE": first_day, "EDATE": last_day}
    rows = _fetch_rows(client, {name: value for name, value in filters.items() if value})
    if out is None and as_json:
        print_json(list(rows))
    elif out is None:
        _write(rows, sys.stdout, format_ or Format.CSV)
    else:
        suffix_format = Format.JSONL if out.suffix.lower() in (".jsonl", ".ndjson") else Format.CSV
        with _atomic_file(out) as file:
            count = _write(rows, file, format_ or suffix_format)
        if as_json:
            print_json({"path": str(out), "rows": count})
        else:
            print_line(f"Wrote {count:,} enrolments to {out}.")


def _authorization(token: str) -> str:
    if token.startswith(("Basic ", "Bearer ")):
        return token
    if ":" in token:
        return "Basic " + base64.b64encode(token.encode()).decode()
    return f"Bearer {token}"


def _fetch_rows(client: Service, filters: dict[str, Any]) -> Iterator[Row]:
    query = httpx.QueryParams({**filters, "limit": _PAGE_ROWS})
    with progress("Reading enrolments") as update_progress:
        while True:
            page = _get_page(client, query)
            rows = page.json()
            update_progress(total=int(page.headers["X-Total-Count"]), advance=len(rows))
            yield from rows
            if "next" not in page.links:
                return
            # Only the link's query is used, so the token never goes to another address.
            query = httpx.URL(page.links["next"]["url"]).params


def _get_page(client: Service, query: httpx.QueryParams) -> httpx.Response:
    failures = 0
    while True:
        reply = client.http.get(PATH, params=query)
        if reply.is_success and "X-Total-Count" in reply.headers:
            return reply
        if reply.status_code == httpx.codes.TOO_MANY_REQUESTS:
            wait = reply.headers.get("Retry-After", "")
            time.sleep(int(wait) if wait.isdecimal() else 1)
        elif reply.is_server_error and (failures := failures + 1) < _TRIES:
            time.sleep(2**failures)
        else:
            raise Failure(_error_message(reply))


def _error_message(reply: httpx.Response) -> str:
    try:
        error = reply.json()["error"]
        reason = f"{error['message']} ({error['code']})."
    except (ValueError, KeyError, TypeError):
        return f"The enrolments API did not answer as it should (HTTP {reply.status_code})."
    return f"{reason} {_WRONG_TOKEN}" if error["code"] == "E1020" else reason


def _write(rows: Iterable[Row], file: IO[str], format_: Format) -> int:
    writer, count = csv.writer(file), 0
    for row in _with_header(rows, writer if format_ is Format.CSV else None):
        if format_ is Format.CSV:
            writer.writerow(escape_formula(row.get(column) or "") for column in COLUMNS)
        else:
            file.write(json.dumps(row) + "\n")
        count += 1
    return count


def _with_header(rows: Iterable[Row], writer: Any) -> Iterator[Row]:
    """Write the header only after the first reply, so that a refused request prints nothing."""
    remaining = iter(rows)
    first = next(remaining, None)
    if writer:
        writer.writerow(COLUMNS)
    if first is not None:
        yield first
        yield from remaining


@contextmanager
def _atomic_file(path: Path) -> Iterator[IO[str]]:
    """Open a file that only its owner can read, and that replaces `path` once it is complete."""
    if path.is_dir():
        raise Failure(f"{path} is a folder. Give --out a file's name.")
    path.parent.mkdir(parents=True, exist_ok=True)
    with NamedTemporaryFile(
        "w", encoding="utf-8", newline="", dir=path.parent, suffix=".part", delete=False
    ) as file:
        try:
            yield file
            file.close()
            Path(file.name).replace(path)
        finally:
            Path(file.name).unlink(missing_ok=True)
