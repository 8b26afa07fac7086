"""Tenants, keys, settings, the audit trail, accounts and sign-in."""

from typing import Any

from markbook.access import second_factor, single_sign_on
from markbook.access.accounts import Account, AccountChange, AccountRequest, PasswordChange
from markbook.access.audit import AuditEntry, AuditQuery
from markbook.access.grants import GrantRequest, TokenReply
from markbook.access.issuers import Issuer, IssuerAndAudience
from markbook.access.key_creators import AccountDeletion
from markbook.access.keys import Key, KeyRequest, KeyRevocation, NewKey
from markbook.access.oauth import OAuthTokenRequest
from markbook.access.outbound_allow_list import OutboundAllowList
from markbook.access.principal import Principal
from markbook.access.refusals import OAuthFailure
from markbook.access.second_factor_enrolment import (
    SecondFactorConfirmation,
    SecondFactorEnrolled,
    SecondFactorRequest,
)
from markbook.access.settings import Settings
from markbook.access.tenants import NewTenant, Tenant, TenantRequest
from markbook.base.paging import Page, PageQuery

from ..resources import ACCESS, AUDIT, AUDITS, CATALOG, CHANGES_LAKE, REQUESTS_PUBLICATION, SIGNING
from ..specs import (
    ANY_ROLE,
    PUBLIC,
    Function,
    Route,
    Secret,
    appends,
    reads,
    seals,
    unseals,
    writes,
)

OPERATOR = ("operator",)
ADMIN = ("admin",)
ADMIN_OR_OPERATOR = ("admin", "operator")
CREATES_KEYS = appends(ACCESS) | AUDITS | seals(SIGNING)
CHANGES_ACCESS = writes(ACCESS) | AUDITS
SECOND_FACTOR = Secret(second_factor.PURPOSE)
ISSUER_CLIENT = Secret(single_sign_on.PURPOSE)
ACCOUNTS = "/admin/v1/accounts"
OKTA = "/oauth2/{server}/v1"


def _oauth(call: str, summary: str, body: Any, returns: Any, **options: Any) -> Route:
    form = ("application/x-www-form-urlencoded",)
    return Route(call, summary, PUBLIC, body, returns, consumes=form, error=OAuthFailure, **options)


_ADMINISTRATION = [
    Function("access/bootstrap", uses=appends(ACCESS) | AUDITS),
    Function(
        "access/create_tenant",
        Route("POST /admin/v1/tenants", "Create a tenant", OPERATOR, TenantRequest, NewTenant, 201),
        uses=CREATES_KEYS | appends(CATALOG) | CHANGES_LAKE,
    ),
    Function(
        "access/list_tenants",
        Route(
            "GET /admin/v1/tenants", "List tenants", OPERATOR, returns=Page[Tenant], query=PageQuery
        ),
    ),
    Function(
        "access/approve_issuer",
        Route(
            "PUT /admin/v1/tenants/{id}/issuer-approval",
            "Approve a tenant's issuer and audience",
            OPERATOR,
            IssuerAndAudience,
            IssuerAndAudience,
        ),
        uses=appends(ACCESS) | AUDITS,
    ),
    Function(
        "access/get_outbound",
        Route(
            "GET /admin/v1/outbound",
            "Read the outbound allow-list",
            OPERATOR,
            returns=OutboundAllowList,
        ),
    ),
    Function(
        "access/put_outbound",
        Route(
            "PUT /admin/v1/outbound",
            "Set the outbound allow-list",
            OPERATOR,
            OutboundAllowList,
            OutboundAllowList,
        ),
        uses=appends(ACCESS) | AUDITS,
    ),
    Function(
        "access/create_key",
        Route("POST /admin/v1/keys", "Create a key", ADMIN_OR_OPERATOR, KeyRequest, NewKey, 201),
        uses=CREATES_KEYS | reads(CATALOG),
    ),
    Function(
        "access/list_keys",
        Route(
            "GET /admin/v1/keys", "List keys", ADMIN_OR_OPERATOR, returns=Page[Key], query=PageQuery
        ),
        uses=reads(CATALOG),
    ),
    Function(
        "access/revoke_key",
        Route(
            "DELETE /admin/v1/keys/{id}",
            "Revoke a key",
            ADMIN_OR_OPERATOR,
            status=204,
            query=KeyRevocation,
        ),
        uses=writes(ACCESS) | AUDITS | reads(CATALOG),
    ),
    Function(
        "access/get_settings",
        Route("GET /admin/v1/settings", "Read the tenant's settings", ADMIN, returns=Settings),
    ),
    Function(
        "access/change_settings",
        Route("PATCH /admin/v1/settings", "Change some settings", ADMIN, Settings, Settings),
        uses=writes(ACCESS) | AUDITS | REQUESTS_PUBLICATION,
    ),
    Function(
        "access/list_audit",
        Route(
            "GET /admin/v1/audit",
            "Read the audit trail",
            ADMIN_OR_OPERATOR,
            returns=Page[AuditEntry],
            query=AuditQuery,
        ),
        uses=reads(AUDIT),
    ),
    Function(
        "access/get_caller",
        Route("GET /admin/v1/me", "Describe the caller", ANY_ROLE, returns=Principal),
    ),
]

_SIGN_IN = [
    Function(
        "access/grant_openam",
        _oauth(
            "POST /auth/oauth2/access_token",
            "Get a token, as from OpenAM",
            GrantRequest,
            TokenReply,
        ),
        uses=CHANGES_ACCESS | unseals(SECOND_FACTOR),
        layers=("signin",),
    ),
    Function(
        "access/grant_okta",
        _oauth(f"POST {OKTA}/token", "Get a token, as from Okta", GrantRequest, TokenReply),
        uses=CHANGES_ACCESS | unseals(SECOND_FACTOR, ISSUER_CLIENT),
        layers=("signin",),
    ),
    Function(
        "access/start_single_sign_on",
        Route(
            "POST /auth/sso",
            "Start single sign-on",
            PUBLIC,
            single_sign_on.SingleSignOnRequest,
            single_sign_on.SingleSignOnStart,
            error=OAuthFailure,
        ),
        uses=reads(ACCESS) | appends(ACCESS),
        layers=("signin",),
    ),
    Function(
        "access/begin_second_factor",
        Route(
            "POST /auth/second-factor",
            "Start setting up a second factor",
            PUBLIC,
            SecondFactorRequest,
            second_factor.SecondFactorEnrolment,
            error=OAuthFailure,
        ),
        uses=CHANGES_ACCESS | seals(SECOND_FACTOR) | unseals(SECOND_FACTOR),
        layers=("signin",),
    ),
    Function(
        "access/confirm_second_factor",
        Route(
            "POST /auth/second-factor/confirm",
            "Turn on a second factor, and sign in",
            PUBLIC,
            SecondFactorConfirmation,
            SecondFactorEnrolled,
            error=OAuthFailure,
        ),
        uses=CHANGES_ACCESS | unseals(SECOND_FACTOR),
        layers=("signin",),
    ),
    Function(
        "access/reset_second_factor",
        Route(
            f"DELETE {ACCOUNTS}/{{username}}/second-factor",
            "Remove an account's second factor",
            ADMIN,
            status=204,
        ),
        uses=CHANGES_ACCESS | reads(CATALOG),
    ),
    Function(
        "access/get_token_info",
        _oauth(
            "GET /auth/oauth2/tokeninfo",
            "Describe a token, as OpenAM does",
            None,
            dict[str, Any],
            query={"access_token": "The token."},
        ),
        uses=reads(ACCESS),
    ),
    Function(
        "access/introspect_token",
        _oauth(
            f"POST {OKTA}/introspect",
            "Describe a token, as Okta does",
            OAuthTokenRequest,
            dict[str, Any],
        ),
        uses=reads(ACCESS),
    ),
    Function(
        "access/revoke_token",
        _oauth(f"POST {OKTA}/revoke", "End a token", OAuthTokenRequest, None),
        uses=writes(ACCESS),
    ),
    Function(
        "access/create_account",
        Route(f"POST {ACCOUNTS}", "Create an account", ADMIN, AccountRequest, Account, 201),
        uses=CHANGES_ACCESS | reads(CATALOG),
    ),
    Function(
        "access/list_accounts",
        Route(f"GET {ACCOUNTS}", "List accounts", ADMIN, returns=Page[Account], query=PageQuery),
        uses=reads(CATALOG),
    ),
    Function(
        "access/change_account",
        Route(f"PATCH {ACCOUNTS}/{{username}}", "Change an account", ADMIN, AccountChange, Account),
        uses=CHANGES_ACCESS | reads(CATALOG),
    ),
    Function(
        "access/delete_account",
        Route(
            f"DELETE {ACCOUNTS}/{{username}}",
            "Delete an account",
            ADMIN,
            status=204,
            query=AccountDeletion,
        ),
        uses=CHANGES_ACCESS | reads(CATALOG),
    ),
    Function(
        "access/change_password",
        Route(
            "PUT /admin/v1/me/password",
            "Change your password",
            ANY_ROLE,
            PasswordChange,
            status=204,
        ),
        uses=CHANGES_ACCESS,
    ),
    Function(
        "access/get_issuer",
        Route("GET /admin/v1/issuer", "Read the outside issuer", ADMIN, returns=Issuer),
    ),
    Function(
        "access/put_issuer",
        Route("PUT /admin/v1/issuer", "Trust an OpenID Connect issuer", ADMIN, Issuer, Issuer),
        uses=CHANGES_ACCESS | seals(ISSUER_CLIENT),
    ),
    Function(
        "access/delete_issuer",
        Route("DELETE /admin/v1/issuer", "Stop trusting the issuer", ADMIN, status=204),
        uses=CHANGES_ACCESS,
    ),
]

FUNCTIONS = [*_ADMINISTRATION, *_SIGN_IN]
