"""The enrolments API, the org tree, and the tokens of its units."""

from dataclasses import replace

from markbook.base.paging import Page, PageQuery
from markbook.enrolments import api, errors, query, rate_limit
from markbook.enrolments.models import Enrolment
from markbook.enrolments.org_units import BusinessUnit, Unit, UnitQuery, UnitWithAncestors, WorkUnit
from markbook.enrolments.unit_tokens import NewUnitToken, UnitToken, UnitTokenRequest

from ..resources import ACCESS, AUDITS, CATALOG, READS_LAKE
from ..specs import Challenge, Function, Route, Table, appends, reads, writes

RATES = Table("rates")

_TOKEN_MANAGERS = ("coordinator", "manager")
_ORG = "/admin/v1/orgs/{org_id}"
_BASIC = Challenge(
    authorizer="enrolments/challenge_caller",
    body=errors.AuthenticationFailed().body.model_dump_json(),
    headers=errors.CHALLENGE
    | dict.fromkeys((rate_limit.LIMIT, rate_limit.REMAINING), str(rate_limit.DEFAULT_LIMIT)),
    from_authorizer={rate_limit.RESET: "reset"},
)


def _api_route(path: str, summary: str) -> Route:
    """Return a route that takes every method, as the API has its own error for a wrong one."""
    return Route(
        f"GET {path}",
        summary,
        ("enrolments",),
        error=errors.ErrorBody,
        refusals=(401, 400),
        served_by=f"ANY {path}",
        challenge=_BASIC,
    )


FUNCTIONS = [
    Function(_BASIC.authorizer, uses=reads(ACCESS), layers=("signin",), seconds=10),
    Function(
        "enrolments/get_unit",
        replace(
            _api_route(api.ROOT, "Check a token, and name its unit"),
            returns=BusinessUnit | WorkUnit,
        ),
        *(
            replace(_api_route(path, "Refuse an unknown version or path"), status=404)
            for path in ("/api", "/api/{path+}", f"{api.ROOT}/{{path+}}")
        ),
        uses=reads(CATALOG) | writes(RATES),
    ),
    Function(
        "enrolments/list_enrolments",
        replace(
            _api_route(api.ENROLMENTS, "List completed enrolments"),
            returns=list[Enrolment],
            query=query.PARAMETERS,
        ),
        uses=READS_LAKE | writes(RATES) | AUDITS,
        layers=("lake",),
        # Past the gateway's 29 s, so that a very large site's retry finds its index built.
        seconds=120,
    ),
    Function(
        "enrolments/list_orgs",
        Route(
            "GET /admin/v1/orgs",
            "Browse or search organisations",
            _TOKEN_MANAGERS,
            returns=Page[Unit],
            query=UnitQuery,
        ),
        uses=reads(CATALOG) | READS_LAKE,
        layers=("lake",),
    ),
    Function(
        "enrolments/get_org",
        Route(
            f"GET {_ORG}",
            "Read an organisation, with its ancestors",
            _TOKEN_MANAGERS,
            returns=UnitWithAncestors,
        ),
        uses=reads(CATALOG),
    ),
    Function(
        "enrolments/create_token",
        Route(
            f"POST {_ORG}/tokens",
            "Create a unit's token",
            _TOKEN_MANAGERS,
            UnitTokenRequest,
            NewUnitToken,
            201,
        ),
        uses=reads(CATALOG) | appends(ACCESS) | AUDITS,
    ),
    Function(
        "enrolments/list_tokens",
        Route(
            f"GET {_ORG}/tokens",
            "List a unit's tokens",
            _TOKEN_MANAGERS,
            returns=Page[UnitToken],
            query=PageQuery,
        ),
        uses=reads(CATALOG),
    ),
    Function(
        "enrolments/revoke_token",
        Route(f"DELETE {_ORG}/tokens/{{id}}", "Revoke a unit's token", _TOKEN_MANAGERS, status=204),
        uses=reads(CATALOG) | writes(ACCESS) | AUDITS,
    ),
]
