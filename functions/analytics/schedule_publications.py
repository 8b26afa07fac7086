"""Request a publication for each tenant that has analytics on."""

from markbook.access import tenants
from markbook.analytics import status
from markbook.base.threads import parallel_map
from markbook.base.workers import Event, task


@task
def handler(event: Event) -> None:
    parallel_map(status.request_maintenance, tenants.all_ids())
