"""The commands that run a stack on this machine, and that deploy one to AWS."""

import os
import shlex
import subprocess
from typing import Annotated

import typer

from .. import shell
from ..deployment import use_cdk_credentials
from ..local import stack, tools
from ..local.data_folder import Home
from ..options import AsJson, DataPath, Env
from ..output import Failure, print_json, print_line, print_record, progress
from ..sample import activity
from ..sample.seeding import ensure

app = typer.Typer()


@app.command()
def up(
    port: Annotated[
        int | None,
        typer.Option(
            min=1, max=65535, help=f"Default: the port used last time, or {stack.DEFAULT_PORT}."
        ),
    ] = None,
    data: DataPath = None,
    sample: Annotated[
        bool, typer.Option("--sample", help="Add generated data, and a sign-in for the console.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Start or update the local stack."""
    data_folder = Home.find(data)
    with progress("Starting") as update_progress:
        credentials = stack.up(data_folder, port, lambda step: update_progress(description=step))
    data_folder.mark_as_last_started()
    sign_in = _add_sample(data_folder) if sample else None
    if as_json:
        print_json({**credentials, "console": sign_in} if sign_in else credentials)
        return
    print_line(f"Markbook is at {credentials['url']}, with its data in {data_folder.folder}.")
    print_line('For curl, run: eval "$(markbook env)"')
    if sign_in:
        _print_sample(sign_in)


def _add_sample(data_folder: Home) -> dict[str, str]:
    with progress("Making the sample"):
        sign_in = ensure(data_folder)
    return {"url": f"{data_folder.metadata()['url']}/console/?site={sign_in['tenant']}", **sign_in}


def _print_sample(sign_in: dict[str, str]) -> None:
    print_line(f"\nThe console is at {sign_in['url']}")
    for label, name in (("Tenant", "tenant"), ("Username", "username"), ("Password", "password")):
        print_line(f"  {label:<9}  {sign_in[name]}")
    others = [name for name in activity.ACCOUNTS if name != sign_in["username"]]
    print_line(f"The same password signs in {', '.join(others)}.")
    print_line(
        f"The test session is {activity.SESSION}, and the zips' key is '{activity.EXPORT_KEY}'."
    )


@app.command()
def down(data: DataPath = None, as_json: AsJson = False) -> None:
    """Stop the local stack, keeping its data."""
    with progress("Saving the stack's data"):
        stopped = stack.down(Home.find(data))
    if as_json:
        print_json({"stopped": stopped})
    else:
        print_line("Stopped." if stopped else "No local stack is running.")


@app.command()
def env(data: DataPath = None, as_json: AsJson = False) -> None:
    """Print the local stack's address and tokens as shell export commands."""
    credentials = Home.find(data).credentials()
    if as_json:
        print_json(credentials)
    else:
        for name, value in credentials.items():
            print_line(f"export MARKBOOK_{name.upper()}={shlex.quote(value)}")


@app.command(context_settings={"allow_extra_args": True, "ignore_unknown_options": True})
def cdk(context: typer.Context) -> None:
    """Run the pinned CDK CLI on Markbook's app, with your AWS credentials."""
    markbook = shell.join(tools.app_command())
    command = [*tools.cdk_command(), *context.args, "--app", markbook, "--no-notices"]
    raise typer.Exit(subprocess.call(command, env=tools.with_cdk(dict(os.environ))))


@app.command()
def bootstrap(env: Env, as_json: AsJson = False) -> None:
    """Create an operator key for a deployment, with your AWS credentials."""
    import boto3
    from botocore.exceptions import BotoCoreError, ClientError

    region = use_cdk_credentials()
    try:
        operator_key = stack.invoke(boto3.client("lambda"), f"markbook-{env}-access-bootstrap")
        api = boto3.client("cloudformation").describe_stacks(StackName=f"markbook-{env}-api")
    except (BotoCoreError, ClientError) as error:
        raise Failure(f"Could not reach the environment {env} in {region}: {error}") from None
    outputs = {output["OutputKey"]: output["OutputValue"] for output in api["Stacks"][0]["Outputs"]}
    print_record({"url": outputs["Url"].rstrip("/"), **operator_key}, as_json=as_json)
