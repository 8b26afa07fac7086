"""The applier of records over tables in one DuckDB connection, with no AWS and no files."""

from contextlib import ExitStack
from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest import mock

import duckdb

from markbook.access import settings
from markbook.access.hmac_secrets import HmacSecret
from markbook.access.principal import Principal
from markbook.ingest import archive
from markbook.ingest.models import Import
from markbook.lake import suppressions
from markbook.lake.manifest import Manifest
from markbook.lake.schema import TABLES
from markbook.lake.transaction import LakeTransaction
from markbook.records.applier import RecordsApplier
from tests.support.records import zipped

SECRET = b"the tenant's secret"


class OfflineLake:
    """Stands in for a lake transaction. Each load sees what the earlier ones wrote."""

    tenant, stores_writes = "t", True
    set_custom_fields = LakeTransaction.set_custom_fields

    def __init__(self):
        self.db = duckdb.connect()
        self.db.execute("SET TimeZone = 'UTC'")
        self.manifest = Manifest()
        self.settings, self.rejected = settings.Settings(), None
        for table in TABLES.values():
            columns = ", ".join(f'"{name}" {sql}' for name, sql in table.stored.items())
            self.db.execute(f"CREATE TABLE {table.name} ({columns})")

    def load(self, content, filename="grades.csv", org=None, **properties):
        """Load a file, and return its outcome."""
        now = datetime.now(UTC)
        import_ = Import(
            tenant="t",
            id=1,
            content="RECORDS",
            content_type="",
            payload="",
            size=0,
            created=now,
            updated=now,
            properties={"filename": filename, **properties},
            sender=Principal(tenant="t", id="k", name="k", roles=(), org=org),
        )
        with ExitStack() as stack:
            self.scratch = Path(stack.enter_context(TemporaryDirectory()))
            for patch in (
                mock.patch.object(settings, "load", return_value=self.settings),
                mock.patch.object(HmacSecret, "get", return_value=SECRET),
                mock.patch.object(suppressions, "entries", return_value=[]),
                mock.patch.object(type(archive.bucket), "upload", self._keep_rejected),
            ):
                stack.enter_context(patch)
            payload = self.scratch / "payload"
            payload.write_bytes(content.encode() if isinstance(content, str) else content)
            return RecordsApplier().load_or_refuse(self, import_, payload)

    def load_tables(self, **tables):
        """Load CSV texts as one import that must succeed, and return its outcome."""
        outcome = self.load(zipped({f"{name}.csv": text for name, text in tables.items()}), "a.zip")
        assert outcome.status == "PROCESSED", outcome
        return outcome

    def select(self, query):
        return self.db.execute(query).fetchall()

    def view(self, table, name):
        return table.name

    def view_matching(self, table, matches, name):
        return table.name

    def upsert(self, table, relation, columns, is_last):
        key = ", ".join(table.key)
        values = ", ".join(
            f'coalesce({"new" if name in columns else "old"}."{name}", {column.default or "NULL"})'
            for column in table.columns
            for name in column.stored
        )
        self.db.execute(
            f"""CREATE OR REPLACE TEMP TABLE sent AS FROM {relation};
            CREATE OR REPLACE TEMP TABLE merged AS FROM {table.name} LIMIT 0;
            INSERT INTO merged SELECT {values} FROM sent new
                LEFT JOIN {table.name} old USING ({key}) WHERE NOT _deleted;
            DELETE FROM {table.name} WHERE ({key}) IN (SELECT {key} FROM sent);
            INSERT INTO {table.name} FROM merged"""
        )

    def _keep_rejected(self, key, path):
        if "/rejected/" in key:
            self.rejected = path.read_bytes()
