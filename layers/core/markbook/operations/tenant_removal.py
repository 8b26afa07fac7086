"""Removing a tenant with all of its data.

Its credentials go first, so that no new work arrives. Work that is under way may still write, so
the stores are cleared until a pass finds nothing. The tenant leaves the list last, which keeps
anybody from taking its id with data still under it.
"""

import re
import time

from markbook.access import tenants
from markbook.analytics import database
from markbook.base import dynamo
from markbook.base.models import FrozenModel
from markbook.base.s3 import Bucket, object_key
from markbook.ingest import upload_bucket
from markbook.operations.backups import table_items
from markbook.operations.backups.archive_format import ProgressCallback, Stores

MAX_PASSES = 30
PAUSE_SECONDS = 2


class RemovalError(Exception):
    """A removal was refused, or could not finish. The message says why."""


class Removal(FrozenModel):
    tenant: str
    items: int
    objects: int


def remove_tenant(stores: Stores, tenant: str, report: ProgressCallback) -> Removal:
    """Delete all that a tenant has. If it is interrupted, run it again."""
    if not re.fullmatch(tenants.TENANT_ID, tenant):
        raise RemovalError("That is not a tenant's id.")
    is_listed, items, objects = tenants.exists(tenant), 0, 0
    for _ in range(MAX_PASSES):
        new_items, new_objects = _clear(stores, tenant, report)
        if not (new_items or new_objects):
            break
        items, objects = items + new_items, objects + new_objects
        report("Waiting for work that was under way")
        time.sleep(PAUSE_SECONDS)
    else:
        raise RemovalError("The tenant's work is still writing. Run this again in 15 minutes.")
    if not (is_listed or items or objects):
        raise RemovalError(f"No tenant has the id {tenant}.")
    dynamo.commit(*tenants.removal(tenant))
    return Removal(tenant=tenant, items=items, objects=objects)


def _clear(stores: Stores, tenant: str, report: ProgressCallback) -> tuple[int, int]:
    """Return how many items and objects were deleted."""
    items = objects = 0
    for table in sorted(stores.tables, key=lambda table: table != "access"):
        report(f"Clearing {table}")
        items += table_items.clear(tenant, table)
    for bucket in (*map(Bucket, stores.buckets), upload_bucket.bucket):
        report(f"Clearing {bucket.name}")
        objects += bucket.delete_every_version(f"{object_key(tenant)}/")
    report("Clearing the analytics copy")
    return items, objects + database.remove(tenant)
