"""Calls for infra/routes/courses.py."""

from tests.support.route_fixtures.seeded_tenant import BATCH


def add_calls(fixtures):
    fixtures.add_as_district("GET", "/admin/v1/batches/{id}", BATCH)
    fixtures.add_as_district("GET", "/admin/v1/overview")
