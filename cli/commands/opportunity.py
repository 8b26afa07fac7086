"""The `opportunity` commands, which find a student's test and apply procedures to it."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from enum import StrEnum
from typing import Annotated, Any

import typer

from ..api_client import Service, connect, quote_segment
from ..options import AsJson, with_option_groups
from ..output import Failure, print_json, print_line, print_record, print_table, progress

app = typer.Typer()
commands = typer.Typer(
    no_args_is_help=True, help="Find test opportunities, and apply procedures to them."
)
app.add_typer(commands, name="opportunity")

Json = dict[str, Any]
_V1 = "/tdsadmin/v1"
_TIME_FIELDS = ("dateStarted", "datePaused", "dateCompleted", "dateExpired", "expiresAt", "time")
_LIST_COLUMNS = (
    "oppKey",
    "altSsid",
    "name",
    "testName",
    "sessionId",
    "status",
    "restart",
    "dateStarted",
)
_SEGMENT_COLUMNS = ("segmentName", "segmentPosition", "permeable")
_DETAIL_FIELDS = (
    *_LIST_COLUMNS,
    "ssId",
    "orgId",
    "number",
    *_TIME_FIELDS[1:-1],
    "currentSegment",
    "hasReport",
)
_HISTORY_COLUMNS = (
    "time",
    "action",
    "newStatus",
    "requester",
    "caller",
    "reason",
    "parameters",
    "refusal",
)
_RESULT_COLUMNS = ("extSsId", "name", "testName", "oldStatus", "newStatus", "status", "reason")
_PROCEDURE_PATHS = {
    "invalidate": "invalidateOpportunity",
    "reset": "resetOpportunity",
    "restore": "restoreOpportunity",
    "reopen": "reopenOpportunity",
    "extend": "extendOppGracePeriod",
    "alter": "alterOpportunityExpiration",
    "changeperm": "setOpportunitySegmentPerm",
}


class Until(StrEnum):
    SEGMENT = "segment"
    PAUSED = "paused"
    COMPLETED = "completed"


OppKey = Annotated[str, typer.Argument(metavar="OPPKEY", help="The opportunity's key.")]
Keys = Annotated[
    list[str] | None,
    typer.Argument(metavar="[OPPKEY]...", help="The opportunities' keys.", show_default=False),
]


@dataclass(frozen=True)
class ProcedureOptions:
    """The options that every procedure's command takes."""

    session: Annotated[
        str | None, typer.Option(help="Apply it to every eligible opportunity of this session.")
    ] = None
    test: Annotated[
        str | None, typer.Option(help="With --session: only opportunities at this test.")
    ] = None
    statuses: Annotated[
        list[str] | None,
        typer.Option("--status", help="With --session: only those in this status."),
    ] = None
    dry_run: Annotated[bool, typer.Option("--dry-run", help="With --session: change nothing.")] = (
        False
    )
    reason: Annotated[
        str | None, typer.Option(help="The reason, which is kept in the history.")
    ] = None
    requester: Annotated[
        str | None, typer.Option(help="Who asked. Default: the credential's name.")
    ] = None
    as_json: AsJson = False


@commands.command("list")
def list_opportunities(
    student: Annotated[
        str | None, typer.Option(help="The learner's user_id, also called extSsId.")
    ] = None,
    ssid: Annotated[
        str | None, typer.Option(help="The learner's id in the delivery system.")
    ] = None,
    session: Annotated[str | None, typer.Option(help="A session's id.")] = None,
    procedure: Annotated[
        str | None,
        typer.Option("--for", help=f"Only those offered for: {', '.join(_PROCEDURE_PATHS)}."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """List a learner's or a session's opportunities, oldest first."""
    if not (student or ssid or session):
        raise Failure("Give --student, --ssid or --session.")
    query = _without_none(extSsId=student, ssId=ssid, sessionId=session, procedure=procedure)
    path = "/tdsadmin/rest/getOpportunities" if procedure else f"{_V1}/opportunities"
    rows = connect().call("GET", path, params=query)
    columns = _LIST_COLUMNS + (_SEGMENT_COLUMNS if procedure == "changeperm" else ())
    print_table(rows if as_json else map(_format_row, rows), columns, as_json=as_json)


@commands.command("show")
def show_opportunity(key: OppKey, as_json: AsJson = False) -> None:
    """Show an opportunity, and what the learner may do in it now."""
    client, path = connect(), f"{_V1}/opportunities/{quote_segment(key)}"
    opportunity, permissions = client.call("GET", path), client.call("GET", f"{path}/permissions")
    if not as_json:
        opportunity = _format_row({name: opportunity[name] for name in _DETAIL_FIELDS})
    print_record(opportunity | permissions, as_json=as_json)


@commands.command()
def history(key: OppKey, as_json: AsJson = False) -> None:
    """List an opportunity's changes, and the calls that were refused."""
    client = connect()
    entries: list[Json] = []
    while True:
        path = f"{_V1}/opportunities/{quote_segment(key)}/audit"
        reply = client.request("GET", path, params={"offset": len(entries)})
        entries += reply.json()
        if "next" not in reply.links:
            break
    print_table(
        entries if as_json else map(_format_row, entries), _HISTORY_COLUMNS, as_json=as_json
    )


def _add_simple_procedure(procedure: str, help_text: str) -> None:
    """Add the command for a procedure that has no parameters of its own."""

    @commands.command(procedure, help=help_text)
    @with_option_groups
    def command(keys: Keys = None, *, options: ProcedureOptions) -> None:
        _apply(procedure, keys, options)


_add_simple_procedure("invalidate", "Mark an opportunity and its exam invalid.")
_add_simple_procedure(
    "reset", "Remove an opportunity and its exam, so that the test can be retaken."
)
_add_simple_procedure("restore", "Undo a reset.")
_add_simple_procedure("reopen", "Let the learner continue an opportunity that has closed.")


@commands.command()
@with_option_groups
def extend(
    keys: Keys = None,
    sitting: Annotated[int, typer.Option(help="The first sitting to unlock; 0 is all.")] = 0,
    *,
    options: ProcedureOptions,
) -> None:
    """Unlock answers that were locked because a pause lasted longer than the grace period."""
    _apply("extend", keys, options, selectedSitting=sitting)


@commands.command()
@with_option_groups
def alter(
    days: Annotated[int, typer.Option(help="Days to add to the original deadline: -365 to 365.")],
    keys: Keys = None,
    *,
    options: ProcedureOptions,
) -> None:
    """Move an opportunity's deadline. An expired opportunity can then be resumed."""
    _apply("alter", keys, options, dayIncrement=days)


@commands.command()
@with_option_groups
def changeperm(
    segment_id: Annotated[str, typer.Option("--segment", help="The segment's id.")],
    position: Annotated[int, typer.Option(help="The segment's position in the test, from 1.")],
    keys: Keys = None,
    until: Annotated[Until, typer.Option(help="When the segment closes again.")] = Until.SEGMENT,
    close: Annotated[bool, typer.Option("--close", help="Close the segment again now.")] = False,
    *,
    options: ProcedureOptions,
) -> None:
    """Let the learner back into a segment that they have left."""
    _apply(
        "changeperm",
        keys,
        options,
        segmentId=segment_id,
        restoreOn=until.value,
        segmentPosition=position,
        isPermeable=-1 if close else 1,
    )


def _apply(
    procedure: str, keys: list[str] | None, options: ProcedureOptions, **parameters: Any
) -> None:
    """Apply a procedure to the keys or to a session, and print the results.

    `parameters` are the procedure's own, under the API's names.
    """
    session, as_json = options.session, options.as_json
    session_options = _without_none(
        testName=options.test, statuses=options.statuses, dryRun=options.dry_run or None
    )
    body = _without_none(requester=options.requester, reason=options.reason, **parameters)
    if bool(keys) == bool(session):
        raise Failure("Give either opportunity keys or --session.")
    if session_options and not session:
        raise Failure("--dry-run, --test and --status need --session. Nothing was changed.")
    client = connect()
    if "requester" not in body:
        body["requester"] = client.call("GET", "/admin/v1/me")["name"]
    outcomes = (
        _apply_to_session(client, procedure, session, body | session_options)
        if session
        else _apply_to_keys(client, procedure, keys or [], body)
    )
    results: list[Json] = []
    stopped = None
    try:
        with progress(f"Applying {procedure}"):
            results.extend(outcomes)
    except Failure as failure:
        if not results:
            raise
        stopped = failure  # What was done before it must still be shown.

    counts = Counter(result["status"] for result in results)
    summary = {"dryRun": options.dry_run, "counts": counts, "results": results}
    if not as_json:
        print_table(
            results, _RESULT_COLUMNS if session else ("oppKey", "status", "reason"), as_json=False
        )
        totals = ", ".join(f"{count:,} {outcome}" for outcome, count in counts.items())
        note = " This was a dry run: nothing was changed." if options.dry_run else ""
        print_line(f"{totals or 'The session has no such opportunities'}.{note}")
    if stopped:
        raise Failure(f"Stopped after {len(results):,}: {stopped}", summary)
    if counts["failed"]:
        raise Failure(f"{counts['failed']:,} of {len(results):,} failed.", summary)
    if as_json:
        print_json(summary)


def _apply_to_keys(client: Service, procedure: str, keys: list[str], body: Json) -> Iterator[Json]:
    form = {name.lower(): value for name, value in body.items()} | {"doupdate": "true"}
    for key in keys:
        path = f"/tdsadmin/rest/{_PROCEDURE_PATHS[procedure]}"
        result = client.call("POST", path, data=form | {"oppkey": key})
        yield {"oppKey": key, "status": result["status"], "reason": result["appKey"]}


def _apply_to_session(client: Service, procedure: str, session: str, body: Json) -> Iterator[Json]:
    while True:
        reply = client.call(
            "POST", f"{_V1}/sessions/{quote_segment(session)}/{procedure}", json=body
        )
        yield from reply["results"]
        if not reply["next"]:
            return
        body = body | {"after": reply["next"]}


def _without_none(**values: Any) -> Json:
    return {name: value for name, value in values.items() if value is not None}


def _format_row(row: Json) -> Json:
    times = {
        name: datetime.fromtimestamp(row[name] / 1000, UTC).strftime("%Y-%m-%d %H:%M:%SZ")
        for name in _TIME_FIELDS
        if row.get(name) is not None
    }
    return (
        row
        | times
        | {"parameters": [f"{name}={value}" for name, value in row.get("parameters", {}).items()]}
    )
