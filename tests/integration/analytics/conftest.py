import pytest

from markbook.lake import manifest
from tests.support import analytics, records


@pytest.fixture
def small_files(monkeypatch):
    """Base files of 8 rows, so that a few records make many parts."""
    monkeypatch.setattr(manifest, "ROWS_PER_FILE", 8)


@pytest.fixture
def load_batches(tenant):
    """Call it with a number of batches, to load that many with four learners each."""

    def load(count):
        batches, users = [f"b{n:02}" for n in range(count)], ["ann", "bo", "cy", "di"]
        records.load(
            tenant,
            users=[{"user_id": each} for each in users],
            courses=[{"course_id": "c", "name": "Course"}],
            batches=[{"batch_id": each, "course_id": "c"} for each in batches],
            enrolments=[
                {"batch_id": b, "user_id": u, "progress": 1} for b in batches for u in users
            ],
        )

    return load


@pytest.fixture
def published(tenant, load_batches):
    """A tenant with one batch, which has been published."""
    load_batches(1)
    analytics.enable(tenant)
    return tenant
