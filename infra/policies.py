"""A function's permissions: exactly what the registry declares."""

from collections import defaultdict
from typing import Any

from .environments import Environment
from .specs import (
    Access,
    Bucket,
    Consumes,
    Function,
    GlueDatabases,
    Resource,
    Secret,
    StateMachine,
    Table,
)

Statement = dict[str, Any]

_ACTIONS: dict[tuple[str, Access], tuple[str, ...]] = {
    ("dynamodb", "read"): ("GetItem", "BatchGetItem", "Query", "ConditionCheckItem"),
    ("dynamodb", "write"): ("PutItem", "UpdateItem", "DeleteItem", "BatchWriteItem"),
    ("dynamodb", "append"): ("PutItem",),
    ("dynamodb", "send"): ("PutItem", "BatchWriteItem"),
    # Without ListBucket, a missing object is a 403 and not a 404.
    ("s3", "read"): ("GetObject", "ListBucket"),
    ("s3", "write"): ("PutObject", "DeleteObject", "AbortMultipartUpload"),
    ("s3", "append"): ("PutObject", "AbortMultipartUpload"),
    ("glue", "read"): ("GetDatabase", "GetTable", "GetTables"),
    ("glue", "write"): ("CreateDatabase", "DeleteDatabase", "CreateTable", "UpdateTable"),
    ("sqs", "send"): ("SendMessage", "GetQueueUrl"),
    ("states", "start"): ("StartExecution",),
    ("kms", "seal"): ("Encrypt",),
    ("kms", "unseal"): ("Decrypt",),
}
_CONSUMING = (
    "ReceiveMessage",
    "DeleteMessage",
    "ChangeMessageVisibility",
    "GetQueueAttributes",
    "GetQueueUrl",
)


class Names:
    """Resources have fixed names, so that no stack imports another's outputs and locks it."""

    def __init__(self, env: Environment, partition: str, region: str, account: str) -> None:
        self._env, self._partition, self._region, self._account = env, partition, region, account

    def bucket(self, bucket: Bucket) -> str:
        return f"{self._env.named(bucket.name)}-{self._account}-{self._region}"

    def arn(self, service: str, path: str) -> str:
        return f"arn:{self._partition}:{service}:{self._region}:{self._account}:{path}"

    def function(self, function: Function) -> str:
        return self.arn("lambda", f"function:{self._env.named(function.slug)}")

    def of(self, resource: Resource, access: Access = "send") -> tuple[str, list[str]]:
        """The resource's service, and its ARNs."""
        name = self._env.named(resource.name)
        if isinstance(resource, Table):
            table = self.arn("dynamodb", f"table/{name}")
            indexes = resource.indexes if access == "read" else ()
            return "dynamodb", [table, *(f"{table}/index/{index}" for index in indexes)]
        if isinstance(resource, Bucket):
            bucket = f"arn:{self._partition}:s3:::{self.bucket(resource)}"
            return "s3", [f"{bucket}/*", *([bucket] if access == "read" else [])]
        if isinstance(resource, GlueDatabases):
            databases = self._env.named("*").replace("-", "_")
            # Deleting a database needs the permission on all that it could hold.
            kinds = ("database", "table", "userDefinedFunction")
            paths = ("catalog", *(f"{kind}/{databases}" for kind in kinds))
            return "glue", [self.arn("glue", path) for path in paths]
        if isinstance(resource, StateMachine):
            return "states", [self.arn("states", f"stateMachine:{name}")]
        return "sqs", [self.arn("sqs", name)]


def statements(function: Function, names: Names, sealing_key: str) -> list[Statement]:
    targets: dict[tuple[str, Access], list[str]] = defaultdict(list)
    purposes: dict[Access, list[str]] = defaultdict(list)
    for access, resource in sorted(function.uses, key=lambda use: (use[0], repr(use[1]))):
        if isinstance(resource, Secret):
            purposes[access].append(resource.name)
        else:
            service, arns = names.of(resource, access)
            targets[service, access] += arns
    allowed = [allow(service, _ACTIONS[service, a], arns) for (service, a), arns in targets.items()]
    # "IfExists" is for the emulator, which lacks the key. It opens nothing: a value is
    # decrypted only with the context that sealed it.
    allowed += [
        allow("kms", _ACTIONS["kms", access], [sealing_key])
        | {"Condition": {"StringEqualsIfExists": {"kms:EncryptionContext:purpose": listed}}}
        for access, listed in purposes.items()
    ]
    return allowed + [
        allow("sqs", _CONSUMING, names.of(trigger.queue)[1])
        for trigger in function.triggers
        if isinstance(trigger, Consumes)
    ]


def allow(service: str, actions: tuple[str, ...], arns: list[str]) -> Statement:
    return {"Effect": "Allow", "Action": [f"{service}:{a}" for a in actions], "Resource": arns}
