"""Completes the OpenAPI document with what the middleware does for every route."""

import json
from typing import Any

from pydantic.json_schema import models_json_schema

from app.api.authentication import needs_key
from app.api.bodies import DOCUMENTED_MODELS
from app.api.problems import Problem, problems

DESCRIPTION = """\
Post capacity or state of health (SOH) readings for named batteries, and read back SOH
trajectories, prediction intervals and remaining useful life (RUL).

To try it, run **Store one battery's readings** and then **Forecast** with their examples. If the
server has API keys, press **Authorize** first. Request bodies may be sent with
`Content-Encoding: gzip`, and every request is safe to retry.
"""


def complete(document: dict[str, Any]) -> dict[str, Any]:
    components = document.setdefault("components", {})
    models = sorted(DOCUMENTED_MODELS | {Problem}, key=lambda model: model.__name__)
    _, added = models_json_schema(
        [(model, "validation") for model in models], ref_template="#/components/schemas/{model}"
    )
    for schema in added["$defs"].values():
        _describe_defaults(schema)
    schemas = added["$defs"] | components.get("schemas", {})
    for unused in ("HTTPValidationError", "ValidationError"):
        schemas.pop(unused, None)
    components["schemas"] = dict(sorted(schemas.items()))
    components["securitySchemes"] = {"apiKey": {"type": "http", "scheme": "bearer"}}

    for path, operations in document["paths"].items():
        for operation in operations.values():
            for parameter in operation.get("parameters", ()):
                if examples := parameter["schema"].pop("examples", None):
                    parameter["examples"] = {str(each): {"value": each} for each in examples}
            statuses = [422] if path.startswith("/v1") else []
            if needs_key(path):
                operation["security"] = [{"apiKey": []}]
                statuses += [401, 403, 503]
            if "{" in path:
                statuses += [404]
            if "requestBody" in operation:
                statuses += [400, 413, 415, 422]
            shared = {str(status): reply for status, reply in problems(*statuses).items()}
            operation["responses"] = dict(sorted((operation["responses"] | shared).items()))
    _name_enums(document)
    return document


def _name_enums(node: Any) -> None:
    """Client generators name an enum's members in capitals, in which `mWh` and `MWh` collide."""
    if isinstance(node, dict):
        if isinstance(values := node.get("enum"), list):
            names = [str(each).upper() for each in values]
            if len(set(names)) < len(names):
                node["x-enum-varnames"] = [
                    f"{name}_{place}" if name in names[:place] else name
                    for place, name in enumerate(names)
                ]
        node = list(node.values())
    if isinstance(node, list):
        for each in node:
            _name_enums(each)


def _describe_defaults(schema: dict[str, Any]) -> None:
    """Moves a request's defaults into words: client generators make a field with one required."""
    for field in schema.get("properties", {}).values():
        if (default := field.pop("default", None)) not in (None, {}, []):
            field["description"] = (
                f"{field.get('description', '')} Default: `{json.dumps(default)}`."
            )
