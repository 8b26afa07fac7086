"""Parsing the part of a `datasetConfig` that selects batches."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from markbook.exhaust.domain.errors import InvalidInputData, InvalidRequest

MAX_BATCHES = 100
MAX_COURSES = 50
MAX_ID_LENGTH = 256
SELECTOR_FIELDS = ("batchId", "batchFilter", "searchFilter")


@dataclass(frozen=True)
class BatchIdSelector:
    """Selects batches by id, from `batchId` or `batchFilter`."""

    batch_ids: tuple[str, ...]


@dataclass(frozen=True)
class SearchSelector:
    """Selects the batches of up to `limit` courses of one owner, from `searchFilter`."""

    owner: str
    course_ids: tuple[str, ...] | None
    """None if the search names no courses, so that only `limit` bounds it."""
    limit: int


@dataclass(frozen=True)
class ChannelSelector:
    """Selects the batches of every course that the job's channel owns."""


Selector = BatchIdSelector | SearchSelector | ChannelSelector


def parse_selector(config: Mapping[str, Any], *, limited: bool = True) -> Selector:
    """Parse the first of `SELECTOR_FIELDS` that is not null. `limited` applies `MAX_BATCHES`."""
    if (batch_id := config.get("batchId")) is not None:
        return BatchIdSelector((_parse_id(batch_id, "datasetConfig.batchId"),))
    if (batch_filter := config.get("batchFilter")) is not None:
        batch_ids = _parse_ids(batch_filter, "datasetConfig.batchFilter")
        if limited:
            check_batch_count(len(batch_ids), "datasetConfig.batchFilter")
        return BatchIdSelector(batch_ids)
    if (search := config.get("searchFilter")) is not None:
        return _parse_search(search)
    raise InvalidRequest("datasetConfig needs one of batchId, batchFilter or searchFilter")


def check_batch_count(count: int, field: str) -> None:
    if count > MAX_BATCHES:
        raise InvalidInputData(f"{field} selects {count} batches, and the limit is {MAX_BATCHES}")


def _parse_search(search: Any) -> SearchSelector:
    path = "datasetConfig.searchFilter"
    request = _parse_object(_parse_object(search, path).get("request"), f"{path}.request")
    filters = _parse_object(request.get("filters"), f"{path}.request.filters")
    if filters.get("contentType") != "Course":
        raise InvalidInputData(f'{path}.request.filters.contentType must be "Course"')
    owner = _parse_id(filters.get("channel"), f"{path}.request.filters.channel")
    course_ids = filters.get("identifier")
    if course_ids is not None:
        course_ids = _parse_ids(course_ids, f"{path}.request.filters.identifier")
    limit = MAX_COURSES if request.get("limit") is None else request["limit"]
    if type(limit) is not int or not 1 <= limit <= MAX_COURSES:
        raise InvalidInputData(
            f"{path}.request.limit must be a whole number from 1 to {MAX_COURSES}"
        )
    return SearchSelector(owner, course_ids, limit)


def _parse_object(value: Any, field: str) -> Mapping[str, Any]:
    if not isinstance(value, dict):
        raise InvalidInputData(f"{field} must be an object")
    return value


def _parse_id(value: Any, field: str) -> str:
    if not isinstance(value, str) or not 1 <= len(value) <= MAX_ID_LENGTH:
        raise InvalidInputData(f"{field} must be a string of 1 to {MAX_ID_LENGTH} characters")
    return value


def _parse_ids(value: Any, field: str) -> tuple[str, ...]:
    if not isinstance(value, list) or not value:
        raise InvalidInputData(f"{field} must be an array of at least one string")
    return tuple(dict.fromkeys(_parse_id(item, f"{field}[{i}]") for i, item in enumerate(value)))
