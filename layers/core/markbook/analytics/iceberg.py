"""Committing data files to a tenant's Iceberg tables, and expiring their old snapshots."""

import hashlib
from collections.abc import Iterable, Sequence
from datetime import datetime
from itertools import pairwise

from pyiceberg import manifest, types
from pyiceberg.catalog.glue import GlueCatalog
from pyiceberg.exceptions import NoSuchTableError
from pyiceberg.io import PY_IO_IMPL
from pyiceberg.partitioning import UNPARTITIONED_PARTITION_SPEC
from pyiceberg.schema import Schema
from pyiceberg.table import CreateTableTransaction, StagedTable, Table, Transaction
from pyiceberg.table.metadata import TableMetadataV2
from pyiceberg.table.update import AddSchemaUpdate, SetCurrentSchemaUpdate
from pyiceberg.typedef import Record

from markbook.analytics import database
from markbook.analytics.file_io import BucketFileIO
from markbook.analytics.state import DataFile
from markbook.analytics.tables import LIST_TYPE, PublishedTable
from markbook.base import aws, clock

CONTENTS = "markbook.contents"
"""A table property: the digest of its columns and files. Glue shows it with no file to read."""
_PROPERTIES = {
    "write.metadata.previous-versions-max": "10",
    # A retry would add these files to those of the commit that came first, and so repeat rows.
    "commit.retry.num-retries": "0",
}
_TYPES: dict[str, types.IcebergType] = {
    "VARCHAR": types.StringType(),
    "BIGINT": types.LongType(),
    "BOOLEAN": types.BooleanType(),
    "DATE": types.DateType(),
    "TIMESTAMP": types.TimestampType(),
    "DECIMAL(18, 6)": types.DecimalType(18, 6),
}


def glue_catalog() -> GlueCatalog:
    file_io = f"{BucketFileIO.__module__}.{BucketFileIO.__name__}"
    return GlueCatalog("markbook", client=aws.client("glue"), **{PY_IO_IMPL: file_io})


def contents_digest(published: PublishedTable, files: Sequence[DataFile]) -> str:
    contents = repr((published.columns, [file.key for file in files]))
    return hashlib.sha256(contents.encode()).hexdigest()


def commit(tenant: str, published: PublishedTable, files: Sequence[DataFile]) -> Table:
    """Make these the table's files, in one snapshot. The table is created if it does not exist."""
    catalog = glue_catalog()
    identifier, digest = (database.name(tenant), published.name), contents_digest(published, files)
    transaction: Transaction
    try:
        table = catalog.load_table(identifier)
    except NoSuchTableError:
        transaction, old = CreateTableTransaction(_staged(catalog, tenant, published)), {}
    else:
        if table.properties.get(CONTENTS) == digest:
            return table
        table = _with_current_schema(table, published)
        current = table.current_snapshot()
        transaction = table.transaction()
        old = _data_files(table, current.manifests(table.io) if current else ())
    with transaction.update_snapshot().overwrite() as snapshot:
        for key in old.keys() - {file.key for file in files}:
            snapshot.delete_data_file(old[key])
        for file in files:
            if file.key not in old:
                snapshot.append_data_file(_entry(published, file))
    return transaction.set_properties({CONTENTS: digest}).commit_transaction()


def expire(table: Table, replaced_before: datetime | None) -> None:
    """Forget the snapshots that were replaced before a time, or with None, all but the current."""
    snapshots = sorted(table.snapshots(), key=lambda each: each.sequence_number or 0)
    expired = [
        snapshot.snapshot_id
        for snapshot, successor in pairwise(snapshots)
        if replaced_before is None or successor.timestamp_ms < clock.epoch_ms(replaced_before)
    ]
    if expired:
        table.maintenance.expire_snapshots().by_ids(expired).commit()


def referenced_keys(table: Table) -> set[str]:
    """Return the key of every object that the table needs. Expiring a snapshot deletes none."""
    locations = {table.metadata_location}
    # A reader may have been given one of these just before the last commit.
    locations.update(entry.metadata_file for entry in table.metadata.metadata_log)
    manifests: dict[str, manifest.ManifestFile] = {}
    for snapshot in table.snapshots():
        locations.add(snapshot.manifest_list)
        manifests |= {each.manifest_path: each for each in snapshot.manifests(table.io)}
    metadata_keys = map(database.key_of, locations | manifests.keys())
    return {*metadata_keys, *_data_files(table, manifests.values())}


def _schema(published: PublishedTable) -> Schema:
    def type_of(column: str) -> types.IcebergType:
        if (sql := published.source.stored[column]) != LIST_TYPE:
            return _TYPES[sql]
        element_id = published.element_id(column)
        return types.ListType(element_id, types.StringType(), element_required=False)

    ids = published.field_ids.items()
    return Schema(*(types.NestedField(number, name, type_of(name)) for name, number in ids))


def _staged(catalog: GlueCatalog, tenant: str, published: PublishedTable) -> StagedTable:
    """Return a new table. The catalog's own way to make one would renumber the fields."""
    schema = _schema(published)
    metadata = TableMetadataV2(
        location=database.url(database.folder(tenant, published.name)).rstrip("/"),
        schemas=[schema],
        last_column_id=schema.highest_field_id,
        partition_specs=[UNPARTITIONED_PARTITION_SPEC],
        properties=_PROPERTIES,
    )
    identifier = (database.name(tenant), published.name)
    return StagedTable(identifier, metadata, "", BucketFileIO(), catalog)


def _with_current_schema(table: Table, published: PublishedTable) -> Table:
    """Add the columns that this release publishes and an earlier one did not."""
    if (schema := _schema(published)) == table.schema():
        return table
    number = max(table.schemas()) + 1
    updates = (
        AddSchemaUpdate(schema_=schema.model_copy(update={"schema_id": number})),
        SetCurrentSchemaUpdate(schema_id=number),
    )
    table.catalog.commit_table(table, (), updates)
    return table.refresh()


def _data_files(
    table: Table, manifests: Iterable[manifest.ManifestFile]
) -> dict[str, manifest.DataFile]:
    """Return the data files that the manifests list and do not mark as deleted, by key."""
    return {
        database.key_of(entry.data_file.file_path): entry.data_file
        for each in manifests
        for entry in each.fetch_manifest_entry(table.io, discard_deleted=True)
    }


def _entry(published: PublishedTable, file: DataFile) -> manifest.DataFile:
    low = high = None
    if published.bounded_column and file.bounds:
        field_id = published.field_ids[published.bounded_column]
        low, high = ({field_id: value.encode()} for value in file.bounds)
    entry = manifest.DataFile.from_args(
        content=manifest.DataFileContent.DATA,
        file_path=database.url(file.key),
        file_format=manifest.FileFormat.PARQUET,
        partition=Record(),
        record_count=file.rows,
        file_size_in_bytes=file.bytes,
        lower_bounds=low,
        upper_bounds=high,
    )
    entry.spec_id = 0
    return entry
