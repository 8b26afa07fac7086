"""Sharing the parts of a large publication among the state machine's tasks."""

import math
from collections.abc import Sequence

from markbook.analytics import part_writer, parts, state
from markbook.analytics.parts import Part
from markbook.lake import manifest
from markbook.lake.snapshot import open_snapshot

PARTS_PER_TASK = 8
_MAX_TASKS = 1000
"""A state machine's history has room for about 3,000."""


def numbers(plan: Sequence[Part], stale: Sequence[Part]) -> list[int]:
    """Return the tasks that write the stale parts, or none if one function can write them all."""
    if not _is_large(stale):
        return []
    stale_ids = {part.id for part in stale}
    return sorted({n // _size(plan) for n, part in enumerate(plan) if part.id in stale_ids})


def write(tenant: str, publication_id: str, number: int) -> None:
    """Write one task's parts. This is safe to repeat."""
    current = state.load(tenant)
    if not (current and current.parallel and current.publication_id == publication_id):
        return
    with open_snapshot(tenant, current.parallel.snapshot) as lake:
        plan = parts.plan(lake)
        for part in plan[number * _size(plan) : (number + 1) * _size(plan)]:
            earlier = state.written_part(tenant, part.id)
            if not part_writer.is_current(part, earlier):
                part_writer.write(lake, publication_id, part, earlier)


def _is_large(stale: Sequence[Part]) -> bool:
    return sum(part.rows for part in stale) > PARTS_PER_TASK * manifest.ROWS_PER_FILE


def _size(plan: Sequence[Part]) -> int:
    return max(PARTS_PER_TASK, math.ceil(len(plan) / _MAX_TASKS))
