"""Summary: one file for many batches, with a row of totals for each batch and group."""

from collections.abc import Mapping
from typing import Any, Literal, get_args

from markbook.exhaust.domain.batch_selectors import (
    SELECTOR_FIELDS,
    ChannelSelector,
    Selector,
    parse_selector,
)
from markbook.exhaust.domain.columns import Column, DataType
from markbook.exhaust.domain.datasets.interface import Dataset, ExportContext, ExportTarget, Query
from markbook.exhaust.domain.errors import InvalidInputData

VIEW = "summary"
"""The view that the query reads. It holds the lake's totals by course, batch and group."""

Group = Literal["state", "district", "school"]
GROUPS: tuple[Group, ...] = get_args(Group)

_CONFIG_FIELDS = (*SELECTOR_FIELDS, "groupBy")
_GROUP_COLUMNS = {
    "state": [Column("State", "state")],
    "district": [Column("District", "district")],
    "school": [Column("School Id", "school_id"), Column("School Name", "school_name")],
}


class SummaryTarget(ExportTarget):
    batch_ids: tuple[str, ...] = ()
    group_by: tuple[Group, ...] = ()


class Summary(Dataset[SummaryTarget]):
    id = "summary-exhaust"
    file_label = "summary"
    selects_batches = True
    example_target = SummaryTarget.model_construct(id="<channel>", group_by=GROUPS)

    def selector(self, config: Mapping[str, Any]) -> Selector:
        if all(config.get(field) is None for field in SELECTOR_FIELDS):
            return ChannelSelector()
        return parse_selector(config, limited=False)

    def example_for(self, config: Mapping[str, Any]) -> SummaryTarget:
        return self.example_target.model_copy(update={"group_by": parse_groups(config)})

    def label_of_file(self, target: SummaryTarget) -> str:
        """Name the groups, so that two summaries do not overwrite each other in one folder."""
        return "_".join((self.file_label, *target.group_by))

    def sources(self, target: SummaryTarget) -> dict[str, tuple[str, ...]]:
        """Return no tables, because the lake's summary reads them in ranges of its own."""
        return {}

    def query(self, target: SummaryTarget, context: ExportContext) -> Query:
        groups = [column for group in target.group_by for column in _GROUP_COLUMNS[group]]
        columns = [
            Column("Collection Id", "course_id"),
            Column("Collection Name", "course_name"),
            Column("Batch Id", "'BatchId_' || batch_id" if context.sunbird else "batch_id"),
            Column("Batch Name", "batch_name"),
            *groups,
            Column("Enrolled", "enrolled", DataType.INTEGER),
            Column("Started", "started", DataType.INTEGER),
            Column("Completed", "completed", DataType.INTEGER),
            Column("Certificates Issued", "certificates_issued", DataType.INTEGER),
            Column("Average Progress", _two_places("average_progress"), DataType.POINTS),
            Column("Average Score", _two_places("average_score"), DataType.POINTS),
        ]
        return Query(
            columns,
            f"FROM {VIEW} WHERE true",
            key=("Batch Id", *(column.label for column in groups)),
            then_by=tuple(column.sql for column in groups),
        )


def parse_groups(config: Mapping[str, Any]) -> tuple[Group, ...]:
    """Return the groups that `groupBy` lists, in the order of their columns.

    Unknown fields are refused, because a mistyped selector would select every batch.
    """
    for field in config:
        if field not in _CONFIG_FIELDS:
            raise InvalidInputData(
                f"datasetConfig.{field[:60]} is unknown. The fields are {', '.join(_CONFIG_FIELDS)}"
            )
    names = [] if config.get("groupBy") is None else config["groupBy"]
    valid = ", ".join(GROUPS)
    if not isinstance(names, list):
        raise InvalidInputData(f"datasetConfig.groupBy must be an array of any of {valid}")
    for name in names:
        if name not in GROUPS:
            raise InvalidInputData(
                f'datasetConfig.groupBy: "{str(name)[:60]}" is unknown. The groups are {valid}'
            )
    return tuple(group for group in GROUPS if group in names)


def _two_places(average: str) -> str:
    # One score that is absurdly far above its maximum must not fail the whole file.
    return f"TRY_CAST({average} AS DECIMAL(18, 2))"
