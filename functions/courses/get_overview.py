"""Show completion and scores by course, district and school."""

from markbook.access.endpoint import endpoint
from markbook.access.principal import Principal
from markbook.base.web import Request, Response
from markbook.courses import overview
from markbook.lake.snapshot import open_snapshot


@endpoint()
def handler(request: Request, caller: Principal) -> Response:
    query = request.parse_query(overview.OverviewQuery)
    with open_snapshot(caller.tenant) as lake:
        return Response.json(overview.compute(lake, caller, query))
