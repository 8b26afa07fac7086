"""Checking a request's `columns` at submission, without opening the lake."""

from datetime import datetime

from markbook.access.settings import Settings
from markbook.base.errors import BadRequest
from markbook.exhaust.domain import chosen_columns
from markbook.exhaust.domain.columns import Column
from markbook.exhaust.domain.datasets import DATASETS
from markbook.exhaust.domain.datasets.batch_dataset import ANY_ASSESSMENT
from markbook.exhaust.domain.errors import JobFailed
from markbook.exhaust.domain.job import example_context
from markbook.exhaust.domain.requests import ExportSpec
from markbook.exhaust.services.permissions import Permissions
from markbook.lake import custom_fields
from markbook.lake.catalog import Assessment, Catalog, Course


def check(spec: ExportSpec, permissions: Permissions, settings: Settings, now: datetime) -> None:
    """Raise BadRequest, naming the valid labels, if the request has an unknown one.

    Whether the selected batches have a named assessment or course is checked when the job runs.
    """
    if spec.columns is None:
        return
    dataset, context = DATASETS[spec.dataset], example_context(settings, spec.format, now)
    examples = dataset.query(dataset.example_for(spec.config), context).columns
    field_names = custom_field_names(spec.dataset, permissions)
    valid = chosen_columns.valid_labels(
        dataset, examples, field_names, incremental=spec.incremental
    )
    concrete = _labels_of_known_ids(spec.columns, examples, Catalog(permissions.caller.tenant))
    try:
        chosen_columns.check_known([each for each in spec.columns if each not in concrete], valid)
    except JobFailed as error:
        raise BadRequest(str(error)) from None


def custom_field_names(dataset_id: str, permissions: Permissions) -> tuple[str, ...]:
    """Return the custom fields that the caller may choose in a dataset."""
    if DATASETS[dataset_id].custom_fields_sql and permissions.may_request(dataset_id):
        return custom_fields.names(permissions.caller.tenant)
    return ()


def _labels_of_known_ids(
    labels: tuple[str, ...], examples: list[Column], catalog: Catalog
) -> set[str]:
    """Return the labels such as `quiz - Score` whose assessment or course exists."""
    assessments: dict[str, str] = {}
    courses: dict[str, str] = {}
    for label in labels:
        if match := chosen_columns.match_placeholder(label, examples):
            example, id_ = match
            if label == example.label:
                raise BadRequest(f'columns: in "{label}", replace the part in <> with an id')
            (assessments if example.label.startswith(ANY_ASSESSMENT) else courses)[id_] = label
    return {
        *(assessments[id_] for id_ in catalog.get_many(Assessment, assessments)),
        *(courses[id_] for id_ in catalog.get_many(Course, courses)),
    }
