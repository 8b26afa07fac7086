"""A step of a large publication: write one task's files."""

from markbook.analytics import tasks
from markbook.base.workers import Event, task


@task
def handler(state: Event) -> None:
    tasks.write(state["tenant"], state["id"], state["number"])
