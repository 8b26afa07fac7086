"""Signing in and out, and every page while it is loading, has failed or has nothing to show."""

from playwright.sync_api import expect

from tests.support.browser import PHONE
from tests.support.tenant_client import ok

PAGES = (
    "courses",
    "courses/batch?id=algebra-autumn",
    "courses/datasets",
    "overview",
    "schedules",
    "imports",
    "imports/import?id=1",
    "organisation",
    "opportunities",
    "opportunities?by=sessionId&id=room-12",
    "queues",
    "queues/queue?name=essays",
    "admin",
    "admin/keys",
    "admin/settings",
    "admin/audit",
    "admin/backlog",
    "admin/api",
)
EMPTY = {
    "courses": "No courses yet",
    "courses/datasets": "No exports yet",
    "overview": "No enrolments yet",
    "schedules": "Nothing is scheduled",
    "imports": "No imports yet",
    "organisation": "Choose an organisation",
    "opportunities": "No recent sessions",
    "opportunities?by=sessionId&id=room-12": "No opportunities found",
    "queues": "No queues yet",
    "admin/audit?subject=none": "No entries",
    "nowhere": "No page has this address",
}


def test_a_person_signs_in_on_a_phone_and_out_again(console, tenant, login):
    console.page.goto(f"{tenant.deployment.url}/console?site={tenant.id}#/admin")
    expect(console.field("Username")).to_be_focused()
    console.submit_sign_in(login("mentor") | {"password": "wrong"})
    expect(console.page.get_by_role("alert")).to_contain_text("password is wrong")
    console.forgive("400")
    console.check()

    console.page.set_viewport_size(PHONE)
    console.submit_sign_in(login("mentor"))
    expect(console.main).to_contain_text("You do not have access to this page")
    console.press("Menu")
    console.follow("Courses")
    expect(console.main).to_contain_text("Algebra I")
    expect(console.main).to_be_focused()
    console.page.reload()
    held = tenant.deployment.client(console.session()["access"])
    console.press("Menu")
    with console.page.expect_response(lambda reply: "mba_" in (reply.request.post_data or "")):
        console.press("Sign out")
    expect(console.main).to_contain_text("You have signed out.")
    assert held.get("/admin/v1/me").status_code == 401


def test_a_session_is_renewed_until_the_password_changes(console, tenant):
    account = tenant.account("loader")
    console.sign_in(account)
    first = console.session()["access"]
    ok(tenant.deployment.client().post("/oauth2/default/v1/revoke", data={"token": first}))
    console.press("Refresh")
    console.settled()
    assert console.session()["access"] != first

    changed = account | {"password": "another password"}
    reset = {"password": "violet anchor tundra"}
    ok(tenant.admin.patch(f"/admin/v1/accounts/{account['username']}", json=reset))
    console.field("Status").select_option("Loaded")
    expect(console.main).to_contain_text("Your session has ended")
    console.forgive("401")
    console.forgive("400")
    console.submit_sign_in(account | reset)
    expect(console.field("Status")).to_have_value("PROCESSED")

    console.press("Change password")
    console.field("Current password").fill(reset["password"])
    for label in ("New password", "New password again"):
        console.field(label).fill(changed["password"])
    console.press("Change password", console.dialog)
    expect(console.main).to_contain_text("Sign in with the new one")
    console.submit_sign_in(changed)
    expect(console.main).to_contain_text("New import")


def test_a_new_tenant_says_what_each_page_will_hold(console, stack):
    console.sign_in(stack.new_tenant().account("admin"), "admin")
    for place, words in EMPTY.items():
        expect(console.go(place).main).to_contain_text(words)
    console.page.emulate_media(color_scheme="dark")
    console.go("imports").check()


def test_every_page_shows_that_it_is_loading_and_then_that_it_failed(console, login):
    console.sign_in(login("admin"), "nowhere")
    # The page's own fetch is held back, as routing in Playwright would switch the cache off.
    console.page.evaluate(
        """() => {
            const [real, held] = [window.fetch, []];
            window.fetch = () => new Promise((_, reject) => held.push(reject));
            window.cutOff = () => held.splice(0).forEach((reject) => reject(new TypeError()));
            window.reconnect = () => void (window.fetch = real);
        }"""
    )
    for place in PAGES:
        console.page.evaluate("place => { location.hash = `#/${place}` }", place)
        expect(console.main.locator(".region > .loading")).to_be_visible()
        console.page.evaluate("cutOff()")
        expect(console.main.locator(".state.bad")).to_contain_text("could not be reached")
    console.check()
    console.page.evaluate("reconnect()")
    console.press("Try again")
    expect(console.main).to_contain_text("Create an account")
