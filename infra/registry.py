"""The function registry. CDK, OpenAPI and the access tests all derive from it.

Each module in infra/routes gives an area's FUNCTIONS, and its APPLIERS if it writes the lake.
"""

import json
from collections.abc import Iterator
from importlib import import_module
from pkgutil import iter_modules
from typing import Any, TypeVar

from markbook.operations.backups.archive_format import Stores

from . import routes
from .resources import UPLOADS
from .routes import lake
from .specs import (
    OUTBOX,
    Applier,
    Bucket,
    Consumes,
    Every,
    Function,
    Queue,
    Route,
    Table,
    Uses,
    writes,
)

Kind = TypeVar("Kind")


def _declared(name: str) -> Iterator[Any]:
    for found in iter_modules(routes.__path__):
        yield from getattr(import_module(f"{routes.__name__}.{found.name}"), name, ())


def _with_outbox_sweep(functions: list[Function]) -> list[Function]:
    all_sends: Uses = frozenset(use for f in functions for use in f.uses if use[0] == "send")
    return [*functions, Function("base/sweep_outbox", Every(1), uses=all_sends | writes(OUTBOX))]


_DECLARED: list[Function] = list(_declared("FUNCTIONS"))
APPLIERS: list[Applier] = list(_declared("APPLIERS"))
FUNCTIONS = _with_outbox_sweep([*_DECLARED, lake.writer(APPLIERS, _DECLARED)])
ROUTES: list[tuple[Function, Route]] = [(f, route) for f in FUNCTIONS for route in f.routes]
CONSUMERS: dict[Queue, Function] = {
    trigger.queue: function
    for function in FUNCTIONS
    for trigger in function.triggers
    if isinstance(trigger, Consumes)
}


def resources(kind: type[Kind]) -> list[Kind]:
    """Every resource of one kind that some function uses, by name."""
    used = {resource for function in FUNCTIONS for _, resource in function.uses} | set(CONSUMERS)
    return [r for r in sorted(used, key=lambda r: r.name) if isinstance(r, kind)]


def stores() -> Stores:
    """Return what a backup holds. Uploads are left out: they are copied on use, or expire."""
    buckets = (each.name for each in resources(Bucket) if each != UPLOADS and not each.is_derived)
    return Stores([each.name for each in resources(Table)], list(buckets))


def environment(function: Function) -> dict[str, str]:
    """Return the environment variables that a function's declaration sets."""
    roles: dict[str, list[str]] = {}
    for route in function.routes:
        allowed = roles.setdefault(route.gateway_call, [])
        allowed += [role for role in route.roles if role not in allowed]
    return {
        # Otherwise pydantic reads every installed package's metadata at start-up.
        "PYDANTIC_DISABLE_PLUGINS": "1",
        **function.environment,
        **({"MARKBOOK_ROUTES": json.dumps(roles)} if roles else {}),
    }
