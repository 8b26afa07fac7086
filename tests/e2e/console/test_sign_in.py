"""Single sign-on through a real OpenID Connect provider, a second factor, and the idle timeout."""

import json
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from urllib.parse import urlsplit

import httpx
import pytest
from playwright.sync_api import expect

from tests.support import browser, oidc_provider, second_factor
from tests.support.sign_in import sign_ins
from tests.support.tenant_client import ok

CLIENT_SECRET = "a secret: 100% +dummy"
PEOPLE = {
    # Ann's token is signed again too, which shows that only its audience gets Bo's refused.
    "ann": {"email": "ann@example.org", "groups": ["IT"], "aud": "console"},
    "bo": {"email": "bo@example.org", "groups": ["IT"], "aud": "another-client"},
    "pupil": {"email": "pupil@example.org", "groups": ["Pupils"]},
}


@pytest.fixture
def console(_chromium, stack):
    """A tab of its own, since the provider keeps a session in cookies."""
    with _chromium.new_context(viewport=browser.DESKTOP, reduced_motion="reduce") as context:
        tab = browser.Console(context, stack.url)
        yield tab
    assert tab.errors == []


@pytest.fixture
def tenant(stack):
    return stack.new_tenant()


@pytest.fixture(scope="module")
def school(stack, tmp_path_factory):
    """A tenant whose admin has set up single sign-on with the command."""
    school = stack.new_tenant()
    redirect_uri = f"{stack.url}/console/?site={school.id}"
    client = {"client_id": "console", "client_secret": CLIENT_SECRET}
    with oidc_provider.running([client | {"redirect_uris": [redirect_uri]}], PEOPLE) as issuer:
        ok(stack.operator.put("/admin/v1/outbound", json={"allow": [urlsplit(issuer).netloc]}))
        settings = {"issuer": issuer, "audience": school.id, "role_map": {"IT": ["admin"]}}
        file = tmp_path_factory.mktemp("issuer") / "issuer.json"
        file.write_text(json.dumps(settings | {"console": {"client_id": "console"}}))
        done = stack.run(
            school, "issuer", "set", file, "--client-secret-stdin", input=CLIENT_SECRET
        )
        assert redirect_uri in done.stdout, done.stderr
        yield school


def leave_for_provider(console, school, place=""):
    console.page.goto(f"{console.url}?site={school.id}#/{place}")
    console.page.get_by_role("button", name="Use single sign-on").press("Enter")


def sign_in_at_provider(console, person):
    """Return the address to which the provider sends the browser back."""
    console.field("Person").fill(person)
    with console.page.expect_request(lambda request: request.url.startswith(console.url)) as back:
        console.page.keyboard.press("Enter")
    return httpx.URL(back.value.url)


@contextmanager
def changed_at_provider(console, **parameters):
    """Change parameters of the authorization request, so that the provider answers to those."""

    def change(route):
        started = route.fetch().json()
        url = httpx.URL(started["url"]).copy_merge_params(parameters)
        route.fulfill(json=started | {"url": str(url)})

    with console.page.route("**/auth/sso", change):
        yield


def assert_refused(console, cause):
    expect(console.main).to_contain_text(f"Single sign-on failed. {cause}")
    assert console.session() is None


def test_a_person_signs_in_through_the_provider_and_reaches_the_page_asked_for(console, school):
    leave_for_provider(console, school, "admin/audit")

    sign_in_at_provider(console, "ann")

    expect(console.main).to_contain_text("issuer-user:ann@example.org")
    expect(console.page.locator(".account button")).to_have_text(["Sign out"])
    assert console.page.url == f"{console.url}?site={school.id}#/admin/audit"
    console.check()
    held = school.deployment.client(console.session()["access"])
    with console.page.expect_response(lambda reply: "mbr_" in (reply.request.post_data or "")):
        console.press("Sign out")
    assert held.get("/admin/v1/me").status_code == 401


def test_a_wrong_state_is_refused(console, school):
    with changed_at_provider(console, state="another"):
        leave_for_provider(console, school)

        sign_in_at_provider(console, "ann")

    assert_refused(console, "This sign-in was not started in this tab")


def test_a_wrong_nonce_is_refused(console, school):
    with changed_at_provider(console, nonce="another"):
        leave_for_provider(console, school)

        sign_in_at_provider(console, "ann")

    assert_refused(console, "The ID token belongs to another sign-in")
    assert sign_ins(school)[0]["details"]["reason"] == "wrong_nonce"
    console.forgive("400")


def test_a_wrong_audience_is_refused(console, school):
    leave_for_provider(console, school)

    sign_in_at_provider(console, "bo")

    assert_refused(console, "The identity provider's ID token is not valid")
    console.forgive("400")


def test_a_reused_code_is_refused(console, school):
    leave_for_provider(console, school)
    first_return = sign_in_at_provider(console, "ann")
    expect(console.main).to_contain_text("No courses yet")
    console.press("Sign out")
    console.page.context.clear_cookies()
    with console.page.expect_request("**/auth?*") as second_start:
        leave_for_provider(console, school)
    expect(console.field("Person")).to_be_visible()
    state = httpx.URL(second_start.value.url).params["state"]

    console.page.goto(str(first_return.copy_set_param("state", state)))

    assert_refused(console, "The identity provider did not accept the code")
    console.forgive("400")


def test_someone_with_no_role_or_no_identity_is_refused(console, school):
    leave_for_provider(console, school)
    sign_in_at_provider(console, "stranger")
    assert_refused(console, "Your identity provider did not sign you in")

    leave_for_provider(console, school)
    sign_in_at_provider(console, "pupil")

    assert_refused(console, "The identity provider's claims give no access")
    console.forgive("400")
    console.check()


def confirm_enrolment(console):
    """Return the secret and the recovery codes that the console shows."""
    secret = console.page.locator(".setup-key").inner_text().replace(" ", "")
    console.check()
    console.field("Code").fill(second_factor.code(secret))
    console.page.keyboard.press("Enter")
    recovery_codes = console.field("Recovery codes").input_value().split()
    console.check()
    console.press("Done")
    return secret, recovery_codes


def enter_code(console, code):
    console.field("Code").fill(code)
    console.page.keyboard.press("Enter")


def test_a_person_sets_up_a_second_factor_and_signs_in_with_it(console, tenant):
    login = tenant.account("loader")
    console.sign_in(login).press("Second factor")
    console.field("Password").fill(login["password"])
    console.check()
    console.press("Continue")
    secret, recovery_codes = confirm_enrolment(console)
    console.press("Sign out")

    code = second_factor.code(secret, steps_ahead=1)
    console.submit_sign_in(login)
    enter_code(console, code)
    expect(console.main).to_contain_text("New import")
    console.press("Sign out")

    console.submit_sign_in(login)
    enter_code(console, code)
    expect(console.page.get_by_role("alert")).to_contain_text("wrong or has been used")
    console.check()
    enter_code(console, recovery_codes[0])
    expect(console.main).to_contain_text("New import")
    console.forgive("400")


def test_an_admin_requires_a_second_factor_and_resets_a_lost_one(console, tenant):
    admin, teacher = tenant.account("admin"), tenant.account("loader")
    second_factor.enrol(tenant.deployment, teacher)
    console.sign_in(admin, "admin/settings").field("Require a second factor").press("Space")
    console.press("Save")
    console.check()
    console.press("Sign out")

    console.submit_sign_in(admin)
    expect(console.main).to_contain_text("You need a code as well as your password")
    confirm_enrolment(console)
    row = console.go("admin").rows("Accounts").filter(has_text=teacher["username"])
    console.check()
    console.press("Reset second factor", row)
    console.check()
    console.press("Reset", console.dialog)

    expect(row).not_to_contain_text("econd factor")
    console.forgive("400")


def test_an_idle_console_warns_and_then_signs_out(console, tenant):
    tenant.configure(idle_minutes=10)
    console.page.clock.install()
    console.sign_in(tenant.account("loader"))
    first = console.session()

    console.page.clock.fast_forward("09:00")
    expect(console.dialog).to_contain_text("Are you still there?")
    console.check()
    with console.page.expect_response("**/token"):
        console.press("Stay signed in")
        console.page.clock.fast_forward("05:00")
    console.page.wait_for_function(
        "old => !sessionStorage.getItem('markbook.session').includes(old)", arg=first["refresh"]
    )
    held = tenant.deployment.client(console.session()["access"])
    assert held.get("/admin/v1/me").is_success
    with console.page.expect_response(lambda reply: "mbr_" in (reply.request.post_data or "")):
        console.page.clock.fast_forward("05:30")

    expect(console.main).to_contain_text("you had not used the console for a while")
    assert held.get("/admin/v1/me").status_code == 401


def test_concurrent_requests_use_a_code_or_a_refresh_token_once(stack, tenant):
    login = tenant.account("loader")
    enrolled = second_factor.enrol(stack, login)
    with_code = {
        "grant_type": "password",
        "otp": second_factor.code(enrolled["secret"], 1),
        **login,
    }
    renewal = {"grant_type": "refresh_token", "refresh_token": enrolled["refresh_token"]}

    def statuses(form):
        def send(_):
            return stack.client().post("/oauth2/default/v1/token", data=form).status_code

        with ThreadPoolExecutor(4) as pool:
            return sorted(pool.map(send, range(4)))

    outcomes = [statuses(with_code), statuses(renewal | {"tenant": tenant.id})]

    assert outcomes == [[200, 400, 400, 400]] * 2
