"""List the recent sessions that the caller may see."""

from markbook.access.endpoint import endpoint
from markbook.access.principal import Principal
from markbook.base.web import Request, Response
from markbook.testadmin.api import delivery_api
from markbook.testadmin.api.responses import json_response
from markbook.testadmin.services import recent_sessions


@endpoint(delivery_api.error_response)
def handler(request: Request, caller: Principal) -> Response:
    return json_response(recent_sessions.list_recent(caller))
