"""The `tenant`, `key` and `settings` commands."""

import json
from typing import Annotated, Any

import typer

from ..api_client import connect, quote_segment
from ..deployment import DeploymentOptions, use_deployment
from ..options import AsJson, ExtraValues, IdArgument, Org, Roles, UserId, with_option_groups
from ..output import Failure, print_record, print_table, progress

app = typer.Typer()
tenant = typer.Typer(help="Create, list and remove tenants, as an operator.", no_args_is_help=True)
key = typer.Typer(help="Create, list and revoke keys.", no_args_is_help=True)
app.add_typer(tenant, name="tenant")
app.add_typer(key, name="key")


@tenant.command("create")
def create_tenant(
    name: Annotated[str, typer.Argument(help="The tenant's name.")],
    tenant_id: Annotated[
        str | None, typer.Option("--id", help="The tenant's id. Default: made from the name.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Create a tenant, and print its first admin key's token."""
    body = {"name": name, "id": tenant_id}
    print_record(
        connect(as_operator=True).call("POST", "/admin/v1/tenants", json=body), as_json=as_json
    )


@tenant.command("list")
def list_tenants(as_json: AsJson = False) -> None:
    """List the tenants."""
    tenants = connect(as_operator=True).pages("/admin/v1/tenants")
    print_table(tenants, ("tenant", "name", "created"), as_json=as_json)


@tenant.command("remove")
@with_option_groups
def remove_tenant(
    tenant_id: Annotated[str, typer.Argument(metavar="TENANT", help="The tenant's id.")],
    yes: Annotated[bool, typer.Option("--yes", help="Do not ask for confirmation.")] = False,
    *,
    deployment: DeploymentOptions,
    as_json: AsJson = False,
) -> None:
    """Delete a tenant and all of its data, with your AWS credentials. This cannot be undone."""
    from markbook.infra import registry

    from markbook.operations import tenant_removal

    with use_deployment(deployment):
        question = f"This deletes all of {tenant_id} in {deployment.env}. Type its id to go on"
        if not yes and typer.prompt(question, err=True) != tenant_id:
            raise Failure("That is another id. Nothing was removed.")
        with progress("Starting") as update_progress:
            try:
                removal = tenant_removal.remove_tenant(
                    registry.stores(), tenant_id, lambda step: update_progress(description=step)
                )
            except tenant_removal.RemovalError as error:
                raise Failure(str(error)) from None
    counts = {"items": removal.items, "objects": removal.objects}
    print_record({"removed": removal.tenant, **counts}, as_json=as_json)


@tenant.command("approve-issuer")
def approve_issuer(
    tenant_id: Annotated[str, typer.Argument(metavar="TENANT", help="The tenant's id.")],
    issuer: Annotated[str, typer.Option(help="The exact iss claim of the issuer's tokens.")],
    audience: Annotated[str, typer.Option(help="The aud claim of the issuer's tokens.")],
    as_json: AsJson = False,
) -> None:
    """Let a tenant register an issuer with an audience that does not name the tenant."""
    path = f"/admin/v1/tenants/{quote_segment(tenant_id)}/issuer-approval"
    body = {"issuer": issuer, "audience": audience}
    print_record(connect(as_operator=True).call("PUT", path, json=body), as_json=as_json)


@key.command("create")
def create_key(
    roles: Roles,
    more_roles: ExtraValues = None,
    org: Org = None,
    user_id: UserId = None,
    queue_prefix: Annotated[
        list[str] | None, typer.Option(help="Allow only queues whose names start with this.")
    ] = None,
    description: Annotated[str | None, typer.Option(help="A note of what the key is for.")] = None,
    as_json: AsJson = False,
) -> None:
    """Create a key for a program. Its secret is shown only once."""
    body = {
        "roles": [*(roles or []), *(more_roles or [])],
        "org": org,
        "user_id": user_id,
        "queue_prefixes": queue_prefix or [],
        "description": description,
    }
    new_key = connect().call("POST", "/admin/v1/keys", json=body)
    print_record(new_key if as_json else _with_creator_as_text(new_key), as_json=as_json)


@key.command("list")
def list_keys(as_json: AsJson = False) -> None:
    """List the keys, and flag those whose creator is gone or suspended."""
    columns = ("id", "roles", "org", "description", "created", "creator")
    keys = connect().pages("/admin/v1/keys")
    print_table(keys if as_json else map(_with_creator_as_text, keys), columns, as_json=as_json)


@key.command("revoke")
def revoke_key(
    key_id: IdArgument,
    drain: Annotated[
        bool, typer.Option("--drain", help="Keep sending callbacks for its earlier submissions.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Revoke a key. Its next request is refused."""
    query = {"drain": "true"} if drain else {}
    connect().call("DELETE", f"/admin/v1/keys/{quote_segment(key_id)}", params=query)
    print_record({"revoked": key_id}, as_json=as_json)


@app.command()
def settings(
    changes: Annotated[
        list[str] | None,
        typer.Argument(metavar="[NAME=VALUE]...", help="Settings to change. Write a list as JSON."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Show the tenant's settings, after changing any that you give."""
    if not changes:
        print_record(connect().call("GET", "/admin/v1/settings"), as_json=as_json)
        return
    patch = {}
    for change in changes:
        name, equals, text = change.partition("=")
        if not equals:
            raise Failure(f"Write a setting as NAME=VALUE, not {change}.")
        try:
            patch[name] = json.loads(text)
        except ValueError:
            patch[name] = text
    print_record(connect().call("PATCH", "/admin/v1/settings", json=patch), as_json=as_json)


def _with_creator_as_text(api_key: dict[str, Any]) -> dict[str, Any]:
    creator = api_key.get("creator", {})
    name, status = creator.get("name"), creator.get("status", "active")
    return api_key | {"creator": name if status == "active" else f"{name} ({status})"}
