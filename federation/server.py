"""The application: every route, and the one place where errors become replies."""

import asyncio
from dataclasses import replace

from aiohttp import web
from aiohttp.typedefs import Handler

from accession.audit import Door, through
from federation import dump_routes, ermrest_routes, provider_routes
from federation.accounts.attempts import TooManyAttempts
from federation.api import index, uploads
from federation.dav import routes as webdav
from federation.dav.documents import error_reply
from federation.errors import EXPECTED, Failure, failure_of, http_failure
from federation.node import Node
from federation.operating import metrics
from federation.requests import FAILURE, NODE, json_reply, preferred_type
from federation.resolver import redirects
from federation.retrievals import downloads
from federation.reviews import links as review_links
from federation.sharing import links as sharing_links
from federation.web import index as site
from federation.web import pages

# Paths and internal addresses are for the log.
_FOR_CALLERS = {
    "file-error": "the node cannot read or write one of its files",
    "provider-failed": "the sign-in provider cannot be asked; the node's log says why",
}
_CALLER_GONE = 499  # for the log alone, as nginx has it
_NO_PAGE = Failure("not-found", "there is no page at this address.", status=404)

RETRY_SECONDS = 5  # about what a restart of the database takes

_DOORS: dict[str, Door] = {"api": "api", "ermrest": "api", "dav": "webdav"}


def build_app(node: Node) -> web.Application:
    app = web.Application(middlewares=[_report_errors, _note_door])
    app[NODE] = node
    app.router.add_get("/healthz", _health)
    for table in index.TABLES:
        app.add_routes(table)
    app.router.add_get("/api/", index.route.operations[0].answer)
    for module in (redirects, dump_routes, provider_routes, downloads, review_links, sharing_links):
        app.add_routes(module.routes)
    for routes in site.TABLES:
        app.add_routes(routes)
    ermrest_routes.mount(app, node)
    webdav.mount(app)
    metrics.mount(app)
    app.on_response_prepare.append(_keep_from_running)
    app.on_response_prepare.append(_ask_to_retry)
    app.on_response_prepare.append(uploads.add_tus_headers)
    return app


async def _health(request: web.Request) -> web.Response:
    def reach_database() -> None:
        with request.app[NODE].holdings.read() as view:
            view.sql.rows("SELECT 1")

    await asyncio.to_thread(reach_database)
    return json_reply({"status": "ok"})


@web.middleware
async def _note_door(request: web.Request, handler: Handler) -> web.StreamResponse:
    """For the audit trail, and for rules that ask."""
    top = request.path.lstrip("/").partition("/")[0]
    with through(_DOORS.get(top, "page")):
        return await handler(request)


@web.middleware
async def _report_errors(request: web.Request, handler: Handler) -> web.StreamResponse:
    headers: dict[str, str] = {}
    try:
        return await handler(request)
    except web.HTTPClientError as error:
        if error.status == 404 and _wants_a_page(request):
            return pages.page(request, "error.html", 404, failure=_NO_PAGE)
        if not f"{request.path}/".startswith("/api/"):
            raise
        if "Allow" in error.headers:
            headers["Allow"] = error.headers["Allow"]
        failure = http_failure(error.status, error.text or error.reason)
    except EXPECTED as error:
        if isinstance(error, ConnectionError) and (not request.transport or request.transport.is_closing()):
            return web.Response(status=_CALLER_GONE)
        failure = failure_of(error)
        if isinstance(error, TooManyAttempts):
            headers["Retry-After"] = str(error.seconds)
    request[FAILURE] = failure
    failure = replace(failure, message=_FOR_CALLERS.get(failure.code, failure.message))
    if webdav.is_webdav(request):
        return error_reply(failure, headers)
    if failure.status == 401:
        headers["WWW-Authenticate"] = "Bearer"
    if _wants_a_page(request):
        return pages.page(request, "error.html", failure.status, failure=failure)
    return json_reply({"error": failure.to_json()}, failure.status, headers)


def _wants_a_page(request: web.Request) -> bool:
    is_browser = preferred_type(request, ["application/json", "text/html"]) == "text/html"
    return is_browser and not request.path.startswith("/api")


async def _ask_to_retry(_request: web.Request, response: web.StreamResponse) -> None:
    if response.status == 503:
        response.headers.setdefault("Retry-After", str(RETRY_SECONDS))


async def _keep_from_running(_request: web.Request, response: web.StreamResponse) -> None:
    """Only a page of the site, which brings its own policy, may load or run anything."""
    response.headers["X-Content-Type-Options"] = "nosniff"
    response.headers.setdefault("Content-Security-Policy", "default-src 'none'; frame-ancestors 'none'")
