"""Records each route's example for the OpenAPI document, by making its call in `route_fixtures`.

`make docs` runs this. Ids and times differ on every run, so an example is replaced only when its
fields have changed. To have one recorded again, delete it from the file.
"""

import json
import re
from urllib.parse import quote

from markbook.infra import reference
from markbook.infra.registry import ROUTES

from tests.support import cloud as in_process
from tests.support import environment
from tests.support.callback_receiver import no_network
from tests.support.route_fixtures import MARK, RouteFixtures, has_succeeded

_LONGEST_REPLY_TEXT = 600
# Made-up credentials would still look real to a reader, and to a scanner for secrets.
_PLACEHOLDERS = {
    r"\bmb[a-z]_[\w.-]+": "TOKEN",
    r"\beyJ[\w-]+\.[\w-]+\.[\w-]+": "JWT",
    r'("qr_code": \["\d+")[^]]+': r'\1, "..."',
    r"whsec_[\w+/=]+": "whsec_SECRET",
    r"Basic [\w+/=]{20,}": "Basic CREDENTIALS",
    r"\?[^\"]*X-Amz-Signature=\w+": "?X-Amz-Signature=SIGNATURE",
    r'("(?:secret|policy|x-amz-signature)": ")(?!whsec_)[^"]+': r"\1...",
    r"(\bsecret=)\w+": r"\1SECRET",
}


def record(cloud):
    """Call every route in a new tenant, and return the examples by route."""
    cloud.reset()
    cloud.forget_tenants()
    examples = {}
    with no_network():
        fixtures = RouteFixtures(cloud, "https://lms.example.org")
        for _, route in ROUTES:
            cloud.reset()
            fixtures.restore()
            examples[route.call] = _readable(_call(fixtures, route), fixtures.tenant.id)
    return examples


def fields(value, path=""):
    """Return the path of every field in a JSON value, such as `.reply.items[].id`."""
    if isinstance(value, dict):
        return {path}.union(*(fields(inner, f"{path}.{name}") for name, inner in value.items()))
    if isinstance(value, list):
        return {path}.union(*(fields(inner, f"{path}[]") for inner in value))
    return {path}


def _call(fixtures, route):
    assert route.call in fixtures.calls, f"add {route.call} to tests/support/route_fixtures"
    call = fixtures.calls[route.call]
    reply = fixtures.caller(call.token).send(route, call)
    assert has_succeeded(route, reply), f"{route.call} answered {reply.status_code}: {reply.text}"
    form = {name: str(value) for name, value in call.options.get("data", {}).items()}
    body = call.options.get("json") or form or call.options.get("content")
    example = reference.Example(
        path={name: str(value) for name, value in call.path.items()},
        query=call.options.get("params") or {},
        headers={name: reply.request.headers[name] for name in route.headers},
        body=body.decode() if isinstance(body, bytes) else body,
        reply=_reply_body(route, reply),
    )
    return example.model_dump(exclude_defaults=True)


def _reply_body(route, reply):
    if route.call == "GET /openapi.json":  # The whole document cannot be an example in itself.
        return {name: reply.json()[name] for name in ("openapi", "servers")}
    if "json" in reply.headers.get("Content-Type", "") and reply.content:
        return _shortened(reply.json())
    if route.returns is str:
        return "\n".join([*reply.text.splitlines()[:3], "..."])
    return None


def _shortened(value):
    """Cut long text, and keep only those `items` of a page that show another field."""
    if isinstance(value, str) and len(value) > _LONGEST_REPLY_TEXT:
        return f"{value[:60]}..."
    if not isinstance(value, dict):
        return value
    shortened = {name: _shortened(inner) for name, inner in value.items()}
    if isinstance(value.get("items"), list):
        kept = shortened["items"] = []
        for item in value["items"]:
            if not fields([item]) <= fields(kept):
                kept.append(item)
    return shortened


def _readable(example, tenant_id):
    text = json.dumps(example)
    for pattern, placeholder in _PLACEHOLDERS.items():
        text = re.sub(pattern, placeholder, text)
    names = {
        tenant_id: "north",
        # The isolation tests treat these names as private, and /openapi.json is public.
        MARK: "demo",
        "Name of D": "District ",
        "Name of S": "School ",
        "markbook-test-": "markbook-prod-",
        environment.BASE_URL: "https://markbook.example.org",
        environment.MOTO_URL: "https://s3.example.org",
    }
    for name, replacement in names.items():
        text = text.replace(name, replacement)
        text = text.replace(quote(name, safe=""), quote(replacement, safe=""))
    return json.loads(text)


def main():
    environment.isolate()
    stored = json.loads(reference.EXAMPLES.read_text())
    with in_process.started() as cloud:
        examples = record(cloud)
    for call in examples.keys() & stored.keys():
        if fields(stored[call]) == fields(examples[call]):
            examples[call] = stored[call]
    reference.EXAMPLES.write_text(json.dumps(dict(sorted(examples.items())), indent=1) + "\n")


if __name__ == "__main__":
    main()
