"""What AWS enforces, and what prod promises, in the synthesised templates."""

import json
import re
from graphlib import TopologicalSorter
from pathlib import Path

import pytest
from markbook.cli.verification import quotas
from markbook.cli.verification.checks import CheckFailed
from markbook.infra import assets, registry, specs

from markbook.base import metrics
from tests.infra import synthesis
from tests.support.environment import REPOSITORY
from tests.support.stubbed_target import StubbedTarget

STATEFUL = ("AWS::DynamoDB::Table", "AWS::S3::Bucket", "AWS::SQS::Queue", "AWS::KMS::Key")
RELEASED = Path(__file__).with_name("stateful_resources.json")
RELEASED_IDS = Path(__file__).with_name("released_logical_ids.txt")
NAMED_BY = {
    "AWS::ApiGateway::RestApi": "Name",
    "AWS::DynamoDB::Table": "TableName",
    "AWS::Events::Rule": "Name",
    "AWS::KMS::Key": "Description",
    "AWS::Lambda::Alias": "Name",
    "AWS::Lambda::EventSourceMapping": "EventSourceArn",
    "AWS::Lambda::Function": "FunctionName",
    "AWS::Lambda::Permission": "Principal",
    "AWS::Logs::LogGroup": "LogGroupName",
    "AWS::S3::Bucket": "BucketName",
    "AWS::SNS::Topic": "TopicName",
    "AWS::SQS::Queue": "QueueName",
    "AWS::StepFunctions::StateMachine": "StateMachineName",
}
# Written out here, so that widening a grant in infra/policies.py fails a test.
NEEDED = {
    "dynamodb": {
        "read": "GetItem BatchGetItem Query ConditionCheckItem",
        "write": "PutItem UpdateItem DeleteItem BatchWriteItem",
        "append": "PutItem",
        "send": "PutItem BatchWriteItem",
    },
    "s3": {
        "read": "GetObject ListBucket",
        "write": "PutObject DeleteObject AbortMultipartUpload",
        "append": "PutObject AbortMultipartUpload",
    },
    "sqs": {
        "send": "SendMessage GetQueueUrl",
        "consume": "ReceiveMessage DeleteMessage ChangeMessageVisibility GetQueueAttributes"
        " GetQueueUrl",
    },
    "glue": {
        "read": "GetDatabase GetTable GetTables",
        "write": "CreateDatabase DeleteDatabase CreateTable UpdateTable",
    },
    "states": {"start": "StartExecution"},
    "kms": {"seal": "Encrypt", "unseal": "Decrypt"},
}
GLUE_SCOPE = [
    f"arn:?:glue:?:?:{path}"
    for path in (
        "catalog",
        "database/markbook_prod_*",
        "table/markbook_prod_*",
        "userDefinedFunction/markbook_prod_*",
    )
]
SERVICES = {
    specs.Table: "dynamodb",
    specs.Bucket: "s3",
    specs.GlueDatabases: "glue",
    specs.StateMachine: "states",
    specs.Secret: "kms",
}


@pytest.fixture(scope="module")
def prod_folder(tmp_path_factory):
    return tmp_path_factory.mktemp("prod")


@pytest.fixture(scope="module")
def prod(prod_folder):
    return synthesis.templates(prod_folder, "prod", **synthesis.EVERY_OPTION)


@pytest.fixture(scope="module")
def changed(tmp_path_factory):
    """Prod with another core layer, nothing warm, and a new account's limits."""
    settings = synthesis.EVERY_OPTION | {"warm": "0", "max_memory": "1024", "max_concurrency": "3"}
    return synthesis.templates(
        tmp_path_factory.mktemp("changed"), "prod", other_core=True, **settings
    )


def of_type(templates, *types):
    return {
        f"{stack}/{logical_id}": resource
        for stack, template in templates.items()
        for logical_id, resource in template["Resources"].items()
        if resource["Type"] in types
    }


def properties(templates, kind):
    return [resource.get("Properties", {}) for resource in of_type(templates, kind).values()]


def text(value):
    """A value with its joins made, and `?` for what is known only on deployment."""
    if isinstance(value, dict):
        return "".join(map(text, value["Fn::Join"][1])) if "Fn::Join" in value else "?"
    return value


def listed(value):
    return value if isinstance(value, list) else [value]


def identities(templates):
    """A line for each resource that would be replaced if its logical id or name changed."""
    return {
        f"{place} {text(resource['Properties'].get(NAMED_BY[resource['Type']], '-'))}"
        for place, resource in of_type(templates, *NAMED_BY).items()
    }


def test_stateful_resources_keep_their_logical_ids_names_and_keys(prod):
    """Changing any of these replaces the resource. Add a new one to the file; never edit one."""
    fixed = ("TableName", "BucketName", "QueueName")
    found = {
        place: " ".join(
            [resource["Type"]]
            + [text(resource["Properties"][n]) for n in fixed if n in resource["Properties"]]
            + [key["AttributeName"] for key in resource["Properties"].get("KeySchema", ())]
        )
        for place, resource in of_type(prod, *STATEFUL).items()
    }
    assert found == json.loads(RELEASED.read_text())


def test_released_resources_keep_their_stacks_logical_ids_and_names(prod):
    """Add to the file at each release. A function that moves goes in infra/released_names.py."""
    released = set(RELEASED_IDS.read_text().splitlines())

    assert released - identities(prod) == set()


def test_prod_keeps_its_data_and_encrypts_it(prod):
    for resource in of_type(prod, *STATEFUL, "AWS::Logs::LogGroup").values():
        # Like Retain, except that a failed create leaves no name behind to block its retry.
        assert resource["DeletionPolicy"] == "RetainExceptOnCreate"
        assert resource["UpdateReplacePolicy"] == "Retain"
    assert all(place.startswith("markbook-prod-data/") for place in of_type(prod, *STATEFUL))
    for each in properties(prod, "AWS::DynamoDB::Table"):
        assert each["DeletionProtectionEnabled"]
        assert each["PointInTimeRecoverySpecification"]["PointInTimeRecoveryEnabled"]
        assert each["SSESpecification"]["KMSMasterKeyId"]
    for each in properties(prod, "AWS::S3::Bucket"):
        assert "aws:kms" in json.dumps(each["BucketEncryption"])
        assert all(each["PublicAccessBlockConfiguration"].values())
        [rule] = each["LifecycleConfiguration"]["Rules"]
        if text(each["BucketName"]).startswith("markbook-prod-analytics-"):
            # It can be published again, and an old version would keep an erased learner's rows.
            assert "VersioningConfiguration" not in each
        elif "ExpirationInDays" not in rule:
            assert each["VersioningConfiguration"]["Status"] == "Enabled"
    assert all(each["SqsManagedSseEnabled"] for each in properties(prod, "AWS::SQS::Queue"))
    assert all(each["RetentionInDays"] == 365 for each in properties(prod, "AWS::Logs::LogGroup"))


def test_no_role_holds_more_than_its_row_declares(prod):
    functions = {f"markbook-prod-{row.slug}": row for row in registry.FUNCTIONS}
    for place, function in of_type(prod, "AWS::Lambda::Function").items():
        row = functions.pop(function["Properties"]["FunctionName"])
        stack = prod[place.partition("/")[0]]
        role = stack["Resources"][function["Properties"]["Role"]["Fn::GetAtt"][0]]["Properties"]
        assert role.keys() == {"AssumeRolePolicyDocument", "Policies"}
        assert not of_type({"": stack}, "AWS::IAM::Policy", "AWS::IAM::ManagedPolicy")
        assert granted(role) == declared(row), row.name
        assert policy_size(role) <= 10_240, row.name
    assert not functions


def policy_size(role):
    """As IAM counts it, with the longest region's name for each unknown."""
    statements = [s for p in role["Policies"] for s in p["PolicyDocument"]["Statement"]]
    resolved = [s | {"Resource": list(map(text, listed(s["Resource"])))} for s in statements]
    return len(json.dumps(resolved, separators=",:").replace("?", "ap-southeast-7")) + 400


def granted(role):
    named = r"arn:\?:\w+:\??:\??:(?:table/|stateMachine:)?markbook-prod-([a-z.-]+?)"
    found = set()
    for statement in (s for p in role["Policies"] for s in p["PolicyDocument"]["Statement"]):
        targets = []
        if condition := statement.get("Condition"):
            targets = listed(condition["StringEqualsIfExists"]["kms:EncryptionContext:purpose"])
        for arn in map(text, [] if condition else listed(statement["Resource"])):
            name = re.fullmatch(rf"{named}(-\?-\?(/\*)?|/index/\w+)?", arn)
            targets.append(name[1] if name else arn)
        found |= {(action, target) for action in listed(statement["Action"]) for target in targets}
    return found


def declared(row):
    uses = [*row.uses, *(("consume", t.queue) for t in row.triggers if hasattr(t, "queue"))]
    found = {("logs:CreateLogStream", "?"), ("logs:PutLogEvents", "?")}
    found |= {("xray:PutTraceSegments", "*"), ("xray:PutTelemetryRecords", "*")}
    for access, resource in uses:
        service = SERVICES.get(type(resource), "sqs")
        targets = GLUE_SCOPE if service == "glue" else [resource.name]
        verbs = NEEDED[service][access].split()
        found |= {(f"{service}:{verb}", target) for verb in verbs for target in targets}
    return found


def test_stacks_fit_cloudformations_limits(prod):
    for name, template in prod.items():
        assert len(template["Resources"]) <= 500, name
        assert len(json.dumps(template, indent=1)) < 1_000_000, name
    assert len(properties(prod, "AWS::ApiGateway::Resource")) < 300


def test_functions_fit_lambdas_limits(prod):
    for each in properties(prod, "AWS::Lambda::Function"):
        variables = {name: text(v) for name, v in each["Environment"]["Variables"].items()}
        assert len(json.dumps(variables)) < 3900, each["FunctionName"]
        assert len(each["FunctionName"]) <= 64
        assert len(each["Layers"]) <= 5
    sizes = {
        name: sum(f.stat().st_size for f in assets.layer(name, for_host=False).rglob("*"))
        for name in ("core", *assets.third_party_layers())
    }
    for row in registry.FUNCTIONS:
        assert sum(sizes[layer] for layer in row.layers) < 245 * 2**20, row.name
        assert row.seconds <= 900, row.name


def test_every_queue_has_dead_letters_and_alarms(prod):
    watched = {
        (alarm["MetricName"], dimension["Value"])
        for alarm in properties(prod, "AWS::CloudWatch::Alarm")
        for dimension in alarm.get("Dimensions", ())
        if dimension["Name"] == "QueueName"
    }
    queues = {each["QueueName"]: each for each in properties(prod, "AWS::SQS::Queue")}
    for queue, consumer in registry.CONSUMERS.items():
        name, dead = f"markbook-prod-{queue.name}", f"markbook-prod-{queue.dead_letters.name}"
        assert queues[name]["RedrivePolicy"]
        assert queues[name]["VisibilityTimeout"] >= 6 * consumer.seconds
        assert ("ApproximateAgeOfOldestMessage", name) in watched
        assert ("ApproximateNumberOfMessagesVisible", dead) in watched
    for mapping in properties(prod, "AWS::Lambda::EventSourceMapping"):
        assert mapping["FunctionResponseTypes"] == ["ReportBatchItemFailures"]


def test_every_alarm_has_an_entry_in_the_runbook(prod):
    entries = re.findall(r"^### (\S+)$", (REPOSITORY / "docs/runbook.md").read_text(), re.M)
    alarms = properties(prod, "AWS::CloudWatch::Alarm")
    assert {alarm["AlarmDescription"].rpartition("#")[2] for alarm in alarms} == set(entries)
    assert all(alarm["AlarmActions"] for alarm in alarms)


def test_the_stage_is_throttled_guarded_and_logged_without_paths(prod):
    [stage] = properties(prod, "AWS::ApiGateway::Stage")
    assert stage["MethodSettings"][0]["ThrottlingRateLimit"] == 2500
    assert stage["MethodSettings"][0]["ThrottlingBurstLimit"] == 1250
    assert "$context.path" not in stage["AccessLogSetting"]["Format"]
    assert properties(prod, "AWS::WAFv2::WebACLAssociation")
    assert properties(prod, "AWS::ApiGateway::BasePathMapping")


def test_every_reply_of_the_gateway_itself_has_the_request_id(prod):
    responses = [
        r["Properties"] for r in of_type(prod, "AWS::ApiGateway::GatewayResponse").values()
    ]

    header = "gatewayresponse.header.X-Request-Id"
    assert {r["ResponseParameters"][header] for r in responses} == {"context.requestId"}
    assert {r["ResponseType"] for r in responses} >= {"DEFAULT_4XX", "DEFAULT_5XX"}


def test_the_dashboard_shows_every_custom_metric(prod):
    [dashboard] = of_type(prod, "AWS::CloudWatch::Dashboard").values()

    names = [value.name for value in vars(metrics).values() if isinstance(value, metrics.Metric)]
    assert [name for name in names if f'\\"{name}\\"' not in json.dumps(dashboard)] == []


def test_a_change_to_the_core_layer_alone_moves_every_alias(prod, changed):
    aliases = of_type(prod, "AWS::Lambda::Alias")
    assert len(aliases) == sum(row.warm for row in registry.FUNCTIONS)
    for place, alias in aliases.items():
        stack, _, logical_id = place.partition("/")
        before, after = prod[stack]["Resources"], changed[stack]["Resources"]
        function = alias["Properties"]["FunctionName"]["Ref"]
        assert before[function] == after[function]
        version = alias["Properties"]["FunctionVersion"]
        assert after[logical_id]["Properties"]["FunctionVersion"] != version


def test_switching_warm_changes_only_provisioned_concurrency(prod, changed):
    def provisioned(templates):
        aliases = properties(templates, "AWS::Lambda::Alias")
        return ["ProvisionedConcurrencyConfig" in alias for alias in aliases]

    assert (provisioned(prod), provisioned(changed)) == ([True] * 4, [False] * 4)
    for stack in ("markbook-prod-api", "markbook-prod-invocation"):
        assert prod[stack] == changed[stack]


def test_the_gateway_may_invoke_each_function_before_the_stage_routes_to_it(prod, prod_folder):
    stacks = json.loads((prod_folder / "manifest.json").read_text())["artifacts"]
    api, invocation = ({name: prod[f"markbook-prod-{name}"]} for name in ("api", "invocation"))
    permissions = properties(invocation, "AWS::Lambda::Permission")
    targets = {
        text(method["Integration"]["Uri"]).split("/functions/")[1].removesuffix("/invocations")
        for method in properties(api, "AWS::ApiGateway::Method")
    }
    [deployment] = of_type(api, "AWS::ApiGateway::Deployment").values()
    for_authorizers = {place.split("/")[1] for place in of_type(api, "AWS::Lambda::Permission")}

    assert "markbook-prod-invocation" in stacks["markbook-prod-api"]["dependencies"]
    assert "markbook-prod-checkers" in stacks["markbook-prod-invocation"]["dependencies"]
    # The released stage calls a function without its alias until the API's stack is updated.
    needed = targets | {target.removesuffix(":live") for target in targets}
    assert {text(each["FunctionName"]) for each in permissions} == needed
    assert {text(each["SourceArn"]) for each in permissions} == {"arn:?:execute-api:?:?:*/live/*"}
    assert len(for_authorizers) == 2
    assert for_authorizers <= set(deployment["DependsOn"])


def chains(template, types):
    """Split the resources of some types into chains, each of which is created one at a time."""
    resources = template["Resources"]
    needs = {
        name: set(each.get("DependsOn", ()))
        | set(re.findall(r'"(?:Ref": |Fn::GetAtt": \[)"(\w+)"', json.dumps(each)))
        for name, each in resources.items()
    }
    found = []
    for name in TopologicalSorter(needs).static_order():  # This raises if there is a cycle.
        if resources[name]["Type"] in types:
            after = resources[name].get("DependsOn", ())
            if chain := next((chain for chain in found if chain[-1] in after), None):
                chain.append(name)
            else:
                found.append([name])
    return found


@pytest.mark.parametrize(
    "types",
    [("AWS::ApiGateway::Resource", "AWS::ApiGateway::Method"), ("AWS::Lambda::Permission",)],
)
def test_at_most_eight_rate_limited_resources_are_created_at_once(prod, types):
    assert max(len(chains(template, types)) for template in prod.values()) == 8


def test_max_memory_lowers_only_the_functions_above_it(prod, changed):
    def sizes(templates):
        return [each["MemorySize"] for each in properties(templates, "AWS::Lambda::Function")]

    assert max(sizes(prod)) == 3008
    assert sizes(changed) == [min(size, 1024) for size in sizes(prod)]


def test_max_concurrency_limits_every_map_and_every_queue(prod, changed):
    def widths(templates):
        machines = properties(templates, "AWS::StepFunctions::StateMachine")
        definitions = "".join(text(machine["DefinitionString"]) for machine in machines)
        found = re.findall(r'"MaxConcurrency":(\d+)', definitions)
        assert len(found) == definitions.count('"Type":"Map"')
        return sorted(map(int, found))

    assert (widths(prod), widths(changed)) == ([10, 10, 20, 40], [3, 3, 3, 3])
    for mapping in properties(changed, "AWS::Lambda::EventSourceMapping"):
        assert mapping["ScalingConfig"] == {"MaximumConcurrency": 3}


def test_the_quota_check_reads_what_the_templates_ask_for(prod, changed):
    def check(templates):
        target = StubbedTarget()
        target.has_templates({})
        target.has_quotas(concurrency=10, rate=2500, burst=1250)
        return quotas.check(target, templates)

    with pytest.raises(CheckFailed, match=r"one job may start 40\. Keeping 4 instances warm"):
        check(prod)
    assert check(changed).endswith("are enough.")


def test_an_alarm_watches_the_throttles_of_all_functions(prod):
    alarms = properties(prod, "AWS::CloudWatch::Alarm")

    [alarm] = (each for each in alarms if each["MetricName"] == "Throttles")
    assert alarm["Namespace"] == "AWS/Lambda"
    assert not alarm.get("Dimensions")
