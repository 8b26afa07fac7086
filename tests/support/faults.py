"""Running one flow again and again from one checkpoint, each time with a different fault.

A flow is what a client does and the background work that follows. The first run has no fault, and
shows where one can be injected. `MARKBOOK_THOROUGH=1` tries all those places instead of a sample.
"""

import os
import random
import threading
import traceback
from collections import Counter
from contextlib import contextmanager, suppress
from datetime import timedelta
from unittest import mock

from botocore.exceptions import ClientError
from markbook.infra import registry

from markbook.base import aws, clock
from markbook.base.workers import TaskFailed
from markbook.lake.batching import MAX_TRIES
from tests.support.cloud import Killed

IS_THOROUGH = bool(os.environ.get("MARKBOOK_THOROUGH"))
_THROTTLED = {"dynamodb": "ProvisionedThroughputExceededException", "s3": "SlowDown"}
# botocore signs an upload form under the name CreateBucket.
_NOT_WRITES = ("Get", "Query", "List", "BatchGet", "Head", "Encrypt", "Decrypt", "CreateBucket")
_END = "the end"


def sample(cases, count, seed=0):
    """The same few on every run, or all of them in a thorough one."""
    cases = list(cases)
    return cases if IS_THOROUGH else random.Random(seed).sample(cases, min(count, len(cases)))


@contextmanager
def moving_clock():
    """Gives a function that takes seconds, or a timedelta's arguments, and moves the clock on."""
    real, skipped = clock.now, []

    def now():
        return real() + sum(skipped, timedelta())

    with mock.patch.object(clock, "now", now):
        yield lambda seconds=0, **more: skipped.append(timedelta(seconds=seconds, **more))


def survives(cloud, act, check, *, schedules=(), samples=2, throttled_services=()):
    """Assert that `check(act(wait))` passes whatever goes wrong in between.

    The client repeats a request that gets no answer or a 503. `schedules` names the functions
    that pick up what the flow drops, besides the sweeps of the outbox and the writers.
    `throttled_services` names services whose long throttling is tried on top of the sample.
    """
    restore = cloud.checkpoint()

    def run(fault):
        restore()
        try:
            with moving_clock() as wait:
                # A new minute adds a write, which the other runs of the flow would not make.
                if clock.now().second >= 45:
                    wait(15)
                with fault.injected(cloud):
                    result = act(wait)
                    fault.run_schedules(wait, schedules)
                for queue in registry.CONSUMERS:
                    assert cloud.messages(queue.dead_letters.name) == []
                check(result)
        except BaseException as error:
            error.add_note(f"The fault: {fault}")
            raise
        return fault

    clean = run(_Fault())
    faults = [_DuplicateDelivery(), *map(_Kill, clean.kill_points)]
    faults += [*map(_Throttle, clean.call_sites), *map(_SustainedThrottle, clean.services)]
    selected = sample(faults, samples, seed=os.environ["PYTEST_CURRENT_TEST"])
    selected += [_SustainedThrottle(service) for service in throttled_services if not IS_THOROUGH]
    failures = []
    for fault in selected:
        try:
            run(fault)
            assert fault.was_injected, f"{fault} was never injected"
        except Exception as error:
            failures.append(error)
    print("faults tried:", dict(Counter(fault.kind for fault in selected)))
    if failures:
        raise ExceptionGroup(
            f"{len(failures)} of {len(selected)} faults caused a failure", failures
        )


class _Fault:
    """No fault. It records where the others can be injected."""

    def __init__(self, where=None):
        self.where, self.was_injected = where, False
        self.kill_points, self.call_sites, self.services = [], {}, {}
        self._seen, self._lock = Counter(), threading.Lock()

    @property
    def kind(self):
        return type(self).__name__.strip("_").lower()

    def __str__(self):
        return f"{self.kind} at {self.where}"

    @contextmanager
    def injected(self, cloud):
        self.cloud, self._invoke, self._serve = cloud, cloud.invoke, cloud.transport.handler
        with (
            mock.patch.object(cloud, "invoke", self.invoke),
            mock.patch.object(cloud, "before_call", self._before_call),
            mock.patch.object(cloud.transport, "handler", self._retry_request),
        ):
            yield

    def run_schedules(self, wait, schedules):
        """Let time pass until the schedules find no more work."""
        self.cloud.drain(delayed=True)
        for _ in range(20):
            wait(minutes=21 if schedules else 2)  # An export counts as stuck after 20.
            is_busy = False
            for name in (*schedules, "base/sweep_outbox", "lake/sweep_writers"):
                is_busy |= not tick(self.cloud, name) or self._has_written or self._is_throttled
            if not is_busy:
                return
            self.cloud.drain(delayed=True)
        raise AssertionError("the schedules never run out of work")

    def invoke(self, name, event=None):
        self._has_written = self._is_dead = self._is_throttled = False
        try:
            result = self._invoke(name, event)
            if self._has_written:
                self._reach(name, _END)
        finally:
            if self._is_dead:  # Even if it was one of the function's threads that met the fault.
                raise Killed
        return result

    def at_kill_point(self, point):
        self.kill_points.append(point)

    def at_call(self, function, service, operation):
        self.call_sites[_call_site(function, operation)] = self.services[service] = None

    def _before_call(self, function, service, operation, parameters):
        with self._lock:
            if self._is_dead:
                raise Killed
            if service in _THROTTLED and operation != "CreateBucket":
                self.at_call(function, service, operation)
            if not operation.startswith(_NOT_WRITES):
                self._reach(function, operation)
                self._has_written = True

    def _reach(self, function, operation):
        """Dying before each write and at the end is dying after each write and outbound call."""
        self._seen[function, operation] += 1
        self.at_kill_point((function, operation, self._seen[function, operation]))

    def _retry_request(self, request):
        for _ in range(10):
            with suppress(Killed):
                if (reply := self._serve(request)).status_code != 503:
                    return reply
        raise AssertionError("the request is never answered")

    def throttle(self, service, operation):
        """As the SDK reports it once its own retries are spent. A HEAD's reply has no body."""
        self.was_injected = self._is_throttled = True
        code = "503" if operation == "HeadObject" else _THROTTLED[service]
        raise ClientError({"Error": {"Code": code}}, operation)


class _Kill(_Fault):
    """The function dies, and makes no further call."""

    def at_kill_point(self, point):
        if point == self.where:
            self.was_injected = self._is_dead = True
            raise Killed


class _Throttle(_Fault):
    """One call, a read or a write, is throttled: the first that comes by one path in the code."""

    def at_call(self, function, service, operation):
        if not self.was_injected and _call_site(function, operation) == self.where:
            self.throttle(service, operation)


class _SustainedThrottle(_Fault):
    """One service throttles each function, for more invocations than a change has tries."""

    def __init__(self, where):
        super().__init__(where)
        self._throttled_runs = Counter()

    def at_call(self, function, service, operation):
        if service == self.where and (
            self._is_throttled or self._throttled_runs[function] <= MAX_TRIES
        ):
            self._throttled_runs[function] += not self._is_throttled
            self.throttle(service, operation)


class _DuplicateDelivery(_Fault):
    """Each message, step and schedule comes twice at once, and each message again at the end."""

    def __init__(self):
        super().__init__("every delivery")
        self._sent = []

    def invoke(self, name, event=None):
        if "httpMethod" not in (event or {}):
            self.was_injected = True
            super().invoke(name, event)
        return super().invoke(name, event)

    def run_schedules(self, wait, schedules):
        super().run_schedules(wait, schedules)
        for message in list(self._sent):
            if "MessageGroupId" in message:
                message["MessageDeduplicationId"] += "-again"
            aws.client("sqs").send_message(**message)
        super().run_schedules(wait, schedules)

    def _before_call(self, function, service, operation, parameters):
        super()._before_call(function, service, operation, parameters)
        if operation == "SendMessage":
            self._sent.append(dict(parameters))


def tick(cloud, schedule):
    """Run a schedule's function, and say whether it ended well."""
    with suppress(Killed, TaskFailed):
        cloud.invoke(schedule)
        return True
    return False


def _call_site(function, operation):
    """A call's path through Markbook's code."""
    lines = (
        f"{os.path.basename(frame.f_code.co_filename)}:{line}"  # noqa: PTH119
        for frame, line in traceback.walk_stack(None)
        if frame.f_globals.get("__name__", "").startswith("markbook.")
    )
    return function, operation, " < ".join(lines)
