"""A request's `columns`: checking its labels, and narrowing a dataset's query to them."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

from markbook.exhaust.domain.batch_selectors import MAX_ID_LENGTH
from markbook.exhaust.domain.columns import CHANGE_LABEL, Column, DataType
from markbook.exhaust.domain.datasets.interface import Dataset, ExportContext, Query
from markbook.exhaust.domain.errors import InvalidInputData
from markbook.lake import custom_fields

MAX_COLUMNS = 500
MAX_BYTES = 50_000
_MAX_LISTED = 200
_SQL_TYPES = {DataType.INTEGER: "INTEGER", DataType.POINTS: "DECIMAL(18, 2)"}


def check_list(labels: Sequence[str]) -> None:
    """Raise ValueError if the list is empty, too long, or repeats a label."""
    if not labels:
        raise ValueError("should list at least one label, or be left out to get every column")
    if len(labels) > MAX_COLUMNS or sum(len(label.encode()) for label in labels) > MAX_BYTES:
        raise ValueError(f"the limit is {MAX_COLUMNS} labels and {MAX_BYTES:,} bytes")
    [(label, count)] = Counter(labels).most_common(1)
    if count > 1:
        raise ValueError(f"{_shown(label)} is listed more than once")


def check_known(labels: Sequence[str], valid: Sequence[str]) -> None:
    """Raise InvalidInputData, naming the valid labels, unless every label is one of them."""
    known = set(valid)
    if (unknown := next((label for label in labels if label not in known), None)) is not None:
        rest = len(valid) - _MAX_LISTED
        listed = ", ".join(valid[:_MAX_LISTED]) + (f" and {rest} more" if rest > 0 else "")
        cause = f"{_shown(unknown)} is unknown.{_hint(unknown, known)}"
        raise InvalidInputData(f"columns: {cause} The columns are {listed}")


def valid_labels(
    dataset: Dataset[Any],
    columns: Sequence[Column],
    field_names: Collection[str],
    *,
    incremental: bool,
) -> list[str]:
    """Return the labels that a request may choose, given the dataset's own `columns`."""
    labels = [CHANGE_LABEL] if incremental else []
    labels += [column.label for column in columns]
    if dataset.custom_fields_sql:
        labels += map(custom_fields.label, field_names)
    return list(dict.fromkeys(labels))


def match_placeholder(label: str, examples: Sequence[Column]) -> tuple[Column, str] | None:
    """Return the example column that a label is an instance of, and the id in the label.

    `quiz - Score` gives the column `<assessment_id> - Score` and `quiz`.
    """
    for example in examples:
        _, is_placeholder, suffix = example.label.partition(">")
        id_ = label.removesuffix(suffix)
        if is_placeholder and id_ != label and 0 < len(id_) <= MAX_ID_LENGTH:
            return example, id_
    return None


def narrow(
    query: Query,
    labels: Sequence[str] | None,
    dataset: Dataset[Any],
    context: ExportContext,
    *,
    incremental: bool,
) -> Query:
    """Return the query with only the labelled columns, and the same rows in the same order.

    An increment also gets any of its key columns that are missing, in front of the others.
    """
    if labels is None:
        return query
    own = {column.label: column for column in query.columns}
    chosen = [
        own.get(label) or _other_column(label, dataset, context)
        for label in labels
        if label != CHANGE_LABEL
    ]
    if incremental:
        missing = [own[label] for label in query.key if label not in labels]
        return replace(query, columns=[*missing, *chosen])
    return Query(chosen, query.source, key=(), then_by=query.order)


def _other_column(label: str, dataset: Dataset[Any], context: ExportContext) -> Column:
    """Return a custom field's column, or an empty one for a column that only other batches have."""
    if dataset.custom_fields_sql and context.scope.pii and label.startswith(custom_fields.PREFIX):
        name = label.removeprefix(custom_fields.PREFIX)
        return Column(label, custom_fields.value_sql(dataset.custom_fields_sql, name))
    match = match_placeholder(label, dataset.query(dataset.example_target, context).columns)
    type_ = match[0].type if match else DataType.TEXT
    return Column(label, f"NULL::{_SQL_TYPES.get(type_, 'VARCHAR')}", type_, constant=True)


def _hint(label: str, valid: Collection[str]) -> str:
    """Return why a label that is valid elsewhere is not valid in this request, or nothing."""
    if label.startswith(custom_fields.PREFIX):
        return " Only the datasets of learners' details have custom fields, once they are loaded."
    if label.endswith(" - Score") and any(each.endswith(" - Score") for each in valid):
        return " No selected batch has an assessment with that id."
    if label in ("State", "District", "School Id", "School Name") and "Enrolled" in valid:
        return " A summary has it only if groupBy asks for it."
    return ""


def _shown(label: str) -> str:
    return f'"{label[:300]}"'
