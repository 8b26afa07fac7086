"""Each function has a handler and a sample event, and the handler answers the event as expected."""

import json

import pytest
from markbook.infra.registry import FUNCTIONS

from tests.support.callback_receiver import no_network
from tests.support.environment import REPOSITORY

# A sample event is sent to an empty tenant, and must get its route's success status unless it is
# listed here.
EXPECTED_REFUSALS = {
    # The event's URL is not on the outbound allow-list.
    "access/put_issuer": 400,
    # The tenant has not turned analytics on.
    "analytics/request_publication": 409,
    # The event has no valid xqueue session.
    "checkers/xqueue_get_queuelen": 302,
    "checkers/xqueue_get_submission": 302,
    "checkers/xqueue_put_result": 302,
    "checkers/xqueue_submit": 302,
    # The event names a channel that is not this tenant's.
    "exhaust/create_schedule": 403,
    "exhaust/get_manifest": 403,
    "exhaust/list_requests": 403,
    "exhaust/read_request": 403,
    "exhaust/submit_request": 403,
    # The route needs an account, an OAuth2 client or token, or a unit's token.
    "access/begin_second_factor": 400,
    "access/change_password": 400,
    "access/confirm_second_factor": 400,
    "access/get_token_info": 400,
    "access/grant_okta": 400,
    "access/grant_openam": 400,
    "access/introspect_token": 400,
    "enrolments/get_unit": 400,
    "enrolments/list_enrolments": 400,
    # The event names something that an empty tenant does not have.
    "access/approve_issuer": 404,
    "access/change_account": 404,
    "access/delete_account": 404,
    "access/delete_issuer": 404,
    "access/get_issuer": 404,
    "access/reset_second_factor": 404,
    "access/revoke_key": 404,
    "access/start_single_sign_on": 404,
    "checkers/change_subscription": 404,
    "checkers/delete_queue": 404,
    "checkers/get_submission": 404,
    "checkers/inspect_submission": 404,
    "checkers/requeue_submission": 404,
    "checkers/resend_callback": 404,
    "checkers/update_submission": 404,
    "courses/get_batch": 404,
    "enrolments/create_token": 404,
    "enrolments/get_org": 404,
    "enrolments/list_tokens": 404,
    "enrolments/revoke_token": 404,
    "exhaust/change_schedule": 404,
    "exhaust/delete_schedule": 404,
    "exhaust/get_schedule": 404,
    "exhaust/run_schedule": 404,
    "imports/complete_exams_upload": 404,
    "imports/complete_groups_upload": 404,
    "imports/complete_norms_upload": 404,
    "imports/complete_organizations_upload": 404,
    "imports/complete_packages_upload": 404,
    "imports/get_exam": 404,
    "imports/get_package": 404,
    "imports/get_report": 404,
    "imports/list_groups": 404,
    "imports/list_norms": 404,
    "ingest/get_import": 404,
    "ingest/get_payload": 404,
    "ingest/get_payload_properties": 404,
    "ingest/get_rejected_rows": 404,
    "outbound/get_callback_auth": 404,
    "privacy/get_request": 404,
    "privacy/lift_suppression": 404,
    "records/complete_records_upload": 404,
    "testadmin/complete_opportunity": 404,
    "testadmin/enter_segment": 404,
    "testadmin/get_eligibility": 404,
    "testadmin/get_history": 404,
    "testadmin/get_opportunity": 404,
    "testadmin/get_permissions": 404,
    "testadmin/get_test": 404,
    "testadmin/open_opportunity": 404,
    "testadmin/pause_opportunity": 404,
    "testadmin/record_answer": 404,
    "testadmin/resume_opportunity": 404,
    "testadmin/start_opportunity": 404,
    "testadmin/submit_opportunity": 404,
}


def names_in(folder, suffix):
    paths = (REPOSITORY / folder).glob(f"*/*{suffix}")
    return {f"{path.parent.name}/{path.stem}" for path in paths}


@pytest.mark.parametrize(("folder", "suffix"), [("functions", ".py"), ("events", ".json")])
def test_each_function_has_one_handler_and_one_sample_event(folder, suffix):
    declared, present = {function.name for function in FUNCTIONS}, names_in(folder, suffix)
    assert not declared - present, f"add {folder}/NAME{suffix} for each of these"
    assert not present - declared, "add a Function to infra/routes for each of these"


def test_only_functions_with_routes_have_an_expected_refusal():
    with_routes = {function.name for function in FUNCTIONS if function.routes}
    assert not EXPECTED_REFUSALS.keys() - with_routes, "remove these from EXPECTED_REFUSALS"


@pytest.fixture(scope="module")
def _tenant_and_restore(_cloud):
    tenant = _cloud.new_tenant()
    _cloud.drain()
    return tenant, _cloud.checkpoint()


@pytest.fixture
def tenant(cloud, _tenant_and_restore):
    """An empty tenant, restored for each test so that no event's reply depends on another's."""
    tenant, restore = _tenant_and_restore
    restore()
    return tenant


def success_status(function, event):
    """Return the status that the function's routes declare for the event's method and resource."""
    calls = {f"{method} {event['resource']}" for method in (event["httpMethod"], "ANY")}
    statuses = {route.status for route in function.routes if route.gateway_call in calls}
    assert len(statuses) == 1, f"events/{function.name}.json must call one of the function's routes"
    return statuses.pop()


@pytest.mark.parametrize("function", FUNCTIONS, ids=lambda function: function.name)
def test_the_handler_answers_its_sample_event(cloud, tenant, function):
    for_operator = any(route.roles == ("operator",) for route in function.routes)
    token = cloud.operator_token if for_operator else tenant.token
    text = (REPOSITORY / "events" / f"{function.name}.json").read_text()
    event = json.loads(text.replace("Bearer TOKEN", f"Bearer {token}"))

    with no_network():
        result = cloud.invoke(function.name, event)

    if function.routes:
        success, status = success_status(function, event), result["statusCode"]
        assert status == EXPECTED_REFUSALS.get(function.name, success), (
            f'fix the event or, if this reply is right, put "{function.name}": {status}'
            f" in EXPECTED_REFUSALS: {result['body'][:300]}"
        )
    elif "Records" in event:
        assert result == {"batchItemFailures": []}
