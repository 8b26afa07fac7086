"""infra/state_machines/publication.py, a step at a time."""

from tests.support.state_machines import load


def run(cloud, state):
    load.run(cloud, state, write="analytics/write_task", end="analytics/end_tasks")
