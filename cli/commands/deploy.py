"""The `deploy` and `verify` commands. They call AWS itself, with no Markbook token."""

import os
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Any, get_args

import typer

from ..deployment import DeploymentOptions, use_account, use_deployment
from ..local.data_folder import Home
from ..options import AsJson, DataPath, Env, with_option_groups
from ..output import Failure, print_json, print_line

if TYPE_CHECKING:
    from ..verification.checks import Result
    from ..verification.target import Target

app = typer.Typer()
Timeout = Annotated[
    int, typer.Option(min=1, help="The seconds that one check may wait for background work.")
]
_TIMEOUT = 180


@app.command()
@with_option_groups
def verify(
    only: Annotated[
        list[str] | None,
        typer.Option(metavar="CHECK", help="Run this check, and those that it needs. Repeatable."),
    ] = None,
    timeout: Timeout = _TIMEOUT,
    all_routes: Annotated[
        bool, typer.Option("--all-routes", help="Call every route on a local stack too.")
    ] = False,
    *,
    deployment: DeploymentOptions,
    as_json: AsJson = False,
) -> None:
    """Check that a deployment works, using a temporary tenant."""
    from ..verification.target import Target

    _validate(deployment)
    with use_deployment(deployment):
        _verify(Target(deployment.env, timeout, all_routes), only or (), {}, as_json)


@app.command()
def deploy(
    env: Env,
    context: Annotated[
        list[str] | None,
        typer.Option(
            "--context",
            "-c",
            metavar="NAME=VALUE",
            help="A deployment setting, such as log_days=30. Repeatable.",
        ),
    ] = None,
    yes: Annotated[bool, typer.Option("--yes", help="Do not ask for confirmation.")] = False,
    timeout: Timeout = _TIMEOUT,
    data: DataPath = None,
    as_json: AsJson = False,
) -> None:
    """Create or upgrade a deployment, and then verify it."""
    from .. import deploying
    from ..verification.target import Target

    deployment, target = DeploymentOptions(env, data), Target(env, timeout)
    _validate(deployment)
    settings = deploying.parse_settings(context or ())

    def confirm(question: str) -> None:
        if not yes:
            typer.confirm(question, abort=True, err=True)

    with use_account(deployment):
        environment = dict(os.environ)
        if target.is_emulated:
            data_folder = Home.find(data)
            settings = {"base_url": data_folder.metadata()["url"], **settings}
            environment["CDK_HOME"] = str(data_folder.folder / "cdk")
            data_folder.note(deployed=None)  # So that `markbook up` deploys its own settings again.
        deploying.deploy(target, deploying.Cdk(environment), settings, confirm)

    with use_deployment(deployment):
        url, token = target.url, deploying.first_operator_token(target)
        # Shown before the checks, so that interrupting them cannot lose it.
        if not as_json:
            print_line(f"Markbook is at {url}")
        if token and not as_json:
            print_line(f"The first operator token, which is shown only this once: {token}")
        _verify(target, (), {"url": url, "operator_token": token}, as_json)


def _validate(deployment: DeploymentOptions) -> None:
    from markbook.infra import environments

    names = get_args(environments.Environment.model_fields["name"].annotation)
    if deployment.env not in names:
        raise Failure(f"No environment is named {deployment.env}. They are: {', '.join(names)}.")
    if deployment.data and deployment.env != "local":
        raise Failure("--data names a local stack, so it cannot go with --env.")


def _verify(target: "Target", only: Sequence[str], extra: Mapping[str, Any], as_json: bool) -> None:
    """Run the checks and print them. With `as_json`, `extra` is added to the value."""
    from ..verification import suite

    results: list[Result] = []

    def report(result: "Result") -> None:
        results.append(result)
        if not as_json:
            print_line(f"{result.status:<7}  {result.name:<21}  {result.detail}")
            if result.remedy:
                print_line(f"{'':<7}  {'what to do':<21}  {result.remedy}")

    def value(passed: bool) -> dict[str, Any]:
        return {**extra, "passed": passed, "checks": [asdict(result) for result in results]}

    try:
        suite.verify(target, only, report)
    except KeyboardInterrupt:
        raise Failure("The checks were interrupted.", value(passed=False)) from None
    counts = Counter(result.status for result in results)
    summary = f"{counts['passed']} passed, {counts['skipped']} skipped, {counts['failed']} failed"
    if failed := [result.name for result in results if result.status == "failed"]:
        raise Failure(f"{summary}: {', '.join(failed)}.", value(passed=False))
    if as_json:
        print_json(value(passed=True))
    else:
        print_line(f"{summary}.")
