"""The published schema of each dataset, derived from the code that writes its columns."""

from datetime import datetime

from pydantic import Field

from markbook.access.settings import Settings
from markbook.base.errors import NotFound
from markbook.base.models import CamelCaseModel, FrozenModel
from markbook.exhaust.domain.columns import ColumnSchema, describe_columns
from markbook.exhaust.domain.datasets import DATASETS
from markbook.exhaust.domain.job import example_context
from markbook.exhaust.domain.requests import Format
from markbook.exhaust.services import column_choices
from markbook.exhaust.services.permissions import Permissions
from markbook.lake import custom_fields


class SchemaQuery(FrozenModel):
    format: Format = "csv"
    incremental: bool = False


class DatasetSchema(CamelCaseModel):
    dataset: str
    key: tuple[str, ...] = Field(description="The columns that identify a row within its file.")
    columns: tuple[ColumnSchema, ...] = Field(
        description="A name with <angle brackets> stands for any number of columns."
    )
    custom_columns: tuple[str, ...] | None = Field(
        None, description="The custom fields that this caller may also name in `columns`."
    )


def describe_dataset(
    dataset_id: str,
    options: SchemaQuery,
    permissions: Permissions,
    settings: Settings,
    now: datetime,
) -> DatasetSchema:
    if (dataset := DATASETS.get(dataset_id)) is None:
        raise NotFound(f"The datasets are {', '.join(DATASETS)}.")
    query = dataset.query(dataset.example_target, example_context(settings, options.format, now))
    columns = describe_columns(query.columns, incremental=options.incremental)
    names = column_choices.custom_field_names(dataset_id, permissions)
    custom = tuple(map(custom_fields.label, names)) or None
    return DatasetSchema(dataset=dataset_id, key=query.key, columns=columns, custom_columns=custom)
