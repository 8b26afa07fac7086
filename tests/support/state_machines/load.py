"""infra/state_machines/load.py, a step at a time."""

from contextlib import suppress

from tests.support.state_machines import FAILURES, step


def run(cloud, state, write="lake/write_part", end="lake/end_parts"):
    with suppress(*FAILURES):
        for number in state["parts"]:
            step(cloud, write, state | {"number": number}, retries=2, throttles=30)
    with suppress(*FAILURES):  # The run fails, and the writer's lease runs out.
        step(cloud, end, state, retries=2, throttles=30)
