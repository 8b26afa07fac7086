"""moto has no IAM, so each call is checked here against the policy that the row would get."""

from fnmatch import fnmatchcase
from functools import cache

from markbook.infra import policies, registry
from markbook.infra.environments import Environment


class _Test(Environment):
    @property
    def prefix(self):
        return "markbook-test"


NAMES = policies.Names(_Test(name="local"), "aws", "us-east-1", "123456789012")
_S3 = {
    "CreateBucket": "PutObject",  # botocore signs an upload form under this operation's name.
    "HeadObject": "GetObject",
    "ListObjectsV2": "ListBucket",
    "DeleteObjects": "DeleteObject",
    "CopyObject": "PutObject",
    "CreateMultipartUpload": "PutObject",
    "UploadPart": "PutObject",
    "UploadPartCopy": "PutObject",
    "CompleteMultipartUpload": "PutObject",
}
_denials = []


def check(function, service, operation, parameters):
    for action, resource in _needs(service, operation, parameters):
        if not any(_allows(s, action, resource, parameters) for s in _policy(function.name)):
            _denials.append(f"{function.name} may not {action} on {resource}")
            raise PermissionError(_denials[-1])


def raise_any_denial():
    """Even one that the function caught."""
    denied, _denials[:] = list(_denials), []
    assert not denied, denied[0]


@cache
def _policy(name):
    return policies.statements(next(f for f in registry.FUNCTIONS if f.name == name), NAMES, "key")


def _allows(statement, action, resource, parameters):
    purposes = statement.get("Condition", {}).get("StringEqualsIfExists", {}).values()
    return (
        action in statement["Action"]
        and any(fnmatchcase(resource, pattern) for pattern in statement["Resource"])
        and all(parameters["EncryptionContext"]["purpose"] in listed for listed in purposes)
    )


def _needs(service, operation, parameters):
    if service == "dynamodb":
        calls = [(operation, name) for name in parameters.get("RequestItems", ())]
        for item in parameters.get("TransactItems", ()):
            calls += [(f"{action}Item", write["TableName"]) for action, write in item.items()]
        # IAM checks a query of an index against the index's ARN, and not the table's.
        index = f"/index/{parameters['IndexName']}" if "IndexName" in parameters else ""
        for action, name in calls or [(operation, parameters["TableName"])]:
            yield f"dynamodb:{action}", NAMES.arn("dynamodb", f"table/{name}{index}")
    elif service == "s3":
        action = _S3.get(operation, operation)
        within = "" if action == "ListBucket" else "/key"
        yield f"s3:{action}", f"arn:aws:s3:::{parameters['Bucket']}{within}"
        if isinstance(source := parameters.get("CopySource"), dict):
            yield "s3:GetObject", f"arn:aws:s3:::{source['Bucket']}/key"
    elif service == "sqs":
        name = parameters.get("QueueName") or parameters["QueueUrl"].rpartition("/")[2]
        yield f"sqs:{operation.removesuffix('Batch')}", NAMES.arn("sqs", name)
    elif service == "glue":
        name = parameters.get("DatabaseName") or parameters.get("DatabaseInput", parameters)["Name"]
        for resource in ("catalog", f"database/{name}", f"table/{name}/any"):
            yield f"glue:{operation}", NAMES.arn("glue", resource)
    elif service == "kms":
        yield f"kms:{operation}", "key"
    else:
        yield f"states:{operation}", parameters["stateMachineArn"]
