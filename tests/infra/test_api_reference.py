"""Every operation in the OpenAPI document has a description, and an example that fits it."""

import pytest
from jsonschema import Draft202012Validator
from markbook.infra import openapi, reference
from markbook.infra.registry import ROUTES

every_route = pytest.mark.parametrize("route", [r for _, r in ROUTES], ids=lambda r: r.call)


@pytest.fixture(scope="module")
def document():
    return openapi.document()


def operation_of(document, route):
    method, path = route.call.replace("+}", "}").replace("ANY ", "GET ").split()
    return document["paths"][path][method.lower()]


def parts_with_a_schema(operation):
    bodies = [operation.get("requestBody", {}), *operation["responses"].values()]
    contents = [content for body in bodies for content in body.get("content", {}).values()]
    return [*operation["parameters"], *contents]


@every_route
def test_an_operation_has_a_description_that_says_more_than_its_summary(document, route):
    description, _, _roles = operation_of(document, route)["description"].rpartition("\n\n")

    assert len(description) > len(route.summary), "describe it in infra/reference/descriptions.toml"


def test_every_description_belongs_to_a_route():
    described = reference.descriptions()

    used = {reference.description_key(route, described) for _, route in ROUTES}

    assert described.keys() - used == set()


@every_route
def test_an_operation_has_an_example_with_all_that_it_requires(document, route):
    operation = operation_of(document, route)

    assert "x-codeSamples" in operation, "run `make docs`"
    required = [each for each in operation["parameters"] if each.get("required")]
    assert [each["name"] for each in required if "example" not in each] == []


@every_route
def test_an_operations_examples_fit_their_schemas(document, route):
    parts = parts_with_a_schema(operation_of(document, route))
    validator = Draft202012Validator(document)

    errors = [
        f"{error.json_path}: {error.message}"
        for part in parts
        if "example" in part
        for error in validator.evolve(schema=part["schema"]).iter_errors(part["example"])
    ]

    assert errors == []
