"""Pages name a key by its description, for those who may list keys."""

import pytest
from playwright.sync_api import expect

from tests.support.browser import MARKUP
from tests.support.tenant_client import ok

NAME = f"Key “{MARKUP}”"


@pytest.fixture
def tenant(stack):
    return stack.new_tenant()


@pytest.fixture
def key(tenant):
    """A key that has sent an import."""
    key = tenant.key("loader", description=MARKUP)
    client = tenant.deployment.client(key["token"])
    ok(client.post("/records/imports", params={"filename": "users.csv"}, content="user_id\nu1\n"))
    return key


def test_an_admin_sees_a_keys_description_until_it_is_revoked(console, tenant, key):
    console.sign_in(tenant.account("admin"), "imports")
    expect(console.rows("Imports")).to_contain_text(NAME)
    console.follow("users.csv")
    expect(console.main).to_contain_text(f"Sent by{NAME} ({key['id']})")
    keys = console.go("admin/keys").rows("Keys")
    expect(keys.filter(has_text=key["id"])).to_contain_text("Key “First admin key”")
    expect(keys.filter(has_text="An operator")).to_contain_text("First admin key")

    console.go(f"admin/audit?subject=key:{key['id']}")
    expect(console.rows("Audit trail")).to_contain_text("Key “First admin key”")
    expect(console.rows("Audit trail").get_by_role("link")).to_have_text(f"{NAME} ({key['id']})")
    console.check()

    ok(tenant.admin.delete(f"/admin/v1/keys/{key['id']}"))
    expect(console.go("imports").rows("Imports")).to_contain_text(f"Key {key['id']}")


def test_a_loader_sees_only_the_keys_id_even_after_an_admin_used_the_tab(console, tenant, key):
    console.sign_in(tenant.account("admin"), "imports")
    expect(console.rows("Imports")).to_contain_text(NAME)
    console.press("Sign out")

    console.submit_sign_in(tenant.account("loader"))

    expect(console.settled().rows("Imports")).to_contain_text(f"Key {key['id']}")
    expect(console.main).not_to_contain_text(MARKUP)
