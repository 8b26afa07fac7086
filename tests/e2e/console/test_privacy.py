"""The page for a learner's rights."""

import zipfile

from playwright.sync_api import expect

from tests.support import records
from tests.support.privacy import REQUESTS
from tests.support.tenant_client import ok

SLOW = {"timeout": 120_000}


def test_an_admin_exports_erases_and_unblocks_a_learner(console, stack):
    tenant = stack.new_tenant()  # An erasure would remove the sample's exports.
    records.load(tenant, users="user_id,email\n<b>ann,ann@example.org\n")
    console.sign_in(tenant.account("admin"), "admin")
    console.follow("Learners’ rights")
    newest = console.rows("Requests").first

    console.press("Copy a learner’s data")
    console.field("Learner’s id").fill("<b>ann")
    console.press("Make the copy", console.dialog)
    expect(newest).to_contain_text("Done", **SLOW)
    with zipfile.ZipFile(console.download("Download")) as export:
        assert b"ann@example.org" in export.read("records/users.json")

    console.press("Erase a learner")
    expect(console.field("Block this learner")).to_be_checked()
    console.field("Learner’s id").fill("<b>ann")
    console.field("The same id again").fill("<b>an")
    console.press("Erase permanently")
    expect(console.dialog).to_contain_text("The two ids differ")
    assert len(ok(tenant.admin.get(REQUESTS))["items"]) == 1
    console.check()
    console.field("The same id again").fill("<b>ann")
    console.press("Erase permanently")
    expect(newest).to_contain_text("Erasure with a block")
    expect(newest).to_contain_text("Done", **SLOW)
    console.press("Receipt", newest)
    expect(console.dialog).to_contain_text("Your own backups")
    console.check()
    console.press("Close")

    console.field("Find by learner id").fill("<b>ann")
    expect(console.rows("Suppression list")).to_contain_text(["<b>ann"])
    console.check()
    console.press("Unblock")
    console.press("Unblock", console.dialog)
    expect(console.main).to_contain_text("This learner is not blocked")
