"""A small school in a plain DuckDB database. Its records exercise every dataset's rules."""

from datetime import UTC, datetime
from pathlib import Path

import duckdb

from markbook.exhaust.domain.datasets import DATASETS
from markbook.exhaust.domain.datasets.interface import ExportContext, Scope
from markbook.exhaust.domain.datasets.summary import Summary
from markbook.exhaust.storage import lake_views, row_writer, target_queries
from markbook.lake import exam_schema, progress_sql
from markbook.lake.manifest import Manifest
from markbook.lake.schema import TABLES, ColumnKind
from markbook.lake.snapshot import EVERYTHING, Snapshot

RECORDS = Path(__file__).parent / "records"
EXPECTED = Path(__file__).parent / "expected"


def stored_rows(db, table):
    """Return a query for a table's sample rows, with the lake's columns."""
    source = f"read_csv('{RECORDS / table.name}.csv', all_varchar = true, header = true)"
    csv_columns = db.sql(f"FROM {source}").columns
    values = []
    for column in table.columns:
        text = f'"{column.name}"' if column.name in csv_columns else "NULL::VARCHAR"
        if column.kind is ColumnKind.MOMENT:
            values.append(f"left({text}, 10)::DATE AS {column.name}")
            values.append(f"if(len({text}) > 10, {text}::TIMESTAMP, NULL) AS {column.name}_at")
            continue
        sql_type = column.stored[column.name]
        value = (
            f"string_split({text}, ';')" if column.kind is ColumnKind.IDS else f"{text}::{sql_type}"
        )
        values.append(f'coalesce({value}, {column.default or "NULL"}) AS "{column.name}"')
    return f"SELECT {', '.join(values)} FROM {source}"


def database():
    db = duckdb.connect(config={"threads": 1})
    for table in (TABLES | exam_schema.TABLES).values():
        db.execute(f"CREATE TABLE {table.name} AS {stored_rows(db, table)}")
    return db


class _PlainLake(Snapshot):
    """A snapshot whose views read the database's tables, in place of files."""

    def view(self, table, within=EVERYTHING, *, name=None):
        rows = f"FROM memory.main.{table.name} WHERE {within.sql(table.key)}"
        self.db.execute(f"CREATE OR REPLACE TEMP VIEW {name} AS {rows}")
        return name


def _create_summary_view(db, target, context):
    lake_views.create_summary_view(
        _PlainLake(context.tenant, Manifest(), db, None), target, context
    )
    for table in TABLES:  # The views would hide the tables from a test's later edits.
        db.execute(f"DROP VIEW IF EXISTS temp.{table}")


def make_context(*, org=None, batches=None, pii=True, **changes):
    defaults = {
        "tenant": "open",
        "channel": "ka",
        "started_at": datetime(2021, 1, 1, 20, tzinfo=UTC),
        "time_zone": "Asia/Kolkata",
    }
    return ExportContext(**defaults | changes, scope=Scope(org=org, batches=batches, pii=pii))


def select_targets(db, dataset_id, config, context):
    db.execute(progress_sql.org_tree(context.tenant, context.scope.org))
    return target_queries.select_targets(db, DATASETS[dataset_id], config, context)


def query(db, dataset_id, context, batch="b1"):
    dataset = DATASETS[dataset_id]
    config = {"batchId": batch} if dataset.per_batch else {}
    if isinstance(dataset, Summary):
        config = {"groupBy": ["school", "state", "district"]}
    [target] = select_targets(db, dataset_id, config, context).targets
    if isinstance(dataset, Summary):
        _create_summary_view(db, target, context)
    if sql := dataset.dynamic_columns_sql(target, context):
        values = tuple(text for (text,) in db.sql(sql).fetchall())
        target = target.model_copy(update={"found": values})
    return dataset.query(target, context)


def as_csv(db, rows, folder, *, sunbird=False):
    row_writer.write_rows(db, rows, "csv", folder / "rows", sunbird=sunbird)
    header = row_writer.csv_header(
        [column.label for column in rows.columns], sunbird=sunbird, bom=False
    )
    return (header + (folder / "rows").read_bytes()).decode()
