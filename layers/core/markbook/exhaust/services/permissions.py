"""Who may request what, and who may see a job."""

from collections.abc import Sequence

from markbook.access.principal import Principal, Role
from markbook.base.errors import BadRequest, Forbidden
from markbook.exhaust.domain.batch_selectors import MAX_BATCHES, BatchIdSelector, SearchSelector
from markbook.exhaust.domain.datasets import DATASETS
from markbook.exhaust.domain.datasets.interface import Scope
from markbook.exhaust.domain.errors import JobFailed
from markbook.exhaust.domain.requests import ExportSpec
from markbook.lake.catalog import Batch, Catalog, Course

_MAX_MENTORED = 500


class Permissions:
    """One caller's export permissions. Make a new one for each request."""

    def __init__(self, caller: Principal) -> None:
        self.caller = caller
        self._catalog = Catalog(caller.tenant)

    def default_channel(self, batch_ids: Sequence[str]) -> str:
        """Return the caller's channel, else that of the first known batch, else the tenant's."""
        org = self.caller.org
        if org is None:
            known = self._catalog.get_many(Batch, batch_ids[:MAX_BATCHES])
            batch = next((known[id_] for id_ in batch_ids if id_ in known), None)
            course = self._catalog.get(Course, batch.course_id) if batch else None
            org = course.org_id if course else None
        return [self.caller.tenant, *self._catalog.lineage(org or self.caller.tenant)][-1]

    def check_channel(self, channel: str) -> None:
        if self._catalog.lineage(self.caller.org or channel)[-1:] != [channel]:
            raise Forbidden("The caller cannot act for this channel, or no channel has this id.")

    def may_request(self, dataset_id: str) -> bool:
        dataset = DATASETS[dataset_id]
        roles = (Role.EXPORTER, Role.MENTOR) if dataset.selects_batches else (Role.EXPORTER,)
        return self.caller.has(*roles) and (self.caller.has(Role.PII) or not dataset.needs_pii)

    def check_dataset(self, dataset_id: str) -> None:
        if not self.may_request(dataset_id):
            dataset = DATASETS[dataset_id]
            needed = "exporter or mentor" if dataset.selects_batches else "exporter"
            with_pii = ", with pii" if dataset.needs_pii else ""
            raise Forbidden(f"{dataset_id} needs the role {needed}{with_pii}.")

    def scope_for(self, spec: ExportSpec) -> Scope:
        """Return the scope that the caller's job gets. Raise Forbidden if it may not run one."""
        self.check_channel(spec.channel)
        self.check_dataset(spec.dataset)
        return Scope(
            org=self.caller.org,
            batches=None if self.caller.has(Role.EXPORTER) else self._mentored_batch_ids(spec),
            pii=self.caller.has(Role.PII),
        )

    def covers(self, spec: ExportSpec, scope: Scope) -> bool:
        """Return whether the caller may see everything that a job with this scope exports."""
        if not self.may_request(spec.dataset) or (scope.pii and not self.caller.has(Role.PII)):
            return False
        if self.caller.org and not (
            scope.org and self.caller.sees(self._catalog.lineage(scope.org))
        ):
            return False
        if self.caller.has(Role.EXPORTER):
            return True
        if scope.batches is None:
            return False
        batches = self._catalog.get_many(Batch, scope.batches).values()
        return sum(map(self._is_mentor_of, batches)) == len(scope.batches)

    def _is_mentor_of(self, batch: Batch) -> bool:
        return self.caller.user_id in batch.mentors

    def _mentored_batch_ids(self, spec: ExportSpec) -> tuple[str, ...]:
        try:
            selector = DATASETS[spec.dataset].selector(spec.config)
        except JobFailed:
            return ()  # The job will fail with this error.
        if isinstance(selector, BatchIdSelector):
            named = self._catalog.get_many(Batch, selector.batch_ids)
            for batch in named.values():
                if not self._is_mentor_of(batch):
                    raise Forbidden(f"Batch {batch.batch_id} does not list the caller as a mentor.")
            return tuple(sorted(named))
        courses = selector.course_ids if isinstance(selector, SearchSelector) else None
        mentored = tuple(
            batch.batch_id
            for batch in self._catalog.all(Batch)
            if self._is_mentor_of(batch) and (courses is None or batch.course_id in courses)
        )
        if len(mentored) > _MAX_MENTORED:
            raise BadRequest(
                f"datasetConfig: a mentor of over {_MAX_MENTORED} batches must name some"
            )
        return mentored
