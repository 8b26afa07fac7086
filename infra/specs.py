"""The types that declare functions, triggers and resources. Nothing here imports the CDK."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from pydantic import BaseModel

from markbook.base.web import ProblemDetails

from . import released_names


@dataclass(frozen=True)
class Table:
    """Keyed by `pk` and `sk`; an index NAME by `NAME_pk` and `NAME_sk`. Items expire by `ttl`."""

    name: str
    indexes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Bucket:
    name: str
    expire_days: int | None = None
    browser_uploads: bool = False
    """Gives it a CORS rule for presigned POSTs."""
    is_derived: bool = False
    """Its objects are made from other stores. It is not backed up, and keeps no old versions."""


@dataclass(frozen=True)
class GlueDatabases:
    """The environment's databases in the Glue Data Catalog. A function creates each tenant's."""

    name: str


@dataclass(frozen=True)
class Queue:
    """It comes with a dead-letter queue and an alarm. A FIFO queue's name ends in `.fifo`."""

    name: str
    max_receives: int = 8

    @property
    def late_after_minutes(self) -> int:
        """When its oldest message raises an alarm. One that retries for hours is not late."""
        return 30 if self.max_receives <= 20 else self.max_receives * 15

    @property
    def is_fifo(self) -> bool:
        return self.name.endswith(".fifo")

    @property
    def dead_letters(self) -> "DeadLetters":
        stem = self.name.removesuffix(".fifo")
        return DeadLetters(f"{stem}-dead{self.name.removeprefix(stem)}")


@dataclass(frozen=True)
class DeadLetters:
    name: str


@dataclass(frozen=True)
class StateMachine:
    """A state machine, defined by `define` in infra/state_machines/NAME.py (with _ for -)."""

    name: str


@dataclass(frozen=True)
class Secret:
    """One purpose for which values are sealed with KMS."""

    name: str


Resource = Table | Bucket | GlueDatabases | Queue | DeadLetters | StateMachine | Secret
Access = Literal["read", "write", "append", "send", "start", "seal", "unseal"]
Uses = frozenset[tuple[Access, Resource]]
"""What a function's role may do. Join them with `|`."""

OUTBOX = Table("outbox")


def reads(*resources: Table | Bucket | GlueDatabases) -> Uses:
    return frozenset(("read", resource) for resource in resources)


def writes(*resources: Table | Bucket | GlueDatabases) -> Uses:
    """Read, write and delete."""
    return reads(*resources) | frozenset(("write", resource) for resource in resources)


def appends(*resources: Table | Bucket) -> Uses:
    """Put, with no reading or deleting."""
    return frozenset(("append", resource) for resource in resources)


def sends(*queues: Queue | DeadLetters) -> Uses:
    """At once or through the outbox."""
    return frozenset(("send", queue) for queue in queues) | {("send", OUTBOX)}


def starts(*machines: StateMachine) -> Uses:
    return frozenset(("start", machine) for machine in machines)


def seals(*purposes: Secret) -> Uses:
    return frozenset(("seal", purpose) for purpose in purposes)


def unseals(*purposes: Secret) -> Uses:
    return frozenset(("unseal", purpose) for purpose in purposes)


@dataclass(frozen=True)
class Challenge:
    """A 401 that the gateway sends itself, since it renames a function's WWW-Authenticate."""

    authorizer: str
    """The function that the gateway asks about a call."""
    body: str
    headers: Mapping[str, str]
    from_authorizer: Mapping[str, str] = field(default_factory=dict)
    """More headers, each with the field of the authorizer's context that gives its value."""
    when: Literal["denied", "no_header"] = "denied"
    """Which calls get it: those that the authorizer denies, or those with no Authorization."""


@dataclass(frozen=True)
class Route:
    call: str
    """Such as `GET /imports/{id}`. The method may be ANY, and the last segment `{name+}`."""
    summary: str
    roles: tuple[str, ...]
    """Any one will do, and `admin` does for all but `operator`. Or PUBLIC, or ANY_ROLE."""
    body: Any = None
    """A type that pydantic can describe, or `bytes`."""
    returns: Any = None
    status: int = 200
    query: type[BaseModel] | Mapping[str, str] | None = None
    """A model, or a description for each parameter."""
    headers: Mapping[str, str] = field(default_factory=dict)
    """A description for each required header."""
    consumes: tuple[str, ...] = ("application/json",)
    produces: str = "application/json"
    error: Any = ProblemDetails
    """The shape of this API's errors."""
    refusals: tuple[int, int] = (401, 403)
    """The statuses for no valid credential, and for one without the role."""
    served_by: str | None = None
    """The gateway's route, where it cannot tell this one from others: `POST /queue/{path+}`."""
    challenge: Challenge | None = None
    """The gateway has one response for each `when`, so there can be two challenges in all."""

    @property
    def gateway_call(self) -> str:
        return self.served_by or self.call


@dataclass(frozen=True)
class Consumes:
    queue: Queue
    batch: int = 10
    concurrency: int | None = None
    after: tuple[str, ...] = ()
    """Tables of the catalog. The lake's writer sends `{"tenant": ...}` when it has changed one."""


@dataclass(frozen=True)
class Every:
    minutes: int


Trigger = Route | Consumes | Every


@dataclass(frozen=True, init=False)
class Function:
    """One Lambda function: functions/NAME.py, with a role of its own.

    One with no trigger is a state machine's step or an authorizer, or is invoked by an operator.
    """

    name: str
    triggers: tuple[Trigger, ...]
    uses: Uses
    layers: tuple[str, ...]
    memory: int
    seconds: int
    disk: int
    warm: bool
    wakes_itself: bool
    environment: Mapping[str, str]

    def __init__(
        self,
        name: str,
        *triggers: Trigger,
        uses: Uses = frozenset(),
        layers: tuple[str, ...] = (),
        memory: int | None = None,
        seconds: int | None = None,
        disk: int | None = None,
        warm: bool = False,
        wakes_itself: bool = False,
        environment: Mapping[str, str] | None = None,
    ) -> None:
        """`layers` are those beyond `core` and `base`; `memory` and `disk` are in MB.

        A route that needs a credential gets the `signin` layer and may read the access table.
        A `warm` function must start quickly. It gets provisioned concurrency where the environment
        asks for that, and no `signin` layer, so it refuses outside issuers' tokens.
        One that `wakes_itself` is exempt from Lambda's limit of 16 invocations in a chain.
        """
        routes = [trigger for trigger in triggers if isinstance(trigger, Route)]
        if any(route.roles != PUBLIC for route in routes):
            uses |= reads(ACCESS)
            layers += () if warm or "signin" in layers else ("signin",)
        has_lake = "lake" in layers
        values = {
            "name": name,
            "triggers": triggers,
            "uses": uses,
            "layers": ("core", "base", *layers),
            # 3,008 MB is the most that a new AWS account allows.
            "memory": memory or (3008 if has_lake else 1024),
            "seconds": seconds or (28 if routes else 60),
            "disk": disk or (10240 if has_lake else 512),
            "warm": warm,
            "wakes_itself": wakes_itself,
            "environment": environment or {},
        }
        for attribute, value in values.items():
            object.__setattr__(self, attribute, value)

    @property
    def area(self) -> str:
        return self.name.partition("/")[0]

    @property
    def stack(self) -> str:
        """The stack that deploys it: its area's, unless it was released in another."""
        return self._released_name.partition("/")[0]

    @property
    def slug(self) -> str:
        """Its deployed name, without the environment's prefix."""
        return self._released_name.replace("/", "-").replace("_", "-")

    @property
    def _released_name(self) -> str:
        return released_names.FUNCTIONS.get(self.name, self.name)

    @property
    def routes(self) -> list[Route]:
        return [trigger for trigger in self.triggers if isinstance(trigger, Route)]


@dataclass(frozen=True)
class Applier:
    """How the lake's writer applies one kind of change. The writer's role gains what it uses."""

    kind: str
    path: str
    """Its class, as `module:Name`."""
    uses: Uses = frozenset()
    layers: tuple[str, ...] = ()


PUBLIC: tuple[str, ...] = ("public",)
ANY_ROLE: tuple[str, ...] = ("any",)
ACCESS = Table("access", indexes=("org",))
