"""An admin's view of a queue's submissions: the lists, and one submission in full."""

from typing import Any, Self

from pydantic import Field, model_validator

from markbook.access.principal import Id, Principal
from markbook.base import clock, egress
from markbook.base.models import FrozenModel
from markbook.base.paging import Page, PageQuery
from markbook.checkers.domain import lifecycle
from markbook.checkers.domain.delivery import Delivery, DeliveryState
from markbook.checkers.domain.errors import SubmissionNotFound
from markbook.checkers.domain.submission import Reason, State, Submission
from markbook.checkers.services import callback_delivery, rendering, submission_lookup
from markbook.checkers.storage import delivery_store, queue_store, submission_store


class SubmissionQuery(PageQuery):
    """With neither filter, the list is of unfinished work."""

    user_id: Id | None = Field(None, description="List all of this learner's work.")
    unmatched: bool = Field(False, description="List the grades that have an `attempt_error`.")

    @model_validator(mode="after")
    def _one_filter(self) -> Self:
        if self.user_id and self.unmatched:
            raise ValueError("give user_id or unmatched, not both")
        return self


class SubmissionSummary(FrozenModel):
    id: str
    state: State
    reason: Reason | None = None
    attempts: int
    enqueued: int
    attempt_error: str | None = None


class FailedSubmission(FrozenModel):
    id: str
    state: State
    reason: Reason | None = None
    attempts: int
    enqueued: int
    finished: int


class DeliveryView(FrozenModel):
    state: DeliveryState
    tries: int
    last_status: int | None = Field(None, description="Absent if no reply came.")


class UndeliveredSubmission(FrozenModel):
    id: str
    finished: int
    delivery: DeliveryView
    delivery_error: str | None = Field(None, description="Why the callback has not been delivered.")


class Inspection(FrozenModel):
    queue: str
    attempts: int
    submitter: str
    leased_by: str | None = Field(None, description="Who took the latest lease.")
    finished: int | None = None
    callback_origin: str | None = Field(None, description="Where the outcome is sent.")
    delivery: DeliveryView | None = Field(None, description="Present once a callback is owed.")
    delivery_error: str | None = None
    submission: rendering.SubmissionView


def list_submissions(tenant: str, name: str, query: SubmissionQuery) -> Page[SubmissionSummary]:
    if query.user_id:
        page = submission_store.page_of_learner(tenant, name, query.user_id, query)
    elif query.unmatched:
        page = submission_store.page_of_unmatched(tenant, name, query)
    else:
        page = submission_store.page_of_unfinished(queue_store.get(tenant, name), query)
    now = clock.now_ms()
    current = [lifecycle.as_of(each, now) for each in page.items]
    if not (query.user_id or query.unmatched):
        current = [each for each in current if not each.state.is_final]
    return Page(items=list(map(_summary, current)), next=page.next)


def list_failures(tenant: str, name: str, query: PageQuery) -> Page[FailedSubmission]:
    """Return a page of the failed submissions that have not been requeued, newest first."""
    page = submission_store.page_of_failed(tenant, name, query)
    return Page(items=list(map(_failure, page.items)), next=page.next)


def list_undelivered(tenant: str, name: str, query: PageQuery) -> Page[UndeliveredSubmission]:
    page = delivery_store.page_of_undelivered(tenant, name, query)
    return Page(items=list(map(undelivered_view, page.items)), next=page.next)


def get_submission(tenant: str, name: str, submission_id: str) -> Submission:
    submission = submission_store.get(tenant, submission_id)
    if submission.queue != name:
        raise SubmissionNotFound
    return submission


def inspect(caller: Principal, stored: Submission, base_url: str) -> Inspection:
    submission = lifecycle.as_of(stored, clock.now_ms())
    optional_fields: dict[str, Any] = {}
    if submission.lease:
        optional_fields["leased_by"] = submission.lease.holder
    if submission.finished is not None:
        optional_fields["finished"] = submission.finished // 1000
    if submission.callback:
        optional_fields["callback_origin"] = egress.parse(submission.callback.url).origin
    if delivery := callback_delivery.find(submission):
        optional_fields["delivery"] = _delivery_view(delivery)
        if delivery.error:
            optional_fields["delivery_error"] = delivery.error
    return Inspection(
        queue=submission.queue,
        attempts=submission.attempts,
        submitter=submission.submitter,
        submission=submission_lookup.read(caller, submission, base_url, for_submitter=True),
        **optional_fields,
    )


def undelivered_view(delivery: Delivery) -> UndeliveredSubmission:
    return UndeliveredSubmission(
        id=delivery.id,
        finished=delivery.finished // 1000,
        delivery=_delivery_view(delivery),
        delivery_error=delivery.error,
    )


def _delivery_view(delivery: Delivery) -> DeliveryView:
    shown = set(DeliveryView.model_fields)
    return DeliveryView(**delivery.model_dump(include=shown, exclude_none=True))


def _summary(submission: Submission) -> SubmissionSummary:
    return SubmissionSummary(
        id=submission.id,
        state=submission.state,
        reason=submission.reason,
        attempts=submission.attempts,
        enqueued=submission.enqueued // 1000,
        attempt_error=submission.attempt_error,
    )


def _failure(submission: Submission) -> FailedSubmission:
    assert submission.finished is not None
    return FailedSubmission(
        id=submission.id,
        state=submission.state,
        reason=submission.reason,
        attempts=submission.attempts,
        enqueued=submission.enqueued // 1000,
        finished=submission.finished // 1000,
    )
