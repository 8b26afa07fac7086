"""The examples in the OpenAPI document are what the routes take and give today."""

import json

from markbook.infra import reference

from tests.support.api_examples import fields, record


def test_each_stored_example_has_the_fields_of_a_real_call(cloud):
    stored = json.loads(reference.EXAMPLES.read_text())

    recorded = record(cloud)

    assert fields(stored) == fields(recorded), "run `make docs`"
