"""A lease at a depth of 100,000 against one at 100: calls, items read, and time.

The real handler runs in this process, on the emulator's DynamoDB. The emulator sorts a whole
partition for each query, which DynamoDB does not, so the time spent waiting for it is shown apart.
"""

import json
import logging
import os
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from statistics import median
from typing import Any

from markbook.cli.local import stack
from markbook.cli.local.data_folder import ACCOUNT, Home

from markbook.base import aws, clock, dynamo
from markbook.base.logs import logger
from markbook.checkers.domain.submission import StoredText, Submission, new_id
from markbook.checkers.storage import queue_index, queue_store, submission_store
from tests.support import cloud, environment
from tests.support.checkers import SUCCESS, Queue, code
from tests.support.tenant_client import ok

DEPTHS = (100, 100_000)
ROUNDS = 15
# Only the head of the queue is ever leased, so the rest need index entries but no stored items.
FULLY_STORED = 100


class Meter:
    """Counts the DynamoDB calls, the items read and the time between `start` and `stop`."""

    def __init__(self) -> None:
        self.start()
        events = aws.client("dynamodb").meta.events
        events.register("before-send", self._sending)
        events.register("before-parse", self._received)

    def start(self) -> None:
        self._totals: Counter[str] = Counter()
        self._started = time.perf_counter()

    def stop(self) -> dict[str, float]:
        own = (time.perf_counter() - self._started) * 1000 - self._totals["emulator ms"]
        return {**self._totals, "Markbook ms": own}

    def _sending(self, **_: Any) -> None:
        self._sent = time.perf_counter()

    def _received(self, response_dict: dict[str, Any], **_: Any) -> None:
        waited = (time.perf_counter() - self._sent) * 1000
        reply = json.loads(response_dict["body"])
        batched = sum(map(len, reply.get("Responses", {}).values()))
        read = reply.get("ScannedCount", 0) + ("Item" in reply) + batched
        self._totals.update({"calls": 1, "items read": read, "emulator ms": waited})


@contextmanager
def emulator() -> Iterator[None]:
    """Run the emulator with nothing deployed, so that no schedule runs during the measurement."""
    with tempfile.TemporaryDirectory(prefix="markbook-bench-") as folder:
        home = Home(Path(folder))
        try:
            stack._start(home, stack._free_port(), throwaway=True)
            os.environ.update(home.aws_settings(), MARKBOOK_ACCOUNT=ACCOUNT)
            yield
        finally:
            stack.down(home)


def fill(tenant: str, name: str, depth: int) -> None:
    payload = StoredText(protocol="v2", inline=json.dumps(code()["payload"]))
    first = Submission(
        tenant=tenant,
        id="1",
        queue=name,
        type="coderesponse",
        submitter="benchmark",
        enqueued=clock.now_ms() - depth,
        payload=payload,
    )
    index_writes = []
    for number in range(depth):
        submission = first.model_copy(update={"id": new_id(), "enqueued": first.enqueued + number})
        if number < FULLY_STORED:
            submission_store.save([(None, submission)])
        else:
            index_writes += queue_index.writes_for_change(None, submission)
    dynamo.commit_each(index_writes)
    stripe = queue_store.stripe_of(first)
    dynamo.commit(queue_store.update_counter(stripe, {"waiting": len(index_writes)}, None))


def measure(meter: Meter, queue: Queue) -> dict[str, dict[str, float]]:
    figures = {}
    meter.start()
    leased = queue.lease()
    figures["lease"] = meter.stop()
    meter.start()
    ok(queue.client.patch(leased["url"], json=SUCCESS))
    figures["result"] = meter.stop()
    queue.add()
    meter.start()
    length = queue.length()
    figures["length"] = meter.stop()
    assert length == int(queue.name)
    return figures


@contextmanager
def emulated_tenant() -> Iterator[Any]:
    """A new tenant, with the real handlers in this process and their data in the emulator."""
    environment.isolate()
    logger.setLevel(logging.WARNING)
    with emulator():
        cloud._create_resources()
        handlers = cloud.Cloud()
        handlers.operator_token = handlers.invoke("access/bootstrap")["token"]
        yield handlers.new_tenant()


def main() -> None:
    with emulated_tenant() as tenant:
        for depth in DEPTHS:
            fill(tenant.id, str(depth), depth)
        meter = Meter()
        by_depth = {depth: Queue(tenant.admin, str(depth)) for depth in DEPTHS}
        rounds = [
            {d: measure(meter, queue) for d, queue in by_depth.items()} for _ in range(ROUNDS)
        ]

    def median_of(depth: int, action: str, figure: str) -> float:
        return median(figures[depth][action][figure] for figures in rounds)

    print(f"Medians of {ROUNDS} alternating rounds")
    print(f"{'':22}{DEPTHS[0]:>10,}{DEPTHS[1]:>10,}{'ratio':>8}")
    for action in ("lease", "result", "length"):
        for figure in ("calls", "items read", "Markbook ms", "emulator ms"):
            shallow, deep = (median_of(depth, action, figure) for depth in DEPTHS)
            print(f"{action:8}{figure:14}{shallow:10.1f}{deep:10.1f}{deep / shallow:8.2f}")
