"""Purging the exports that could contain a learner who is being erased.

A job's encryption key is discarded when it ends, so its zips cannot be edited. They are deleted.
"""

from collections.abc import Collection, Iterator
from datetime import datetime

from markbook.access import audit
from markbook.base import clock, dynamo, outbox
from markbook.base.s3 import NoSuchObject, object_key
from markbook.exhaust.domain import job_transitions
from markbook.exhaust.domain.datasets import DATASETS
from markbook.exhaust.domain.job import FILE_RETENTION, Job
from markbook.exhaust.storage import export_files, job_store
from markbook.lake import enrolment_removals


def job_ids(tenant: str, after: str) -> Iterator[str]:
    """Yield the ids above `after` of the jobs that have any file, in order."""
    return export_files.bucket.list_folders(f"{object_key(tenant)}/", after)


class AffectedJobs:
    """The jobs whose files could contain a learner who is enrolled in `batches`.

    Those are the exports of one of these batches, of a whole channel, or of any batch from which
    an enrolment has been removed since the export. An increment names those who have left since
    its cursor's job, so it counts from that job. Every summary is among them too, because the
    averages of a group with one learner are that learner's results.
    """

    def __init__(self, tenant: str, batches: Collection[str]) -> None:
        self._tenant, self._batches = tenant, batches
        self._removed_at = enrolment_removals.latest(tenant)

    def find(self, job_id: str) -> Job | None:
        """Return the job, if it is one of them."""
        job = job_store.get(self._tenant, job_id)
        return job if job and self._could_contain_learner(job) else None

    def _could_contain_learner(self, job: Job) -> bool:
        try:
            plan = export_files.load_plan(job)
        except NoSuchObject:
            return True  # Its files belong to an earlier run, or a purge was interrupted.
        read_at, removed_at = plan.terms.started_at, self._removed_at
        if job.order.since:
            earlier = job_store.get(self._tenant, job.order.since)
            if earlier is None or earlier.submitted_at < clock.now() - FILE_RETENTION:
                return True  # Removals from that long ago may have been forgotten.
            read_at = earlier.started_at or earlier.submitted_at
        exported = {file.subject["id"] for file in plan.files}
        return not DATASETS[job.order.dataset].per_batch or any(
            batch in self._batches or (batch in removed_at and read_at <= removed_at[batch])
            for batch in exported
        )


def purge_job(job: Job, now: datetime) -> None:
    """Delete a job's files, and restart it if it is running.

    Raise ConditionFailed if a running job has changed since it was read.
    """
    objects = export_files.list_objects(job)  # Listed first, so a new run's objects are kept.
    if not job.is_finished:
        restarted = job_transitions.restart_or_fail(job, now)
        messages = [] if restarted.is_finished else [job_store.start_message(restarted)]
        outbox.commit(job_store.replace(job, restarted), messages)
    elif not job.is_withdrawn:
        entry = audit.entry(job.tenant, None, "export.withdraw", f"export:{job.id}")
        dynamo.commit(job_store.mark_purged(job), entry)
    export_files.delete_objects(objects)
