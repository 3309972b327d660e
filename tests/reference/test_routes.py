"""docs/http.md and docs/pages.md against the routes that a node serves."""

import asyncio
import re

import pytest
from aiohttp.test_utils import make_mocked_request

from federation.api.index import TABLES
from federation.api.openapi import describe_api
from federation.node import Node
from federation.server import build_app
from federation.web import index as site
from tests.reference.manual import rows_of, spans
from tests.support.nodes import Site

# Other spellings of a documented route, and what only the pages themselves ask for.
UNLISTED = {("GET", "/api/"), ("GET", "/dump"), ("*", "/dav"), ("*", "/ermrest"), ("GET", "/static/{name}")}
EXAMPLES = {"NUMBER": "1", "N": "1", "…": "x", "NAME": "a", "FILE": "catalog.bkm"}


@pytest.fixture(scope="module")
def router(tmp_path_factory):
    with Node(Site(tmp_path_factory.mktemp("reference") / "node", "CEED").folder) as node:
        yield build_app(node).router


def documented():
    """In a cell, a method holds for the paths after it, and `GET`, `PUT /a` means both."""
    for cell, *_ in [*rows_of("http.md", "Route"), *rows_of("pages.md", "Address")]:
        methods, waiting = ["GET"], []
        for span in spans(cell):
            method, path = re.fullmatch(r"([A-Z]*) ?(/.*)?", span).groups()
            waiting += [method] * bool(method)
            if path:
                methods, waiting = waiting or methods, []
                yield from ((it, spelling) for it in methods for spelling in spellings(path))


def spellings(path):
    """With and without each part in brackets."""
    if not (optional := re.search(r"\[([^][]*)\]", path)):
        return {path}
    before, after = path[: optional.start()], path[optional.end() :]
    return spellings(before + optional[1] + after) | spellings(before + after)


def route_of(router, method, address):
    path = re.sub(r"[A-Z]+|…", lambda it: EXAMPLES.get(it[0], it[0]), address.partition("?")[0])
    found = asyncio.run(router.resolve(make_mocked_request(method, path)))
    return found.route.resource and (found.route.method, found.route.resource.canonical)


def test_the_routes_are_those_of_the_manual(router):
    found = {it: route_of(router, *it) for it in documented()}
    assert [it for it, route in found.items() if not route] == []
    forms = {("POST", it.path) for table in site.TABLES for it in table if it.method == "POST"}
    forms = {(method, re.sub(r"\{(\w+):(?:[^{}]|\{[^{}]*\})*\}", r"{\1}", path)) for method, path in forms}
    served = {(it.method, it.resource.canonical) for it in router.routes()}
    heads = {("HEAD", path) for method, path in served if method == "GET"}
    assert sorted(served - heads - forms - UNLISTED - set(found.values())) == []


def test_no_api_route_of_the_manual_is_swallowed_by_another(router):
    """An ID may hold slashes, so `/api/records/ID/anything` leads somewhere."""
    for method, address in documented():
        if address.startswith("/api"):
            assert route_of(router, method, address)[1].count("/") == address.partition("?")[0].count("/"), (
                address
            )


def test_the_parameters_in_the_manual_exist(router):
    paths = describe_api(TABLES, "CEED", "")["paths"]
    for method, address in documented():
        if address.startswith("/api") and "?" in address:
            operations = paths[route_of(router, method, address)[1]].values()
            known = {it["name"] for operation in operations for it in operation["parameters"]}
            assert set(re.findall(r"[?&](\w+)=", address)) <= known, address


def test_the_openapi_document_has_every_api_route(router):
    paths = describe_api(TABLES, "CEED", "")["paths"]
    described = {(method.upper(), path) for path, item in paths.items() for method in item}
    routes = {(it.method, it.resource.canonical.rstrip("/")) for it in router.routes()}
    served = {(method, path) for method, path in routes if re.match("/api(/|$)", path)}
    assert served == described | {("HEAD", path) for method, path in described if method == "GET"}
