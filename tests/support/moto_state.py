"""What the tests need of moto's insides: speed, checkpoints, and limits that it does not keep."""

import copy
import json
import re
from contextlib import contextmanager
from unittest import mock

from botocore.exceptions import ClientError
from moto.dynamodb.models import DynamoDBBackend, dynamodb_backends
from moto.dynamodb.models.dynamo_type import DynamoType
from moto.dynamodb.models.table import Table
from moto.dynamodb.responses import DynamoResult
from moto.glue.models import glue_backends
from moto.s3.models import s3_backends
from moto.sqs.models import sqs_backends

from markbook.base import aws


@contextmanager
def quickened():
    """moto copies whole tables for a transaction, sorts them for a query, and serialises slowly.

    Here no stored item is ever changed in place, so a copy of a table can share its items.
    """
    update, serialise = DynamoDBBackend.update_item, DynamoResult.execute_result

    def update_a_copy(backend, table_name, key, *arguments, **options):
        partition = backend.get_table(table_name).items.get(DynamoType(key["pk"]), {})
        if (sk := DynamoType(key["sk"])) in partition:
            partition[sk] = copy.deepcopy(partition[sk])
        return update(backend, table_name, key, *arguments, **options)

    def share_items(table, memo):
        clone = copy.copy(table)
        clone.items = _copied(table.items)
        return clone

    def in_order(table):
        items = (item for partition in table.items.values() for item in partition.values())
        return sorted(items, key=lambda item: (item.hash_key.value, item.range_key.value))

    def as_json(result, context):
        if context.operation_model.name not in ("GetItem", "BatchGetItem", "Query", "Scan"):
            return serialise(result, context)
        return 200, {"Content-Type": "application/x-amz-json-1.0"}, json.dumps(result.result)

    with (
        mock.patch.object(DynamoDBBackend, "update_item", update_a_copy),
        mock.patch.object(Table, "__deepcopy__", share_items, create=True),
        mock.patch.object(Table, "all_items", in_order),
        mock.patch.object(DynamoResult, "execute_result", as_json),
    ):
        yield


def check_limits(operation, parameters):
    """Refuse the keys and transactions that AWS would, in the calls where moto takes any."""
    fits = True
    if operation == "Query":
        names = parameters["ExpressionAttributeNames"]
        values = parameters["ExpressionAttributeValues"]
        for name, operands in re.findall(r"(#\w+)([^#]*)", parameters["KeyConditionExpression"]):
            most = 2048 if names[name].endswith("pk") else 1024
            sizes = [len(values[each]["S"].encode()) for each in re.findall(r":\w+", operands)]
            fits &= all(0 < size <= most for size in sizes)
    elif operation == "BatchGetItem":
        keys = [key for asked in parameters["RequestItems"].values() for key in asked["Keys"]]
        fits = all(
            0 < len(key[name]["S"].encode()) <= most
            for key in keys
            for name, most in (("pk", 2048), ("sk", 1024))
        )
    elif operation == "TransactWriteItems":
        writes = [write for item in parameters["TransactItems"] for write in item.values()]
        fits = len(writes) <= 100 and sum(map(_size, writes)) <= 4 * 2**20
    elif "Bucket" in parameters:
        fits = len(parameters.get("Key", "").encode()) <= 1024
    if not fits:
        raise ClientError({"Error": {"Code": "ValidationException"}}, operation)


def _size(value):
    """Return about what DynamoDB counts: the UTF-8 bytes of all the names and values."""
    if isinstance(value, dict):
        return sum(len(name) - 1 + _size(inner) for name, inner in value.items())
    if isinstance(value, list):
        return sum(map(_size, value))
    return len(str(value).encode())


def clear():
    for table in _tables().values():
        table.items.clear()
    for bucket in _buckets().values():
        for key in list(bucket.keys):
            bucket.keys.pop(key)
    _glue().databases.clear()


def empty_queues():
    for queue in _queues().values():
        queue._messages.clear()
        queue._pending_messages.clear()


def release_writer_locks():
    """Remove every writer's lock, as if it had expired."""
    items = _tables()[aws.deployed_name("lake")].items
    for partition in [pk for pk in items if pk.value.endswith("#writer")]:
        del items[partition]


def save():
    return (
        {name: _copied(table.items) for name, table in _tables().items()},
        {
            name: {key: (bucket.keys[key], bucket.keys[key].value) for key in list(bucket.keys)}
            for name, bucket in _buckets().items()
        },
        {name: list(map(copy.copy, queue._messages)) for name, queue in _queues().items()},
        copy.deepcopy(_glue().databases),
    )


def restore(saved):
    items, objects, messages, databases = saved
    _glue().databases = copy.deepcopy(databases)
    for name, table in _tables().items():
        table.items = _copied(items[name])
    for name, bucket in _buckets().items():
        for key in set(bucket.keys) - set(objects[name]):
            bucket.keys.pop(key)
        for key, (stored, content) in objects[name].items():
            if bucket.keys.get(key) is not stored:
                objects[name][key] = _s3().put_object(name, key, content), content
    empty_queues()
    for name, queue in _queues().items():
        queue._messages.extend(map(copy.copy, messages[name]))


def _copied(items):
    copied = items.copy()
    for pk, partition in items.items():
        copied[pk] = partition.copy()
    return copied


def _tables():
    return dynamodb_backends[aws.account()][aws.region()].tables


def _s3():
    return s3_backends[aws.account()]["aws"]


def _buckets():
    return _s3().buckets


def _glue():
    return glue_backends[aws.account()][aws.region()]


def _queues():
    return sqs_backends[aws.account()][aws.region()].queues
