"""`sheaf serve`: the routes and the background worker, until a signal ends them."""

import asyncio
import logging
import signal
import socket
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import uvloop
from aiohttp import web
from aiohttp.http import HttpProcessingError
from aiohttp.typedefs import Handler

from accession.audit import Door, through
from accession.errors import SheafError
from catalog.rest import SERVER_OPTIONS
from federation import dump_routes, ermrest_routes, provider_routes
from federation.accounts.attempts import TooManyAttempts
from federation.accounts.providers import require_extra
from federation.api import index, uploads
from federation.dav import routes as webdav
from federation.dav.documents import error_reply
from federation.errors import EXPECTED, Failure, failure_of
from federation.jobs.worker import Worker
from federation.node import Node
from federation.requests import NODE, json_reply, preferred_type
from federation.resolver import redirects
from federation.retrievals import downloads
from federation.reviews import links as review_links
from federation.sharing import links as sharing_links
from federation.web import index as site
from federation.web import pages

THREADS = 32
DRAIN_SECONDS = 5

# Paths and internal addresses are for the log.
_FOR_CALLERS = {
    "file-error": "the node cannot read or write one of its files",
    "provider-failed": "the sign-in provider cannot be asked; the node's log says why",
}
_NO_PAGE = Failure("not-found", "there is no page at this address.", status=404)

_DOORS: dict[str, Door] = {"api": "api", "ermrest": "api", "dav": "webdav"}

log = logging.getLogger("sheaf.server")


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
    app.on_response_prepare.append(_keep_from_running)
    app.on_response_prepare.append(uploads.add_tus_headers)
    return app


def serve(node: Node, host: str, port: int) -> None:
    for provider in ("ldap", "oidc"):
        if getattr(node.settings, provider):
            require_extra(provider)
    node.publisher.publish_log()
    logging.getLogger("aiohttp.server").addFilter(_is_not_the_callers_fault)
    uvloop.run(_serve(node, host, port))


async def _serve(node: Node, host: str, port: int) -> None:
    loop, stop = asyncio.get_running_loop(), asyncio.Event()
    loop.set_default_executor(ThreadPoolExecutor(THREADS))
    for number in (signal.SIGINT, signal.SIGTERM):
        loop.add_signal_handler(number, stop.set)
    runner = web.AppRunner(build_app(node), access_log=None, shutdown_timeout=DRAIN_SECONDS, **SERVER_OPTIONS)
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, host, port).start()
        except OSError as error:
            raise SheafError(
                f"cannot listen on {host}, port {port}: {error.strerror}", "choose another with --port"
            ) from None
        with Worker(node, f"{socket.gethostname()} {host} {port} {node.folder}"):
            log.info("%s is serving at http://%s:%d", node.settings.name, host, port)
            await stop.wait()
    finally:
        await runner.cleanup()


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
        failure = Failure(
            error.reason.lower().replace(" ", "-"), error.text or error.reason, status=error.status
        )
    except ConnectionError:
        raise  # the caller has gone
    except EXPECTED as error:
        failure = failure_of(error)
        if isinstance(error, TooManyAttempts):
            headers["Retry-After"] = str(error.seconds)
        if failure.status >= 500:
            log.error("%s %r: %s", request.method, _path_for_log(request), failure.message)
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


def _is_not_the_callers_fault(record: logging.LogRecord) -> bool:
    """aiohttp answers malformed HTTP with 400, but also logs a traceback that quotes it, tokens included."""
    return not (
        record.exc_info and isinstance(record.exc_info[1], HttpProcessingError | web.RequestPayloadError)
    )


def _path_for_log(request: web.Request) -> str:
    secret = request.match_info.get("secret")
    return request.path.replace(secret, "SECRET") if secret else request.path


async def _keep_from_running(_request: web.Request, response: web.StreamResponse) -> None:
    """Only a page of the site, which brings its own policy, may load or run anything."""
    response.headers["X-Content-Type-Options"] = "nosniff"
    response.headers.setdefault("Content-Security-Policy", "default-src 'none'; frame-ancestors 'none'")
