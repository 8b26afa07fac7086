import pytest
from hypothesis import HealthCheck, settings

from tests.support import environment

environment.isolate()

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=50,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

LONG = (
    "integration/access/test_every_route.py",
    "integration/access/test_isolation.py",
    "integration/analytics/test_failures.py",
    "integration/analytics/test_privacy.py",
    "integration/analytics/test_publishing.py",
    "integration/bad_input",
    "integration/faults",
    "integration/lake",
    "integration/operations",
    "integration/privacy",
    "integration/test_stored_tenants.py",
)
"""The folders and files that `make test` leaves to `make test-long`."""
SLOW = (
    *LONG,
    "e2e",
    "infra/test_templates.py",
    "integration/access/test_learner_scope.py",
    "integration/access/test_second_factor.py",
    "integration/analytics",
    "integration/base/test_correlation.py",
    "integration/checkers/test_commands.py",
    "integration/checkers/test_notifications.py",
    "integration/checkers/test_open_edx_learners.py",
    "integration/enrolments/test_index_updates.py",
    "integration/enrolments/test_paging.py",
    "integration/ingest/test_search_by_time.py",
    "integration/exhaust",
    "integration/imports",
    "integration/records",
    "integration/testadmin/test_exam_in_any_order.py",
    "integration/testadmin/test_exam_status.py",
    "unit/records/test_gradebook_samples.py",
    "unit/records/test_gradebooks.py",
)
"""The folders and files that `make test-fast` leaves out."""


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Mark the slow tests. In parallel, one process gets all the e2e tests, and any gets a file."""
    for item in items:
        path = item.path.relative_to(environment.REPOSITORY / "tests")
        item.add_marker(pytest.mark.xdist_group("e2e" if path.parts[0] == "e2e" else str(path)))
        for marker, places in ((pytest.mark.slow, SLOW), (pytest.mark.long, LONG)):
            if any(path.is_relative_to(place) for place in places):
                item.add_marker(marker)


@pytest.fixture(scope="session")
def samples():
    """The folder of public sample data, which is not part of the project."""
    folder = environment.SAMPLES
    if not folder.is_dir():
        pytest.skip(f"no public samples in {folder}; MARKBOOK_SAMPLES may name another folder")
    return folder
