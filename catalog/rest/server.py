"""Mounts the protocol on an aiohttp application: receives bodies, runs calls in threads, sends replies."""

import asyncio
import io
import logging
import tempfile
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial
from http import HTTPStatus
from itertools import chain
from typing import IO, Any

from aiohttp import web
from aiohttp.http import HttpProcessingError

from catalog import errors, limits
from catalog.policy.client import Client
from catalog.registry import Catalogs
from catalog.rest.exchange import Call, NotModified, Reply, json_reply
from catalog.rest.service import Service, session_document
from catalog.rest.spool import Spool

# For web.AppRunner or web.run_app: aiohttp's own limit on a URL is 8 KB.
SERVER_OPTIONS: dict[str, Any] = {"max_line_size": limits.URL_BYTES + 1024}

_READERS, _WRITERS = 32, 8
_IN_MEMORY = 1024**2
_log = logging.getLogger(__name__)

Outcome = tuple[Reply, Spool | None]


def add_routes(
    app: web.Application,
    catalogs: Catalogs,
    *,
    authenticate: Callable[[web.Request], Client],
    may_create: Callable[[Client], bool] = lambda client: False,
    query_seconds: float = limits.QUERY_SECONDS,
    prefix: str = "",
) -> None:
    """Serve /ermrest/ and /authn/session. `authenticate` runs in a worker thread, so it may block.

    `prefix` is the path under which a proxy shows the application.
    """
    server = _Server(Service(catalogs, may_create, f"{prefix}/ermrest/"), authenticate, query_seconds)
    app.router.add_route("*", "/ermrest", partial(_redirect, f"{prefix}/ermrest/"))
    app.router.add_route("*", r"/ermrest/{path:[\s\S]*}", server.handle)
    app.router.add_get("/authn/session", server.session)
    app.on_cleanup.append(server.close)


async def _redirect(location: str, request: web.Request) -> web.Response:
    return web.Response(status=308, headers={"Location": location})


class _Server:
    def __init__(
        self, service: Service, authenticate: Callable[[web.Request], Client], seconds: float
    ) -> None:
        self._service = service
        self._authenticate = authenticate
        self._seconds = seconds
        # Writers wait for their turn, and must not use up the threads that readers need.
        self._readers = ThreadPoolExecutor(_READERS, "ermrest-read")
        self._writers = ThreadPoolExecutor(_WRITERS, "ermrest-write")

    async def close(self, app: web.Application) -> None:
        for pool in (self._readers, self._writers):
            await asyncio.to_thread(pool.shutdown, cancel_futures=True)

    async def _client(self, request: web.Request) -> Client:
        return await asyncio.get_running_loop().run_in_executor(self._readers, self._authenticate, request)

    async def session(self, request: web.Request) -> web.StreamResponse:
        try:
            return _response(json_reply(session_document(await self._client(request))))
        except errors.Unauthenticated as error:  # to webauthn's clients, a stale token is no session
            return _response(_refusal(errors.NotFound(error.message, error.hint), None))
        except errors.CatalogError as error:
            return _response(_refusal(error, None))

    async def handle(self, request: web.Request) -> web.StreamResponse:
        loop, reads = asyncio.get_running_loop(), request.method in ("GET", "HEAD")
        try:
            body = io.BytesIO() if reads or not request.body_exists else await self._receive(request)
        except errors.CatalogError as error:
            return _response(_refusal(error, Client.ANONYMOUS))
        answer: asyncio.Future[Outcome] = loop.create_future()
        (self._readers if reads else self._writers).submit(self._work, request, body, answer)
        reply, spool = await answer
        if spool is None:
            return _response(reply)
        try:
            return await _stream(request, reply, spool)
        finally:
            spool.close()

    async def _receive(self, request: web.Request) -> IO[bytes]:
        """The whole body comes in before a writer takes its turn, so a slow sender holds up nobody."""
        too_large = errors.TooLarge(f"a body may have at most {limits.BODY_BYTES} bytes", "Send it in parts.")
        if (request.content_length or 0) > limits.BODY_BYTES:
            raise too_large
        with ExitStack() as unless_whole:
            body = unless_whole.enter_context(tempfile.SpooledTemporaryFile(_IN_MEMORY))
            known = False
            try:
                while chunk := await asyncio.wait_for(
                    request.content.readany(), limits.STALLED_CLIENT_SECONDS
                ):
                    if body.tell() + len(chunk) > limits.BODY_BYTES:
                        raise too_large
                    if body.tell() > _IN_MEMORY and not known:
                        if (await self._client(request)).id is None:
                            raise errors.Forbidden("an anonymous client cannot change a catalog")
                        known = True
                    body.write(chunk)
                    if request.content.at_eof():
                        break
            except (TimeoutError, ConnectionError, HttpProcessingError, web.RequestPayloadError):
                raise errors.Invalid("the body was cut short, or its Content-Encoding is broken") from None
            except OSError as error:
                raise errors.StorageFull(f"the body cannot be held: {error.strerror}") from None
            unless_whole.pop_all()
        body.seek(0)
        return body

    def _work(self, request: web.Request, body: IO[bytes], answer: "asyncio.Future[Outcome]") -> None:
        loop, client, spool = answer.get_loop(), None, None
        try:
            with body, ExitStack() as resources:
                client = self._authenticate(request)
                reply = self._service.answer(self._call(request, body, client, resources))
                if not isinstance(chunks := reply.body, bytes):
                    if close := getattr(chunks, "close", None):
                        resources.callback(close)
                    reply.body = b""
                    for chunk in chunks:
                        reply.body += chunk
                        if len(reply.body) > _IN_MEMORY:
                            spool = Spool(loop)
                            loop.call_soon_threadsafe(_settle, answer, (reply, spool))
                            spool.fill(chain([reply.body], chunks))
                            return
        except NotModified as unchanged:
            reply = unchanged.reply
        except errors.CatalogError as error:
            reply = _refusal(error, client)
        except OSError as error:
            reply = _refusal(errors.StorageFull(f"the reply cannot be held: {error.strerror}"), client)
        except Exception:
            _log.exception("%s %.200s failed", request.method, request.raw_path)
            reply = Reply(500, b"Internal Server Error\n", "text/plain")
        if spool is None:
            loop.call_soon_threadsafe(_settle, answer, (reply, None))

    def _call(self, request: web.Request, body: IO[bytes], client: Client, resources: ExitStack) -> Call:
        if len(request.raw_path) > limits.URL_BYTES:
            raise errors.UrlTooLong(f"the URL is longer than {limits.URL_BYTES} bytes")
        target, _, query = request.raw_path.partition("?")
        path = target.partition("/ermrest/")[2]
        method = "GET" if request.method == "HEAD" else request.method
        media_type, charset = ("", None) if method == "GET" else (request.content_type, request.charset)
        return Call(
            method,
            path,
            query,
            request.headers,
            body,
            media_type,
            charset,
            client,
            self._seconds,
            resources,
        )


def _settle(answer: "asyncio.Future[Outcome]", outcome: Outcome) -> None:
    if not answer.done():
        answer.set_result(outcome)
    elif outcome[1]:
        outcome[1].close()


def _refusal(error: errors.CatalogError, client: Client | None) -> Reply:
    if isinstance(error, errors.Forbidden) and client and client.id is None:
        error = errors.Unauthenticated(error.message, error.hint)
    status = error.status
    text = f"{HTTPStatus(status).phrase}. Detail: {error.message}" + (f". {error.hint}" if error.hint else "")
    return Reply(status, text.encode(errors="replace") + b"\n", "text/plain", {"Sheaf-Error": error.code})


def _headers(reply: Reply) -> dict[str, str]:
    if reply.media_type is None:
        return reply.headers
    charset = "; charset=utf-8" if reply.media_type == "text/plain" else ""
    return reply.headers | {"Content-Type": reply.media_type + charset, "X-Content-Type-Options": "nosniff"}


def _response(reply: Reply) -> web.Response:
    return web.Response(status=reply.status, body=reply.body or None, headers=_headers(reply))


async def _stream(request: web.Request, reply: Reply, spool: Spool) -> web.StreamResponse:
    response = web.StreamResponse(status=reply.status, headers=_headers(reply))
    try:
        await response.prepare(request)
        while request.method != "HEAD" and (chunk := await spool.next()):
            await asyncio.wait_for(response.write(chunk), limits.STALLED_CLIENT_SECONDS)
    except (ConnectionError, TimeoutError):
        if request.transport:  # with no last chunk, the client cannot take a part for the whole
            request.transport.abort()
    return response
