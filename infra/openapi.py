"""The OpenAPI document, from the function registry."""

import re
from http import HTTPStatus
from importlib.metadata import version
from typing import Any
from urllib.parse import urlencode

from pydantic import TypeAdapter
from pydantic.json_schema import GenerateJsonSchema, JsonSchemaMode
from pydantic_core.core_schema import EnumSchema, ModelSchema

from markbook.base.web import ProblemDetails

from . import reference, released_names
from .registry import ROUTES
from .specs import ANY_ROLE, PUBLIC, Route

Json = dict[str, Any]
_MODES: dict[str, JsonSchemaMode] = {
    "body": "validation",
    "returns": "serialization",
    "error": "serialization",
}
_PLAIN: dict[Any, Json] = {bytes: {"type": "string", "format": "binary"}, str: {"type": "string"}}


class _ReleasedNames(GenerateJsonSchema):
    """Names each schema as it was released, whatever its class is called now."""

    def normalize_name(self, name: str) -> str:
        return super().normalize_name(_released(name))

    def model_schema(self, schema: ModelSchema) -> Json:
        return _with_released_title(super().model_schema(schema))

    def enum_schema(self, schema: EnumSchema) -> Json:
        return _with_released_title(super().enum_schema(schema))


def _released(name: str) -> str:
    """Replace each class name in a name such as `Page[Key]`."""
    return re.sub(r"\w+", lambda word: released_names.SCHEMAS.get(word[0], word[0]), name)


def _with_released_title(schema: Json) -> Json:
    return schema | {"title": _released(schema["title"])}


def document() -> Json:
    shapes = [
        ((route.call, part), mode, TypeAdapter(shape))
        for _, route in ROUTES
        for part, mode in _MODES.items()
        if (shape := getattr(route, part)) not in (None, bytes, str)
    ]
    found, definitions = TypeAdapter.json_schemas(
        shapes, ref_template="#/components/schemas/{model}", schema_generator=_ReleasedNames
    )
    schemas = {key: schema for (key, _), schema in found.items()}
    descriptions, examples = reference.descriptions(), reference.examples()
    paths: dict[str, Json] = {}
    for function, route in ROUTES:
        method, path = route.call.replace("+}", "}").split()
        parts = {
            part: schemas.get((route.call, part)) or _PLAIN.get(getattr(route, part))
            for part in _MODES
        }
        # A new route works before it is documented, so that its example can be recorded.
        description = descriptions.get(reference.description_key(route, descriptions), "")
        operation = _operation(route, path, parts, description)
        if route.call in examples:
            _add_example(operation, route, examples[route.call])
        for verb in ("GET", "POST") if method == "ANY" else (method,):
            name = "_".join(re.findall("[A-Za-z0-9]+", f"{verb.lower()} {path}"))
            paths.setdefault(path, {})[verb.lower()] = {
                "operationId": name + ("_slash" if path.endswith("/") else ""),
                "tags": [function.stack],  # As released: generated clients are split by tag.
                **operation,
            }
    return {
        "openapi": "3.1.0",
        "info": {"title": "Markbook", "version": version("markbook")},
        "paths": dict(sorted(paths.items())),
        "components": {
            "schemas": definitions["$defs"],
            "securitySchemes": {
                "bearer": {"type": "http", "scheme": "bearer"},
                "basic": {"type": "http", "scheme": "basic"},
            },
        },
    }


def _operation(route: Route, path: str, parts: Json, description: str) -> Json:
    success: Json = {"description": HTTPStatus(route.status).phrase}
    if parts["returns"]:
        success["content"] = {route.produces: {"schema": parts["returns"]}}
    failure: Json = {"description": "A refusal, which names its cause"}
    if parts["error"]:
        kinds = {ProblemDetails: "application/problem+json", str: "text/plain"}
        failure["content"] = {
            kinds.get(route.error, "application/json"): {"schema": parts["error"]}
        }
    operation: Json = {
        "summary": route.summary,
        "description": f"{description}\n\n{_who(route)}".lstrip(),
        "x-roles": list(route.roles),
        "security": [] if route.roles == PUBLIC else [{"bearer": []}, {"basic": []}],
        "parameters": _parameters(route, path),
        "responses": {str(route.status): success, "default": failure},
    }
    if parts["body"]:
        content = {media: {"schema": parts["body"]} for media in route.consumes}
        operation["requestBody"] = {"content": content}
    return operation


def _add_example(operation: Json, route: Route, example: reference.Example) -> None:
    command = reference.curl_command(route, example)
    operation["x-codeSamples"] = [{"lang": "Shell", "label": "curl", "source": command}]
    values = {"path": example.path, "query": example.query, "header": example.headers}
    for parameter in operation["parameters"]:
        if parameter["name"] in values[parameter["in"]]:
            parameter["example"] = values[parameter["in"]][parameter["name"]]
    if example.body is not None:
        operation["requestBody"]["content"][route.consumes[0]]["example"] = _body(route, example)
    if example.reply is not None:
        success = operation["responses"][str(route.status)]
        # A route that only refuses, such as one for unknown paths, replies with its API's error.
        reply = success if "content" in success else operation["responses"]["default"]
        next(iter(reply["content"].values()))["example"] = example.reply


def _body(route: Route, example: reference.Example) -> Any:
    """Return the example's body. A form whose schema is plain bytes is given encoded."""
    is_raw_form = route.body is bytes and isinstance(example.body, dict)
    return urlencode(example.body) if is_raw_form else example.body


def _who(route: Route) -> str:
    special = {PUBLIC: "Needs no Authorization header.", ANY_ROLE: "Any role."}
    return special.get(route.roles) or f"Role: {' or '.join(route.roles)}."


def _parameters(route: Route, path: str) -> list[Json]:
    text = {"type": "string"}
    listed: list[Json] = [
        {"name": name, "in": "path", "required": True, "schema": text}
        for name in re.findall(r"{(\w+)}", path)
    ]
    listed += [
        {"name": name, "in": "header", "required": True, "description": about, "schema": text}
        for name, about in route.headers.items()
    ]
    if isinstance(route.query, type):
        model = route.query.model_json_schema()
        for name, schema in model["properties"].items():
            described = {"description": schema["description"]} if "description" in schema else {}
            listed.append(
                {
                    "name": name,
                    "in": "query",
                    "required": name in model.get("required", ()),
                    "schema": _in_query(schema, model.get("$defs", {})),
                    **described,
                }
            )
    elif route.query:
        listed += [
            {"name": name, "in": "query", "description": about, "schema": text}
            for name, about in route.query.items()
        ]
    return listed


def _in_query(schema: Json, definitions: Json) -> Json:
    """A field's schema with its references filled in, and no null: a query has none."""
    if "$ref" in schema:
        return _in_query(definitions[schema["$ref"].rpartition("/")[2]], definitions)
    kept = {k: v for k, v in schema.items() if v is not None and k not in ("title", "description")}
    if "anyOf" in kept:
        options = [_in_query(o, definitions) for o in kept.pop("anyOf") if o.get("type") != "null"]
        kept |= options[0] if len(options) == 1 else {"anyOf": options}
    return kept
