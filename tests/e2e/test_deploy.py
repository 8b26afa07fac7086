"""`markbook deploy` and `markbook verify`, on the shared stack. Each break is mended afterwards."""

import json
from contextlib import ExitStack, contextmanager

import pytest
from markbook.cli.local.stack import PREFIX

from tests.support.tenant_client import eventually, ok

ONLY_AWS_CAN_ANSWER = {
    *("quotas", "alarms", "basic-challenge", "encoded-paths", "cookies", "binary-bodies"),
}


def by_name(output):
    return {check["name"]: check for check in json.loads(output)["checks"]}


def with_status(checks, status):
    return {name for name, check in checks.items() if check["status"] == status}


def operators_state(stack):
    """The tenants, the operators' keys and the allow-list."""
    paths = ("tenants", "keys", "outbound")
    return [ok(stack.operator.get(f"/admin/v1/{path}", params={"limit": 200})) for path in paths]


def stored_under(stack, tenant_id):
    """The keys of the items and objects that are a tenant's."""
    dynamodb, s3 = stack.home.client("dynamodb"), stack.home.client("s3")
    found = []
    for table in dynamodb.list_tables()["TableNames"]:
        found += dynamodb.get_paginator("scan").paginate(TableName=table).search("Items[].pk.S")
    for bucket in s3.list_buckets()["Buckets"]:
        listed = s3.list_objects_v2(Bucket=bucket["Name"], Prefix=tenant_id)
        found += [each["Key"] for each in listed.get("Contents", ())]
    return [key for key in found if key.startswith(tenant_id)]


def test_deploy_upgrades_the_stack_and_verifies_it_leaving_nothing_behind(stack, tenant):
    before, setting = operators_state(stack), "alarm_email=ops@example.org"

    done = stack.run(
        tenant,
        "deploy",
        "--env",
        "local",
        "--data",
        stack.home.folder,
        "-c",
        setting,
        "--yes",
        "--json",
    )

    assert done.returncode == 0, done.stdout + done.stderr[-3000:]
    subscriptions = stack.home.client("sns").list_subscriptions()["Subscriptions"]
    assert [each["Endpoint"] for each in subscriptions] == ["ops@example.org"]
    assert json.loads(done.stdout)["url"] == stack.url
    assert json.loads(done.stdout)["operator_token"] is None
    checks = by_name(done.stdout)
    assert with_status(checks, "skipped") == ONLY_AWS_CAN_ANSWER | {"aliases", "routes"}
    assert with_status(checks, "passed") >= {"exhaust", "erasure", "analytics", "logs", "cleanup"}
    assert operators_state(stack) == before
    assert stored_under(stack, checks["tenant"]["detail"].split()[2]) == []


@contextmanager
def missing_permission(home):
    iam = home.client("iam")
    function = home.client("lambda").get_function_configuration(
        FunctionName=f"{PREFIX}-records-get-payload"
    )
    policy = {"RoleName": function["Role"].rpartition("/")[2], "PolicyName": "declared"}
    document = iam.get_role_policy(**policy)["PolicyDocument"]
    kept = [each for each in document["Statement"] if "s3:GetObject" not in each["Action"]]
    iam.put_role_policy(**policy, PolicyDocument=json.dumps(document | {"Statement": kept}))
    try:
        yield
    finally:
        iam.put_role_policy(**policy, PolicyDocument=json.dumps(document))


@contextmanager
def disabled_consumer(home):
    lambdas = home.client("lambda")
    listed = lambdas.list_event_source_mappings(FunctionName=f"{PREFIX}-imports-write-report")
    [mapping] = listed["EventSourceMappings"]
    lambdas.update_event_source_mapping(UUID=mapping["UUID"], Enabled=False)
    try:
        yield
    finally:
        lambdas.update_event_source_mapping(UUID=mapping["UUID"], Enabled=True)


@contextmanager
def stale_alias(home):
    """An alias whose version has other layers than the function has now."""
    lambdas, function = home.client("lambda"), {"FunctionName": f"{PREFIX}-checkers-xqueue-login"}

    def set_layers(arns):
        lambdas.update_function_configuration(**function, Layers=arns)
        eventually(lambda: lambdas.get_function_configuration(**function)["State"] == "Active")

    layers = [each["Arn"] for each in lambdas.get_function_configuration(**function)["Layers"]]
    set_layers(layers[1:])
    try:
        version = lambdas.publish_version(**function)["Version"]
    finally:
        set_layers(layers)
    lambdas.create_alias(**function, Name="live", FunctionVersion=version)
    try:
        yield
    finally:
        lambdas.delete_alias(**function, Name="live")
        lambdas.delete_function(**function, Qualifier=version)


@contextmanager
def disabled_schedule(home):
    events = home.client("events")
    function = home.client("lambda").get_function_configuration(
        FunctionName=f"{PREFIX}-exhaust-sweep-jobs"
    )
    [rule] = events.list_rule_names_by_target(TargetArn=function["FunctionArn"])["RuleNames"]
    events.disable_rule(Name=rule)
    try:
        yield
    finally:
        events.enable_rule(Name=rule)


@contextmanager
def dead_letter(home):
    sqs = home.client("sqs")
    url = sqs.get_queue_url(QueueName=f"{PREFIX}-owed-reports-dead")["QueueUrl"]
    sqs.send_message(QueueUrl=url, MessageBody="{}")
    try:
        yield
    finally:
        [message] = sqs.receive_message(QueueUrl=url)["Messages"]
        sqs.delete_message(QueueUrl=url, ReceiptHandle=message["ReceiptHandle"])


BREAKS = {
    missing_permission: ("logs", "records-get-payload logged AccessDenied"),
    disabled_consumer: ("consumers", "imports-write-report is disabled"),
    stale_alias: ("aliases", "checkers-xqueue-login:live has older code or layers"),
    disabled_schedule: ("schedules", "exhaust-sweep-jobs has no enabled schedule"),
    dead_letter: ("dead-letters", "owed-reports has 1 dead letter"),
}


@pytest.fixture(scope="module")
def broken_run(stack):
    """One run of `verify`, with all five breaks in place, and the operators' state before it."""
    tenant = stack.new_tenant()
    before = operators_state(stack)
    only = [f"--only={name}" for name in ("download", *(name for name, _ in BREAKS.values()))]
    with ExitStack() as breaks:
        for make_break in BREAKS:
            breaks.enter_context(make_break(stack.home))
        return stack.run(tenant, "verify", "--data", stack.home.folder, *only, "--json"), before


@pytest.mark.parametrize("make_break", BREAKS)
def test_verify_names_what_is_broken_and_what_to_do(broken_run, make_break):
    name, words = BREAKS[make_break]

    check = by_name(broken_run[0].stdout)[name]

    assert check["status"] == "failed"
    assert words in check["detail"]
    assert check["remedy"]


def test_a_failed_run_exits_with_an_error_and_still_removes_its_tenant(stack, broken_run):
    done, before = broken_run

    failed = with_status(by_name(done.stdout), "failed")

    assert done.returncode == 1
    assert failed == {"download", *(name for name, _ in BREAKS.values())}
    assert operators_state(stack) == before
