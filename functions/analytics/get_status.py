"""Read the status of the tenant's analytics tables."""

from markbook.access.endpoint import endpoint
from markbook.access.principal import Principal
from markbook.analytics import status
from markbook.base.web import Request, Response


@endpoint()
def handler(request: Request, caller: Principal) -> Response:
    caller.require_whole_tenant()
    return Response.json(status.read(caller.tenant).model_dump(mode="json"))
