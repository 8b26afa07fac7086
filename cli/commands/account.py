"""The `account` commands, which manage people's sign-ins."""

import secrets
import sys
from dataclasses import dataclass
from typing import Annotated, Any

import typer

from ..api_client import connect, quote_segment
from ..options import AsJson, ExtraValues, Org, Roles, UserId, with_option_groups
from ..output import Failure, print_record, print_table

app = typer.Typer(name="account", help="Manage people's accounts.", no_args_is_help=True)
ACCOUNTS = "/admin/v1/accounts"

Chain = Annotated[
    list[str] | None, typer.Option(help="One grant of a tenancy chain, for the imports API.")
]
Username = Annotated[str, typer.Argument(help="The account's username.")]
FromStdin = Annotated[
    bool,
    typer.Option(
        "--password-stdin", help="Read the password from standard input. Default: generate one."
    ),
]


@dataclass(frozen=True)
class RightsOptions:
    roles: Roles = None
    more_roles: ExtraValues = None
    org: Org = None
    user_id: UserId = None
    chain: Chain = None

    def to_body(self) -> dict[str, Any]:
        """Return the request fields for the options that were given."""
        fields = {
            "roles": [*(self.roles or []), *(self.more_roles or [])],
            "org": self.org,
            "user_id": self.user_id,
            "chain": self.chain,
        }
        return {name: value for name, value in fields.items() if value}


@app.command()
@with_option_groups
def create(
    username: Username,
    rights: RightsOptions,
    from_stdin: FromStdin = False,
    as_json: AsJson = False,
) -> None:
    """Create an account for a person. A generated password is shown only once."""
    password, to_print = _password(from_stdin)
    body = rights.to_body() | {"username": username, **password}
    print_record(connect().call("POST", ACCOUNTS, json=body) | to_print, as_json=as_json)


@app.command("list")
def list_accounts(as_json: AsJson = False) -> None:
    """List the accounts."""
    columns = ("username", "roles", "org", "second_factor", "suspended", "locked_until", "created")
    print_table(connect().pages(ACCOUNTS), columns, as_json=as_json)


@app.command()
@with_option_groups
def update(username: Username, rights: RightsOptions, as_json: AsJson = False) -> None:
    """Change an account's roles or other rights. Those that you leave out are kept."""
    if not (body := rights.to_body()):
        raise Failure("Give --role, --org, --user-id or --chain.")
    print_record(_change(username, body), as_json=as_json)


@app.command()
def password(username: Username, from_stdin: FromStdin = False, as_json: AsJson = False) -> None:
    """Set a new password. This unlocks the account and ends its tokens."""
    body, to_print = _password(from_stdin)
    print_record(_change(username, body) | to_print, as_json=as_json)


@app.command()
def suspend(username: Username, as_json: AsJson = False) -> None:
    """End an account's tokens, and refuse its sign-ins until it is resumed."""
    print_record(_change(username, {"suspended": True}), as_json=as_json)


@app.command()
def resume(username: Username, as_json: AsJson = False) -> None:
    """Let a suspended account sign in again."""
    print_record(_change(username, {"suspended": False}), as_json=as_json)


@app.command("reset-second-factor")
def reset_second_factor(username: Username, as_json: AsJson = False) -> None:
    """Remove a lost second factor. This unlocks the account and ends its tokens."""
    connect().call("DELETE", f"{ACCOUNTS}/{quote_segment(username)}/second-factor")
    print_record({"reset": username}, as_json=as_json)


@app.command()
def delete(
    username: Username,
    revoke_keys: Annotated[
        bool, typer.Option("--revoke-keys", help="Also revoke the keys that it created.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Delete an account and end its tokens. By default, the keys that it created keep working."""
    query = {"revoke_keys": True} if revoke_keys else {}
    connect().call("DELETE", f"{ACCOUNTS}/{quote_segment(username)}", params=query)
    print_record({"deleted": username}, as_json=as_json)


def _change(username: str, body: dict[str, Any]) -> Any:
    return connect().call("PATCH", f"{ACCOUNTS}/{quote_segment(username)}", json=body)


def _password(from_stdin: bool) -> tuple[dict[str, str], dict[str, str]]:
    """Return the fields to send, and the fields to print.

    No flag takes a password, since other users can read a command line.
    """
    if from_stdin:
        return {"password": sys.stdin.readline().rstrip("\r\n")}, {}
    generated = {"password": secrets.token_urlsafe(15)}
    return generated, generated
