"""Markbook in one process: the real handlers on moto, with each function's permissions enforced.

Nothing runs in the background. `drain` delivers queued messages and runs state machines.
"""

import base64
import json
import logging
import os
import re
import threading
from contextlib import contextmanager
from importlib import import_module
from types import SimpleNamespace
from unittest import mock
from urllib.parse import parse_qs
from uuid import uuid4

import boto3
import httpx
import requests
from botocore.awsrequest import AWSRequest
from markbook.infra import registry, specs
from markbook.infra.resources import LAKE_CHANGES
from moto import mock_aws

from markbook.base import aws
from markbook.base.logs import logger
from markbook.base.s3 import Bucket
from markbook.base.sqs import queue_url
from markbook.ingest import import_store
from tests.support import log_lines, moto_state, permissions
from tests.support.environment import BASE_URL, MOTO_URL
from tests.support.tenant_client import Deployment

FUNCTIONS = {function.name: function for function in registry.FUNCTIONS}
_USUAL_FIELDS = len(vars(logging.makeLogRecord({})))


class Cloud(Deployment):
    url = BASE_URL

    def __init__(self):
        self.transport = httpx.MockTransport(self._serve)
        self.calls = []
        """(function, service, operation) of each AWS call that a function made."""
        self.before_call = None
        """Set to f(function, service, operation, parameters), which may raise, to inject faults."""
        self.runs = []
        """(machine, name, state) of each state machine started and not yet run."""
        self.machines = {}
        """For each state machine, f(cloud, state) that runs its steps."""
        self.auto_drain = False
        """Drain after each request, so that a command that waits can finish."""
        self.emitted = []
        """Each log line as text, and each message and state as its JSON value."""
        self.waited = 0
        """The seconds for which SQS would have hidden the messages that failed."""
        self._hidden_for = {}
        self._running = None
        self._run_names = set()
        self._lock = threading.RLock()  # moto's transactions are not atomic under threads.
        self.operator_token = None

    def reset(self):
        """Forget what an earlier test left undone."""
        self.before_call, self.auto_drain = None, False
        self.calls.clear()
        self.runs.clear()
        moto_state.empty_queues()
        moto_state.release_writer_locks()
        self.waited = 0

    def forget_tenants(self):
        """moto reads a whole table for each query, so one module's items would slow the next."""
        moto_state.clear()
        self.operator_token = self.invoke("access/bootstrap")["token"]

    def checkpoint(self):
        """Gives a function that puts every item, object and message back as it is now."""
        saved, runs, names = moto_state.save(), list(self.runs), set(self._run_names)
        token = self.operator_token

        def restore():
            moto_state.restore(saved)
            import_store._last_summary.clear()  # It remembers writes that have just been undone.
            self.runs[:], self._run_names, self.operator_token = runs, set(names), token

        return restore

    def invoke(self, name, event=None):
        function = FUNCTIONS[name]
        handler = import_module(f"markbook.functions.{name.replace('/', '.')}").handler
        variables = registry.environment(function)
        if function.area == "site":
            variables["LAMBDA_TASK_ROOT"] = str(import_module("markbook.infra.assets").code("site"))
        with self._lock, mock.patch.dict(os.environ, variables):
            # Under the lock, as it reads the environment, which another call may be restoring.
            context = lambda_context(function)
            outer, self._running = self._running, function
            try:
                result = json.loads(json.dumps(handler(event or {}, context)))
                if not function.triggers and "tenant" in (event or {}):  # A step's output.
                    self.emitted.append(result)
                return result
            finally:
                self._running = outer
                permissions.raise_any_denial()

    def drain(self, *, delayed=False):
        """Run background work until none is left. A failed message comes back at once.

        With `delayed`, so does a message that was sent with a delay.
        """
        for _ in range(2000):
            with self._lock:
                worked = [self.deliver(queue, delayed=delayed) for queue in registry.CONSUMERS]
                if self.runs:
                    machine, _, state = self.runs.pop(0)
                    module = f"tests.support.state_machines.{machine.replace('-', '_')}"
                    (self.machines.get(machine) or import_module(module).run)(self, state)
                elif not any(worked):
                    return
        raise AssertionError("the background work does not end")

    def deliver(self, queue, *, delayed=False, times=1):
        """Give one batch to a queue's consumer, and say whether there was one."""
        stored = backend().queues[aws.deployed_name(queue.name)]._messages
        if not stored:
            return False
        for message in stored if delayed else ():
            message.delayed_until = 0
        function, sqs = registry.CONSUMERS[queue], aws.client("sqs")
        batch = next(t.batch for t in function.triggers if getattr(t, "queue", None) == queue)
        url = queue_url(aws.deployed_name(queue.name))
        messages = sqs.receive_message(
            QueueUrl=url,
            MaxNumberOfMessages=min(batch, 10),
            MessageSystemAttributeNames=["All"],
            MessageAttributeNames=["All"],
        ).get("Messages", [])
        if not messages:
            return False
        records = [
            {
                "messageId": message["MessageId"],
                "receiptHandle": message["ReceiptHandle"],
                "body": message["Body"],
                "attributes": message["Attributes"],
                "messageAttributes": {
                    name: {"dataType": "String", "stringValue": attribute["StringValue"]}
                    for name, attribute in message.get("MessageAttributes", {}).items()
                },
                "eventSourceARN": _queue_arn(queue),
            }
            for message in messages
        ]
        failed = {record["messageId"] for record in records}
        try:
            for _ in range(times):
                result = self.invoke(function.name, {"Records": records})
            failed = {failure["itemIdentifier"] for failure in result["batchItemFailures"]}
        except Killed:
            if queue == LAKE_CHANGES:  # Its lock expires before the message is due again.
                moto_state.release_writer_locks()
        for record in records:
            handle = {"QueueUrl": url, "ReceiptHandle": record["receiptHandle"]}
            seconds = self._hidden_for.pop(record["receiptHandle"], _hidden_after_crash(function))
            if record["messageId"] in failed:
                self.waited += seconds
                sqs.change_message_visibility(**handle, VisibilityTimeout=0)
            else:
                sqs.delete_message(**handle)
        for message in stored:
            if message.id in failed:
                message.visible_at = 0
        return True

    def messages(self, queue_name):
        """The bodies that wait in a queue, or in a dead-letter queue."""
        stored = backend().queues[aws.deployed_name(queue_name)]._messages
        return [json.loads(message.body) for message in stored]

    def _on_log(self, record):
        self.emitted.append(f"{record.getMessage()} {list(vars(record).values())[_USUAL_FIELDS:]}")
        return True

    def _on_call(self, params, model, **_):
        if self._running and model.name in ("SendMessage", "StartExecution"):
            self.emitted.append(json.loads(params.get("MessageBody") or params["input"]))
        if self._running is not None:
            call = (self._running.name, model.service_model.service_name, model.name)
            permissions.check(self._running, *call[1:], params)
            moto_state.check_limits(model.name, params)
            self.calls.append(call)
            if model.name == "ChangeMessageVisibility":
                self._hidden_for[params["ReceiptHandle"]] = params["VisibilityTimeout"]
            if self.before_call:
                self.before_call(*call, params)

    def _start_execution(self, params, **_):
        body = json.loads(params["body"])
        machine = body["stateMachineArn"].rpartition(":")[2].removeprefix("markbook-test-")
        if (machine, body["name"]) not in self._run_names:
            self._run_names.add((machine, body["name"]))
            self.runs.append((machine, body["name"], json.loads(body["input"])))
        return SimpleNamespace(status_code=200), {}

    def _serve(self, request):
        if str(request.url).startswith(MOTO_URL + "/"):
            with self._lock:
                reply = requests.request(
                    request.method, str(request.url), headers=request.headers, data=request.read()
                )
            return httpx.Response(reply.status_code, headers=reply.headers, content=reply.content)
        raw_path, _, query = request.url.raw_path.decode().partition("?")
        found = _route(request.method, raw_path)
        if found is None:
            return httpx.Response(404, json={"title": "Not Found", "detail": "No such route."})
        function, resource, parameters = found
        event = {
            "httpMethod": request.method,
            "resource": resource,
            "path": raw_path,
            "pathParameters": parameters or None,
            "multiValueQueryStringParameters": parse_qs(query, keep_blank_values=True) or None,
            "headers": dict(request.headers),
            "body": base64.b64encode(request.read()).decode() or None,
            "isBase64Encoded": True,
            "requestContext": {
                "stage": "live",
                "domainName": "127.0.0.1",
                "requestId": str(uuid4()),
            },
        }
        reply = self.invoke(function.name, event)
        if self.auto_drain:
            self.drain()
        body = reply["body"]
        return httpx.Response(
            reply["statusCode"],
            headers=[(n, v) for n, values in reply["multiValueHeaders"].items() for v in values],
            content=base64.b64decode(body) if reply["isBase64Encoded"] else body.encode(),
        )


class Killed(BaseException):
    """Raise from `before_call` to end a function as a crash would: nothing catches it."""


def sqs_event(queue, body):
    """Return the event with which Lambda would deliver one message."""
    record = {"messageId": str(uuid4()), "receiptHandle": "none", "body": json.dumps(body)}
    return {"Records": [record | {"attributes": {}, "eventSourceARN": _queue_arn(queue)}]}


def _queue_arn(queue):
    return f"arn:aws:sqs:{aws.region()}:{aws.account()}:{aws.deployed_name(queue.name)}"


def _hidden_after_crash(function):
    """A function of over a minute hides its message for one minute, instead of the queue's time."""
    return 60 if function.seconds > 60 else 6 * function.seconds


def lambda_context(function):
    name = aws.deployed_name(function.slug)
    return SimpleNamespace(
        function_name=name,
        memory_limit_in_mb=function.memory,
        invoked_function_arn=f"arn:aws:lambda:{aws.region()}:{aws.account()}:function:{name}",
        aws_request_id=str(uuid4()),
        get_remaining_time_in_millis=lambda: 60_000,
    )


def backend():
    from moto.sqs.models import sqs_backends

    return sqs_backends[aws.account()][aws.region()]


@contextmanager
def started():
    with (
        mock_aws(config={"core": {"reset_boto3_session": False}}),
        _moto_at_loopback(),
        moto_state.quickened(),
        log_lines.metrics_sent_to(lambda line: None),
    ):
        aws.client.cache_clear()
        queue_url.cache_clear()
        cloud = Cloud()
        _create_resources()
        for service in ("dynamodb", "s3", "sqs", "kms", "stepfunctions", "glue"):
            aws.client(service).meta.events.register("provide-client-params", cloud._on_call)
        events = aws.client("stepfunctions").meta.events
        events.register("before-call.*.StartExecution", cloud._start_execution)
        logger.addFilter(cloud._on_log)
        try:
            yield cloud
        finally:
            logger.removeFilter(cloud._on_log)
            aws.client.cache_clear()


@contextmanager
def _moto_at_loopback():
    """moto finds a service by its AWS host name, so put that in place of the loopback address."""
    from moto.core.botocore_stubber import BotocoreStubber
    from moto.core.models import responses_mock

    process = BotocoreStubber.process_request
    one_at_a_time = threading.RLock()  # A function may have threads of its own.

    def renamed(stubber, request):
        if not request.url.startswith(MOTO_URL + "/"):
            return None  # Another client, for the emulator.
        signed = request.headers.get("Authorization", b"")
        service = re.search(r"/(\w+)/aws4_request", str(signed))
        host = f"https://{service[1] if service else 's3'}.{aws.region()}.amazonaws.com"
        request.url = request.url.replace(MOTO_URL, host, 1)
        request.headers.pop("Host", None)
        with one_at_a_time:
            return process(stubber, request)

    def presigned(request):
        sent = AWSRequest(request.method, request.url, dict(request.headers), request.body)
        status, headers, body = renamed(BotocoreStubber(), sent.prepare())
        return status, {name: str(value) for name, value in dict(headers).items()}, body

    responses_mock.add_passthru("http://127.0.0.1:")
    for method in ("GET", "POST", "PUT"):
        responses_mock.add_callback(method, re.compile(re.escape(MOTO_URL) + "/.*"), presigned)
    with mock.patch.object(BotocoreStubber, "process_request", renamed):
        yield


def _create_resources():
    for spec in registry.resources(specs.Table):
        keys = {None: ("pk", "sk"), **{i: (f"{i}_pk", f"{i}_sk") for i in spec.indexes}}
        schemas = {
            index: [
                {"AttributeName": pk, "KeyType": "HASH"},
                {"AttributeName": sk, "KeyType": "RANGE"},
            ]
            for index, (pk, sk) in keys.items()
        }
        indexes = [
            {"IndexName": i, "KeySchema": schemas[i], "Projection": {"ProjectionType": "ALL"}}
            for i in spec.indexes
        ]
        aws.client("dynamodb").create_table(
            TableName=aws.deployed_name(spec.name),
            KeySchema=schemas[None],
            AttributeDefinitions=[
                {"AttributeName": name, "AttributeType": "S"}
                for pair in keys.values()
                for name in pair
            ],
            BillingMode="PAY_PER_REQUEST",
            **({"GlobalSecondaryIndexes": indexes} if indexes else {}),
        )
    for spec in registry.resources(specs.Bucket):
        aws.client("s3").create_bucket(Bucket=Bucket(spec.name).name)
    for spec in registry.resources(specs.Queue):
        fifo = {"FifoQueue": "true"} if spec.is_fifo else {}
        dead = aws.deployed_name(spec.dead_letters.name)
        aws.client("sqs").create_queue(QueueName=dead, Attributes=fifo)
        redrive = {
            "deadLetterTargetArn": f"arn:aws:sqs:{aws.region()}:{aws.account()}:{dead}",
            "maxReceiveCount": spec.max_receives,
        }
        aws.client("sqs").create_queue(
            QueueName=aws.deployed_name(spec.name),
            Attributes=fifo | {"RedrivePolicy": json.dumps(redrive)},
        )
    os.environ["MARKBOOK_SEALING_KEY"] = boto3.client("kms").create_key()["KeyMetadata"]["Arn"]


def _route(method, path):
    """As the gateway matches: literal segments first, then variables, then greedy ones."""
    matches = []
    for function, route in registry.ROUTES:
        allowed, resource = route.gateway_call.split()
        pattern = re.sub(r"\\{(\w+)\\\+\\}", r"(?P<\1>.+)", re.escape(resource.rstrip("/")))
        pattern = re.sub(r"\\{(\w+)\\}", r"(?P<\1>[^/]+)", pattern)
        if allowed in (method, "ANY") and (found := re.fullmatch(pattern, path.rstrip("/"))):
            rank = [part.count("{") + part.count("+") for part in resource.split("/")]
            matches.append((rank, allowed == "ANY", function, resource, found.groupdict()))
    return min(matches, key=lambda match: match[:2])[2:] if matches else None
