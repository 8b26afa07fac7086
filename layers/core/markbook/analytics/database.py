"""Where a tenant's copy is: its Glue database, its files, and Athena's saved results."""

import hashlib
import re
from contextlib import suppress

from markbook.base import aws
from markbook.base.s3 import Bucket, object_key

BUCKET = "analytics"
RESULTS_BUCKET = "athena-results"
WORKGROUP = "analytics"
SHARED_RESULTS = "_shared"
"""Where the workgroup saves a result if the query names no folder. No tenant can have this id."""

bucket = Bucket(BUCKET)
results_bucket = Bucket(RESULTS_BUCKET)


def name(tenant: str) -> str:
    """Return the database's name. Engines accept only lower-case letters, digits and `_` in one.

    An id that could not be told from another in that form gets a digest of itself at the end.
    """
    if not re.fullmatch("[a-z0-9]+(-[a-z0-9]+)*", tenant):
        tenant = f"{tenant.lower()}--{hashlib.sha256(tenant.encode()).hexdigest()[:16]}"
    return aws.deployed_name(tenant).replace("-", "_")


def folder(tenant: str, *parts: str) -> str:
    return f"{object_key(tenant, *parts)}/"


def url(key: str) -> str:
    return f"s3://{bucket.name}/{key}"


def key_of(location: str) -> str:
    """Return the key in an `s3://` URL of the bucket."""
    if not location.startswith(url("")):
        raise ValueError("a table refers to a file outside the analytics bucket")
    return location.removeprefix(url(""))


def table_properties(tenant: str) -> dict[str, dict[str, str]]:
    """Return the properties of each table, and create the database if it does not exist."""
    glue, tables = aws.client("glue"), []
    with suppress(glue.exceptions.EntityNotFoundException):
        pages = glue.get_paginator("get_tables").paginate(DatabaseName=name(tenant))
        tables = list(pages.search("TableList[]"))
    if not tables:
        with suppress(glue.exceptions.AlreadyExistsException):
            glue.create_database(DatabaseInput={"Name": name(tenant)})
    return {table["Name"]: table.get("Parameters", {}) for table in tables}


def remove(tenant: str) -> int:
    """Delete the database, its files and the saved results. Return the number of files."""
    glue = aws.client("glue")
    with suppress(glue.exceptions.EntityNotFoundException):
        glue.delete_database(Name=name(tenant))
    keys = [stored.key for stored in bucket.list(folder(tenant))]
    if keys:
        # First, so that an attempt which is interrupted leaves the next one a reason to do it.
        delete_results(tenant)
        bucket.delete(keys)
    return len(keys)


def delete_results(tenant: str) -> None:
    """Delete every saved result that could hold the tenant's rows."""
    for prefix in (folder(tenant), folder(SHARED_RESULTS)):
        results_bucket.delete(stored.key for stored in results_bucket.list(prefix))
