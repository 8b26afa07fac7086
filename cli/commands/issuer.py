"""The `issuer` commands, which set up a tenant's OpenID Connect issuer and single sign-on."""

import json
import sys
from pathlib import Path
from typing import Annotated

import typer

from ..api_client import connect
from ..options import AsJson
from ..output import Failure, print_json, print_record

app = typer.Typer(
    name="issuer", help="Set up an OpenID Connect issuer and single sign-on.", no_args_is_help=True
)
ISSUER = "/admin/v1/issuer"


@app.command("set")
def set_issuer(
    file: Annotated[
        Path, typer.Argument(help="The settings as JSON, as `issuer show` prints them.")
    ],
    secret_from_stdin: Annotated[
        bool,
        typer.Option(
            "--client-secret-stdin", help="Read the console's client secret from standard input."
        ),
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Replace the issuer's settings. This signs out everyone who came by single sign-on."""
    try:
        body = json.loads(file.read_bytes())
    except ValueError as error:
        raise Failure(f"{file} is not valid JSON: {error}") from None
    if secret_from_stdin:
        if not isinstance(body, dict) or not isinstance(body.get("console"), dict):
            raise Failure(f'A client secret needs "console" with a "client_id" in {file}.')
        body["console"]["client_secret"] = sys.stdin.readline().rstrip("\r\n")
    saved = connect().call("PUT", ISSUER, json=body)
    summary = {name: saved.get(name) for name in ("issuer", "audience", "redirect_uri")}
    print_record(saved if as_json else summary, as_json=as_json)


@app.command()
def show(as_json: AsJson = False) -> None:
    """Print the issuer's settings as JSON, without the client secret."""
    print_json(connect().call("GET", ISSUER))


@app.command()
def remove(as_json: AsJson = False) -> None:
    """Stop trusting the issuer. This signs out everyone who came by single sign-on."""
    connect().call("DELETE", ISSUER)
    print_record({"removed": "issuer"}, as_json=as_json)
