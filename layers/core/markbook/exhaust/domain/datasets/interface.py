"""The interface that a dataset implements.

A dataset only composes SQL and never runs it, so functions without DuckDB can import it.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any, ClassVar, Generic, TypeVar

from markbook.base.models import FrozenModel
from markbook.exhaust.domain.batch_selectors import Selector, parse_selector
from markbook.exhaust.domain.columns import Column


class Scope(FrozenModel):
    """What a caller may see within a channel."""

    org: str | None = None
    """If set, only learners at or below this org are visible."""
    batches: tuple[str, ...] | None = None
    """If set, only these batches are visible."""
    pii: bool = False


class ExportContext(FrozenModel):
    """Everything that determines a job's rows, apart from the records themselves."""

    tenant: str
    channel: str
    scope: Scope
    started_at: datetime
    time_zone: str = "UTC"
    sunbird: bool = False
    """Whether to lay the columns out as Sunbird does."""


class ExportTarget(FrozenModel):
    """The batch or channel that one file covers. It is selected once and stored in the plan."""

    id: str
    found: tuple[str, ...] = ()
    """The values that `Dataset.dynamic_columns_sql` returned for all of its rows, sorted."""


Target = TypeVar("Target", bound=ExportTarget)


@dataclass(frozen=True)
class Query:
    """The parts of the SELECT statement that gives a file's rows."""

    columns: list[Column]
    source: str
    """A FROM and a WHERE clause, over views named after the lake's tables, and `org_tree`.

    Joins run in the order written, and each holds its right side in memory.
    """
    key: tuple[str, ...]
    """The labels of the text columns that identify a row.

    Rows are sorted by the first, and a large file is split into ranges of it. With no key,
    `then_by` gives the whole order.
    """
    then_by: tuple[str, ...] = ()
    """SQL for the order of rows that share the first key column."""

    @property
    def order(self) -> tuple[str, ...]:
        """SQL for the order of the rows."""
        return (*(self.column(label).sql for label in self.key[:1]), *self.then_by)

    def column(self, label: str) -> Column:
        return next(column for column in self.columns if column.label == label)


class Dataset(ABC, Generic[Target]):
    id: ClassVar[str]
    file_label: ClassVar[str]
    """The middle of a file's name, such as `progress` in `b1_progress_20200920.csv`."""
    needs_pii: ClassVar[bool] = False
    allows_unencrypted: ClassVar[bool] = False
    """Whether the Sunbird portal requests it without an encryption key."""
    selects_batches: ClassVar[bool] = False
    """Whether its config selects batches. Mentors may request only such datasets."""
    per_batch: ClassVar[bool] = False
    """Whether each of those batches has a file of its own."""
    lookup_tables: ClassVar[tuple[str, ...]] = ()
    """The small tables that `query` reads whole, in addition to its `sources`."""
    custom_fields_sql: ClassVar[str | None] = None
    """SQL for a row's custom fields, null without consent. None if the dataset never has them."""
    example_target: Target
    """A target whose ids are placeholders. The published schema is derived from it."""

    @abstractmethod
    def sources(self, target: Target) -> dict[str, tuple[str, ...]]:
        """Return the tables that `query` reads, each with the key prefix of the rows it needs.

        In each table, the key column after the prefix must hold the query's first key column.
        """

    @abstractmethod
    def query(self, target: Target, context: ExportContext) -> Query: ...

    def selector(self, config: Mapping[str, Any]) -> Selector:
        """Parse the config, if the dataset `selects_batches`. Raise JobFailed if it is invalid."""
        return parse_selector(config)

    def example_for(self, config: Mapping[str, Any]) -> Target:
        """Return `example_target` with the columns that a config asks for.

        Raise JobFailed if they are invalid. The request is then refused at submission.
        """
        return self.example_target

    def label_of_file(self, target: Target) -> str:
        """Return the part of the file's name that comes between the target's id and the date."""
        return self.file_label

    def needs_consent(self, scope: Scope) -> bool:
        """Return whether its files can hold details that only a consent allows."""
        return False

    def dynamic_columns_sql(self, target: Target, context: ExportContext) -> str | None:
        """Return SQL for the values that decide the columns, or None if the rows do not.

        It runs over every part of a file first, because all parts must have the same columns.
        """
        return None

    def possible_columns(self, target: Target, context: ExportContext) -> list[Column]:
        """Return the columns that the target's file can have, whatever its rows are."""
        return self.query(target, context).columns

    def parse_target(self, stored: Mapping[str, Any]) -> Target:
        """Rebuild a target from the JSON that a plan stores."""
        return type(self.example_target).model_validate(stored)


class ChannelDataset(Dataset[Target]):
    """A dataset with one file for the whole channel."""

    @abstractmethod
    def target(self, config: Mapping[str, Any], context: ExportContext) -> Target:
        """Return the target of the one file. Raise JobFailed if the config is invalid."""
