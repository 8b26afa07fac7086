"""A large publication's last step: wake the publisher, whatever became of the tasks."""

from markbook.analytics import state
from markbook.base.workers import Event, task


@task
def handler(event: Event) -> None:
    state.end_parallel(event["tenant"], event["id"])
