"""Describe a dataset's columns."""

from markbook.access import settings
from markbook.access.endpoint import endpoint
from markbook.access.principal import Principal
from markbook.base.web import Request, Response
from markbook.exhaust.api import dataset_schemas, envelope
from markbook.exhaust.services.permissions import Permissions


@endpoint(envelope.failure)
def handler(request: Request, caller: Principal) -> Response:
    tenant_settings = settings.load(caller.tenant)
    query = request.parse_query(dataset_schemas.SchemaQuery)
    schema = dataset_schemas.describe_dataset(
        request.path["dataset"], query, Permissions(caller), tenant_settings, request.time
    )
    return envelope.success(request, schema, sunbird=tenant_settings.dialect == "sunbird")
