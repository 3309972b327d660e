"""The OpenAPI 3.1 document, made from the declarations of the routes."""

import re
from collections.abc import Iterable
from http import HTTPStatus
from importlib.metadata import version
from typing import Any

import msgspec
from aiohttp import web

from federation.api.documents import ErrorReply
from federation.api.routing import Operation, Routes

_PARAMETER = re.compile(r"\{(\w+)(?::([^{}]+))?\}")
_REFERENCE = "#/components/schemas/{name}"
_BYTES = {"schema": {"type": "string", "format": "binary"}}
_SECURITY = {
    "bearer": {"type": "http", "scheme": "bearer"},
    "cookie": {"type": "apiKey", "in": "cookie", "name": "webauthn"},
}

Json = dict[str, Any]


def describe_api(tables: Iterable[Routes], name: str, url: str) -> Json:
    operations = [(table.tag, it) for table in tables for it in table.operations]
    kinds = [ErrorReply, *(kind for _, it in operations for kind in _types(it).values())]
    schemas, components = msgspec.json.schema_components(kinds, ref_template=_REFERENCE)
    writer = _Writer(dict(zip(kinds, schemas, strict=True)), components)
    paths: dict[str, Json] = {}
    for tag, operation in operations:
        path = paths.setdefault(_PARAMETER.sub(r"{\1}", operation.path), {})
        path[operation.method.lower()] = writer.operation(tag, operation)
    return {
        "openapi": "3.1.0",
        "info": {"title": f"Sheaf node {name}", "version": version("sheaf-node")},
        "servers": [{"url": url}],
        "paths": paths,
        "components": {"schemas": components, "securitySchemes": _SECURITY},
    }


def _types(operation: Operation) -> dict[str, Any]:
    types: Json = {name: operation.types[name] for name in ("query", "body") if name in operation.types}
    reply = operation.options.get("reply", operation.types["return"])
    if not (isinstance(reply, type) and issubclass(reply, web.StreamResponse | None)):
        types["reply"] = reply
    return types


class _Writer:
    def __init__(self, schemas: dict[Any, Json], components: dict[str, Json]) -> None:
        self._schemas = schemas
        self._components = components

    def operation(self, tag: str, operation: Operation) -> Json:
        security: list[Json] = [{scheme: []} for scheme in _SECURITY]
        described = {
            "operationId": operation.handler.__name__,
            "tags": [tag],
            "summary": operation.summary,
            "security": security if operation.options.get("signed_in") else [{}, *security],
            "parameters": self._parameters(operation),
            "responses": self._responses(operation),
        }
        if operation.handler.__doc__:
            described["description"] = " ".join(operation.handler.__doc__.split())
        if "body" in operation.types:
            described["requestBody"] = {"required": True, "content": self._json(operation.types["body"])}
        elif media := operation.options.get("upload"):
            described["requestBody"] = {"content": {media: _BYTES}}
        return described

    def _parameters(self, operation: Operation) -> list[Json]:
        parameters = []
        for name, pattern in _PARAMETER.findall(operation.path):
            narrow = {"pattern": f"^{pattern}$"} if pattern not in ("", ".+") else {}
            parameters.append(_parameter(name, "path", {"type": "string", "minLength": 1} | narrow, True))
        if "query" in operation.types:
            query = self._components[self._schemas[operation.types["query"]]["$ref"].rpartition("/")[2]]
            for name, schema in query["properties"].items():
                required = name in query["required"]
                blank = {} if required else {"allowEmptyValue": True}  # it counts as left out
                parameters.append(_parameter(name, "query", _without_null(schema), required) | blank)
        for header in operation.options.get("headers", ()):
            schema = {"type": "string", "description": header.description}
            narrow = {"pattern": f"^{header.pattern}$"} if header.pattern else {}
            parameters.append(_parameter(header.name, "header", schema | narrow, bool(narrow)))
        return parameters

    def _responses(self, operation: Operation) -> Json:
        content = dict.fromkeys(operation.options.get("media", ()), _BYTES)
        if reply := _types(operation).get("reply"):
            content |= self._json(reply)
        success: Json = {"description": HTTPStatus(operation.status).phrase}
        responses = {operation.status: success | ({"content": content} if content else {})}
        errors = {400, 401, *operation.options.get("errors", ())}
        if operation.method not in ("GET", "HEAD", "OPTIONS"):
            errors.add(403)
        if "{" in operation.path:
            errors.add(404)
        if "body" in operation.types:
            errors.add(413)
        for status in errors:
            responses[status] = {"description": HTTPStatus(status).phrase}
            if operation.method != "HEAD":
                responses[status]["content"] = self._json(ErrorReply)
        for status, description in operation.options.get("other_replies", {}).items():
            responses[status] = {"description": description}
        return {str(status): responses[status] for status in sorted(responses)}

    def _json(self, kind: Any) -> Json:
        return {"application/json": {"schema": self._schemas[kind]}}


def _parameter(name: str, place: str, schema: Json, required: bool) -> Json:
    described = {"description": schema["description"]} if "description" in schema else {}
    return {"name": name, "in": place, "required": required, "schema": schema} | described


def _without_null(schema: Json) -> Json:
    """A query string has no null: an optional parameter is left out."""
    choices = [it for it in schema.get("anyOf", ()) if it != {"type": "null"}]
    rest = {key: value for key, value in schema.items() if key != "anyOf" and value is not None}
    return rest | (choices[0] if len(choices) == 1 else {"anyOf": choices} if choices else {})
