"""Runs a request's steps in order. Each step can be repeated, so a crash only delays it.

A step that keeps failing sends its message to the dead-letter queue. That raises an alarm and lets
the tenant's other requests go on, and a redrive resumes the step from its checkpoint.
"""

from collections.abc import Callable
from functools import partial

from markbook.analytics import requests as analytics_requests
from markbook.analytics import state as analytics_state
from markbook.base import clock
from markbook.checkers.domain.submission import Submission
from markbook.checkers.services import learner_data as checkers_data
from markbook.exhaust.services import purge
from markbook.imports.services import reconciliation
from markbook.privacy import (
    archived_uploads,
    gradebook_rows,
    lake_rows,
    learner_requests,
    subject_exports,
)
from markbook.privacy.learner_requests import Step
from markbook.privacy.omissions import ANALYTICS_QUERIES
from markbook.privacy.step_context import StepContext
from markbook.testadmin.domain.models import Opportunity
from markbook.testadmin.services import learner_data as testadmin_data


def advance(tenant: str, request_id: str) -> None:
    """Run steps until the request finishes, waits for the lake's writer, or runs out of time."""
    if (request := learner_requests.find(tenant, request_id)) is None:
        return
    context = StepContext(request)
    if request.block and request.step is Step.SUBMISSIONS:
        # At once, since an import that comes meanwhile is screened before the uploads are searched.
        context.block_aliases(filter(None, [gradebook_rows.stored_email(tenant, request.user_id)]))
    while (step := context.request.step) and not context.request.is_with_writer:
        resume_at = _STEP_FUNCTIONS[step](context)
        if context.request.is_with_writer:
            return
        if resume_at is None:
            context.note(**learner_requests.next_step_changes(context.request, clock.now()))
            resume_at = context.request.step if context.is_out_of_time else None
        if resume_at:
            messages = [context.request.wake_up()]
            learner_requests.save(
                context.request, {"step": resume_at}, messages=messages, by_sweep=True
            )
            return
        context.save()


def _process_submissions(context: StepContext) -> Step | None:
    def export(submission: Submission) -> None:
        for path, content in checkers_data.files_of(submission):
            path = ("submissions", submission.id, *path)
            subject_exports.add_file(context.request, path, content)

    stored = checkers_data.LearnerSubmissions(context.tenant, context.user_id)
    process = checkers_data.erase if context.erases else export
    is_done = context.for_each("submissions", stored.ids_after, stored.find, process)
    return None if is_done else Step.SUBMISSIONS


def _process_opportunities(context: StepContext) -> Step | None:
    name = "opportunities.json"

    def export(opportunity: Opportunity) -> None:
        position, value = testadmin_data.position(opportunity), testadmin_data.export(opportunity)
        subject_exports.add_to_list(context.request, name, position, value)

    if not context.for_each(
        "opportunities",
        partial(testadmin_data.positions, context.tenant, context.user_id),
        partial(testadmin_data.find, context.tenant),
        testadmin_data.erase if context.erases else export,
    ):
        return Step.OPPORTUNITIES
    if context.erases:
        testadmin_data.erase_series(context.tenant, context.user_id)
    elif "opportunities" in context.request.found:
        subject_exports.finish_list(context.request, name)
    return None


def _erase_exports(context: StepContext) -> Step | None:
    tenant, user_id = context.tenant, context.user_id
    is_done = (
        context.for_each(
            "exports",
            partial(purge.job_ids, tenant),
            purge.AffectedJobs(tenant, context.request.batches).find,
            lambda job: purge.purge_job(job, clock.now()),
        )
        and context.for_each(
            "reconciliation_reports",
            partial(reconciliation.report_ids_after, tenant),
            lambda report: report if reconciliation.names(tenant, report, user_id) else None,
            lambda report: reconciliation.remove_student(tenant, report, user_id),
        )
        and context.for_each(
            "dossiers",
            partial(subject_exports.request_ids, tenant),
            lambda id_: id_ if subject_exports.is_about(tenant, id_, user_id) else None,
            partial(subject_exports.remove, tenant),
        )
    )
    return None if is_done else Step.EXPORTS


def _erase_from_analytics(context: StepContext) -> Step | None:
    """Have the analytics copy published again without its history, and wait for that."""
    request, name = context.request, analytics_requests.for_erasure(context.request.id)
    if request.checkpoint.get("is_requested"):
        return Step.ANALYTICS if analytics_requests.is_pending(context.tenant, name) else None
    if analytics_state.load(context.tenant) is None:
        return None
    context.request = learner_requests.save(
        request,
        {"checkpoint": {"is_requested": True}, "left_out": (*request.left_out, ANALYTICS_QUERIES)},
        [analytics_requests.new(context.tenant, name)],
        [analytics_requests.wake_up(context.tenant)],
    )
    return Step.ANALYTICS


def _pack(context: StepContext) -> Step | None:
    is_done = subject_exports.pack(context.request, lambda: context.is_out_of_time)
    return None if is_done else Step.PACKING


_STEP_FUNCTIONS: dict[Step, Callable[[StepContext], Step | None]] = {
    Step.SUBMISSIONS: _process_submissions,
    Step.OPPORTUNITIES: _process_opportunities,
    Step.EARLIER_CHANGES: lake_rows.hand_to_writer,
    Step.UPLOADS: archived_uploads.search,
    Step.RECORDS: lake_rows.process_records,
    Step.OLD_FILES: lake_rows.remove_old_files,
    Step.EXPORTS: _erase_exports,
    Step.ANALYTICS: _erase_from_analytics,
    Step.PACKING: _pack,
}
"""Each returns None when its step is complete, or the step to resume from in a new invocation."""
