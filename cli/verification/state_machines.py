"""Running the state machines that one learner's work does not start."""

import json
import secrets

from markbook.base import step_functions

from .checks import expect, expect_none, wait_until
from .target import Json, Target


def load(target: Target, tenant: str) -> str:
    """Run a write of one part that has no plan, so that each step runs and no row is written."""
    return _run(target, "load", {"tenant": tenant, "parts": [0]})


def notifications(target: Target, tenant: str) -> str:
    """Run a loop that holds no claim on its queue, and so ends after one look."""
    return _run(target, "notifications", {"tenant": tenant, "queue": "empty"})


def publication(target: Target, tenant: str) -> str:
    """Run one task of a publication that does not exist, so that no file is written."""
    return _run(target, "publication", {"tenant": tenant, "parts": [0]})


def _run(target: Target, machine: str, state: Json) -> str:
    client, run_id = target.aws("stepfunctions"), secrets.token_hex(16)
    arn, name = step_functions.arn(machine), f"verify-{run_id}"
    state = state | {"id": run_id, "correlation_id": name}
    started = client.start_execution(stateMachineArn=arn, name=name, input=json.dumps(state))
    execution = {"executionArn": started["executionArn"]}

    def status() -> str:
        return str(client.describe_execution(**execution)["status"])

    try:
        wait_until(lambda: status() != "RUNNING", target.timeout, f"the execution {name}")
    finally:
        if status() == "RUNNING":
            client.stop_execution(**execution)
    expect(f"The status of the execution {name}", status(), "SUCCEEDED")
    # A machine that catches a step's failure still succeeds.
    events = target.listed("stepfunctions", "get_execution_history", "events", **execution)
    expect_none(
        f"A step of the execution {name} failed"
        for event in events
        if event["type"] == "MapStateFailed"
    )
    return f"The state machine {machine} ran to its end."
