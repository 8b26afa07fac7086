"""Each route's description and example, for the OpenAPI document.

The descriptions are written in descriptions.toml. The examples are real calls and their replies,
which `make docs` records in examples.json.
"""

import json
import re
import shlex
import tomllib
from pathlib import Path
from typing import Any
from urllib.parse import quote, urlencode

from pydantic import BaseModel, TypeAdapter

from ..specs import PUBLIC, Route

DESCRIPTIONS = Path(__file__).with_name("descriptions.toml")
EXAMPLES = Path(__file__).with_name("examples.json")
_FORM = "application/x-www-form-urlencoded"


class Example(BaseModel):
    """One call to a route, and its reply. A body is None if it is empty or is not text."""

    path: dict[str, str] = {}
    query: dict[str, Any] = {}
    headers: dict[str, str] = {}
    body: Any = None
    reply: Any = None


def descriptions() -> dict[str, str]:
    written = tomllib.loads(DESCRIPTIONS.read_text("utf-8"))
    return {call: " ".join(text.split()) for call, text in written.items()}


def description_key(route: Route, described: dict[str, str]) -> str:
    """Return the route's own key, or else the one that every kind of import shares."""
    if route.call in described:
        return route.call
    return re.sub(r" /\w+/imports\b", " /KIND/imports", route.call)


def examples() -> dict[str, Example]:
    return TypeAdapter(dict[str, Example]).validate_json(EXAMPLES.read_bytes())


def curl_command(route: Route, example: Example) -> str:
    """Return the example's request as a shell command."""
    method, template = route.call.replace("ANY ", "GET ").split()
    path = re.sub(r"{(\w+)\+?}", lambda name: quote(example.path[name[1]], safe=""), template)
    query = f"?{urlencode(example.query)}" if example.query else ""
    verb = "" if method == "GET" else f"-X {method} "
    lines = [
        f'curl {verb}"$MARKBOOK_URL{path}{query}"',
        *_credential_options(route),
        *(f"-H {shlex.quote(f'{name}: {value}')}" for name, value in example.headers.items()),
        *_body_options(route.consumes[0], example.body),
    ]
    return " \\\n  ".join(lines)


def _credential_options(route: Route) -> list[str]:
    if " /xqueue/" in route.call:
        return ["--cookie cookies.txt --cookie-jar cookies.txt"]
    if route.call.startswith("POST") and "/oauth2/" in route.call:
        return ['-u "$KEY_ID:$KEY_SECRET"']
    if route.roles == PUBLIC:
        return []
    token = "MARKBOOK_OPERATOR_TOKEN" if route.roles == ("operator",) else "MARKBOOK_TOKEN"
    return [f'-H "Authorization: Bearer ${token}"']


def _body_options(media_type: str, body: Any) -> list[str]:
    if body is None:
        return []
    if media_type == _FORM:
        return [f"--data-urlencode {shlex.quote(f'{name}={text}')}" for name, text in body.items()]
    text = json.dumps(body) if media_type == "application/json" else body
    return [f"-H 'Content-Type: {media_type}'", f"--data-binary {shlex.quote(text)}"]
