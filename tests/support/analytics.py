"""Reading a tenant's Iceberg tables as an outside program would: from Glue, not from the lake."""

import io
import json
import re
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

import duckdb
from pyiceberg.avro.file import AvroFile
from uv import find_uv_bin

from markbook.analytics import database, iceberg
from markbook.base import aws
from tests.support.environment import REPOSITORY
from tests.support.tenant_client import ok

STATUS = "/admin/v1/analytics"
PUBLISHER = "analytics/publish"
_READER_PACKAGES = ["duckdb", *(f"duckdb-extension-{n}" for n in ("httpfs", "avro", "iceberg"))]
_READER_VERSION = "1.5.5"


def status(tenant):
    return ok(tenant.admin.get(STATUS))


def enable(tenant):
    tenant.configure(analytics=True)
    tenant.deployment.drain()


def publish(tenant):
    ok(tenant.admin.post(f"{STATUS}/publications"))
    tenant.deployment.drain()
    return status(tenant)


def table(tenant, name):
    return iceberg.glue_catalog().load_table((database.name(tenant.id), name))


def data_keys(tenant, name, **scan):
    tasks = table(tenant, name).scan(**scan).plan_files()
    return {database.key_of(task.file.file_path) for task in tasks}


def stored_keys(tenant):
    return {each.key for each in database.bucket.list(database.folder(tenant.id))}


def has_database(tenant):
    listed = aws.client("glue").get_databases()["DatabaseList"]
    return database.name(tenant.id) in [each["Name"] for each in listed]


@contextmanager
def downloaded(tenant, *names, **scan):
    """Yield a DuckDB connection that has a copy of these tables."""
    with tempfile.TemporaryDirectory() as folder, duckdb.connect() as db:
        for name in names:
            paths = []
            for key in data_keys(tenant, name, **scan):
                paths.append(str(path := Path(folder, key.rpartition("/")[2])))
                path.write_bytes(database.bucket.get(key))
            db.execute(f"CREATE TABLE {name} AS FROM read_parquet(?)", [paths])
        yield db


def rows(tenant, name, columns="*", **scan):
    if not data_keys(tenant, name, **scan):
        return []
    with downloaded(tenant, name, **scan) as db:
        return db.execute(f"SELECT {columns} FROM {name} ORDER BY ALL").fetchall()


def parquet_field_ids(content, scratch):
    (path := scratch / "file.parquet").write_bytes(content)
    return dict(duckdb.execute(f"SELECT name, field_id FROM parquet_schema('{path}')").fetchall())


def failing_at(operation, error=RuntimeError):
    """Return a `before_call` that makes one kind of call fail in the publisher."""

    def before_call(function, service, called, parameters):
        if (function, called) == (PUBLISHER, operation):
            raise error

    return before_call


def avro_records(content):
    """Return the decompressed records of an Iceberg manifest or manifest list."""
    with AvroFile(SimpleNamespace(open=lambda **_: io.BytesIO(content))) as records:
        return list(records)


def documented_queries():
    """Return the SQL of the manual's examples, by heading."""
    page = (REPOSITORY / "docs" / "analytics.md").read_text()
    section = page.partition("\n## Queries\n")[2].partition("\n## ")[0]
    return dict(re.findall(r"### (.+?)\n.*?```sql\n(.*?)```", section, re.DOTALL))


def query_with_duckdb(stack, tenant, queries):
    """Run named queries on a local stack's tables, with an engine other than the writer's."""
    command = [find_uv_bin(), "run", "--quiet", "--no-project"]
    command += [f"--with={package}=={_READER_VERSION}" for package in _READER_PACKAGES]
    request = {
        "endpoint": stack.home.aws_settings()["AWS_ENDPOINT_URL"],
        "tables": {each["name"]: each["metadata_location"] for each in status(tenant)["tables"]},
        "queries": queries,
    }
    done = subprocess.run(
        [*command, "python", "-P", Path(__file__).with_name("iceberg_reader.py")],
        input=json.dumps(request),
        capture_output=True,
        text=True,
        env=stack.home.environment(),
    )
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)
