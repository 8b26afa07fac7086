"""Change some of the tenant's settings."""

from markbook.access import settings
from markbook.access.endpoint import endpoint
from markbook.access.principal import Principal
from markbook.analytics import requests
from markbook.base.web import Request, Response


@endpoint()
def handler(request: Request, caller: Principal) -> Response:
    caller.require_whole_tenant()
    patch, writes, messages = request.json(), [], []
    if isinstance(patch, dict) and "analytics" in patch:
        writes.append(requests.new(caller.tenant, requests.PUBLISH))
        messages.append(requests.wake_up(caller.tenant))
    return Response.json(settings.change(caller, patch, writes, messages).model_dump(mode="json"))
