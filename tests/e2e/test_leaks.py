"""What the whole run has left in logs, queues and run histories. conftest.py puts this last."""

import json

import duckdb

from tests.support import leaks
from tests.support.tenant_client import eventually, ok

GIVEN_BY_THE_TUTORIAL = "open-sesame"


def listed(client, operation, found, **parameters):
    pages = client.get_paginator(operation).paginate(**parameters)
    return [each for each in pages.search(found) if each]


def logs(home):
    client = home.client("logs")
    for group in listed(client, "describe_log_groups", "logGroups[].logGroupName"):
        yield from listed(client, "filter_log_events", "events[].message", logGroupName=group)


def messages(home):
    client = home.client("sqs")
    for url in listed(client, "list_queues", "QueueUrls"):
        # Each stays hidden just long enough to let the next be read.
        asked = {"QueueUrl": url, "MaxNumberOfMessages": 10, "VisibilityTimeout": 5}
        for _ in range(100):
            if not (received := client.receive_message(**asked).get("Messages")):
                break
            yield from (message["Body"] for message in received)


def histories(home):
    client = home.client("stepfunctions")
    for machine in listed(client, "list_state_machines", "stateMachines[].stateMachineArn"):
        for run in listed(client, "list_executions", "executions[]", stateMachineArn=machine):
            events = listed(
                client, "get_execution_history", "events[]", executionArn=run["executionArn"]
            )
            yield json.dumps([run, events], default=str, ensure_ascii=False)


def learners(home, folder):
    """The names and addresses in every tenant's lake, however they got there."""
    client = home.client("s3")
    [bucket] = [b["Name"] for b in client.list_buckets()["Buckets"] if "-lake-" in b["Name"]]
    keys = listed(client, "list_objects_v2", "Contents[].Key", Bucket=bucket)
    for number, key in enumerate(key for key in keys if "/tables/users/" in key):
        (path := folder / str(number)).write_bytes(
            client.get_object(Bucket=bucket, Key=key)["Body"].read()
        )
        rows = duckdb.execute(
            f"SELECT DISTINCT unnest([first_name, last_name, email]) FROM read_parquet('{path}')"
        )
        yield from (value for (value,) in rows.fetchall() if value and len(value) > 2)


def test_no_secret_or_name_is_in_a_log_a_message_or_a_history(stack, tenant, tmp_path):
    login = tenant.account("loader")
    ok(stack.client().post("/oauth2/default/v1/token", data={"grant_type": "password", **login}))
    assert leaks.found_in([f"it was {login['password']}."]) == [login["password"]]
    # Logs arrive a moment after the reply.
    eventually(lambda: any(tenant.id in line for line in stack.logs("access/create_account")), 30)

    values = {*leaks.known, *learners(stack.home, tmp_path), GIVEN_BY_THE_TUTORIAL}
    places = {read.__name__: list(read(stack.home)) for read in (logs, messages, histories)}
    print("values:", len(values), {place: len(texts) for place, texts in places.items()})
    assert places["logs"]
    for place, texts in places.items():
        assert leaks.found_in(texts, values) == [], place
