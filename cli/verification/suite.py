"""Every check in order, with what to do when it fails."""

import signal
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

from markbook.base import clock

from . import checks, gateway, logs, quotas, resources, routes, state_machines
from .checks import Check, Result
from .journey import Journey
from .target import Target
from .temporary_tenant import TemporaryTenant

_STOP_SIGNALS = [each for each in signal.Signals if each.name in ("SIGINT", "SIGTERM", "SIGHUP")]
_SEARCH_LOGS = (
    "See the checks `consumers` and `logs`, then search the logs for the request's id"
    " (docs/runbook.md#following-one-request)."
)
_OPEN_EXECUTION = "Open the execution in the Step Functions console to see the step that failed."
_PASS_UNCHANGED = (
    "If a proxy of yours stands in front, make it pass {} unchanged. Otherwise API Gateway differs"
    " from what Markbook assumes: report this line."
)


def verify(target: Target, only: Sequence[str], report: Callable[[Result], None]) -> None:
    """Run the checks, or `only` some. The tenant is removed however this ends."""
    tenant = TemporaryTenant(target)
    chosen = checks.select(
        [*_configuration(target), *_behaviour(target, tenant), *_aftermath(target)], only
    )
    remedy = f"Run `markbook tenant remove {tenant.id} --env {target.env}`."
    with _on_stop_signals(signal.default_int_handler):
        try:
            for result in checks.run_all(chosen):
                report(result)
        finally:
            with _on_stop_signals(signal.SIG_IGN):
                report(checks.run(Check("cleanup", tenant.remove, remedy)))


def _configuration(target: Target) -> list[Check]:
    deploy = f"`markbook deploy --env {target.env}`"
    return [
        Check("quotas", partial(quotas.check, target), "Try again."),
        Check(
            "stacks",
            partial(resources.stacks, target),
            "Wait for a stack that is in progress. For any other, read its events in"
            f" CloudFormation, fix the cause, and run {deploy}.",
        ),
        Check(
            "alarms",
            partial(resources.alarm_subscription, target),
            "Deploy with -c alarm_email=ADDRESS, or subscribe to the monitoring stack's topic.",
        ),
        Check(
            "aliases",
            partial(resources.aliases, target),
            f"Run {deploy}. If the alias was moved by hand, point it at the newest version.",
        ),
        Check(
            "consumers",
            partial(resources.consumers, target),
            "Enable the function's SQS trigger in the Lambda console. Deploying does not undo a"
            " change that was made by hand.",
        ),
        Check(
            "schedules",
            partial(resources.schedules, target),
            "Enable the function's rule in the EventBridge console. Deploying does not undo a"
            " change that was made by hand.",
        ),
    ]


def _behaviour(target: Target, tenant: TemporaryTenant) -> list[Check]:
    journey = Journey(target, tenant)
    s3_remedy = "Look for a bucket, key or organisation policy that denies the signing function."

    def of_gateway(name: str, run: Callable[[], str], passed_on: str, needs: str) -> Check:
        remedy = _PASS_UNCHANGED.format(passed_on)
        return Check(name, gateway.real_gateway_only(target, run), remedy, (needs,))

    def of_machine(name: str, run: Callable[[Target, str], str]) -> Check:
        return Check(name, partial(run, target, tenant.id), _OPEN_EXECUTION, ("tenant",))

    return [
        Check(
            "url",
            partial(routes.health, target),
            "With a custom domain, point its DNS at the API stack's output DomainTarget."
            " Otherwise see the check `stacks`.",
        ),
        Check(
            "routes",
            partial(routes.refusals, target),
            "A 404 from the gateway means that the deployment is older than this command: deploy"
            " it. For a 5xx, read the function's log. If that is empty, the function was throttled"
            " or the gateway may not invoke it.",
            ("url",),
        ),
        Check("tenant", tenant.create, _SEARCH_LOGS, ("url",)),
        of_gateway("basic-challenge", partial(gateway.basic_challenge, target), "headers", "url"),
        of_gateway("encoded-paths", partial(gateway.encoded_paths, tenant), "paths", "tenant"),
        of_gateway("cookies", partial(gateway.cookies, target, tenant), "cookies", "tenant"),
        of_gateway("binary-bodies", partial(gateway.binary_bodies, tenant), "bodies", "tenant"),
        Check("upload", journey.upload, f"{s3_remedy} {_SEARCH_LOGS}", ("tenant",)),
        Check("download", journey.download, f"{s3_remedy} {_SEARCH_LOGS}", ("upload",)),
        Check("records", journey.records, _SEARCH_LOGS, ("upload",)),
        Check("checkers", journey.checkers, _SEARCH_LOGS, ("records",)),
        Check("imports", journey.imports, _SEARCH_LOGS, ("records",)),
        Check("testadmin", journey.test_administration, _SEARCH_LOGS, ("imports",)),
        Check("exhaust", journey.exhaust, _SEARCH_LOGS, ("checkers",)),
        Check("enrolments", journey.enrolments, _SEARCH_LOGS, ("records",)),
        of_machine("load-machine", state_machines.load),
        of_machine("notifications-machine", state_machines.notifications),
        of_machine("publication-machine", state_machines.publication),
        Check("erasure", journey.erasure, _SEARCH_LOGS, ("records",)),
        Check(
            "analytics",
            journey.analytics,
            "Read the log of the function analytics-publish. If Lake Formation manages the Glue"
            " catalog, that function's role needs its permission to create databases.",
            ("records",),
        ),
    ]


def _aftermath(target: Target) -> list[Check]:
    """Return the checks that look for what went wrong in the background during the others."""
    return [
        Check(
            "dead-letters",
            resources.dead_letter_queues,
            f"Run `markbook dead-letters list --env {target.env}`, fix the cause, and redrive them"
            " (docs/runbook.md#dead-letters).",
        ),
        Check(
            "logs",
            partial(logs.no_access_denied, target, clock.now()),
            "The function's log shows the call. Look for a change to its role, or for a"
            " permissions boundary or an organisation policy that denies it.",
            ("url",),
        ),
    ]


@contextmanager
def _on_stop_signals(handler: Any) -> Iterator[None]:
    previous = {number: signal.signal(number, handler) for number in _STOP_SIGNALS}
    try:
        yield
    finally:
        for number, restored in previous.items():
            signal.signal(number, restored)
