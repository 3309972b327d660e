"""`sheaf serve`: the routes and the background worker, from the start to a graceful stop."""

import asyncio
import logging
import os
import signal
import socket
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress

import uvloop
from aiohttp import web
from aiohttp.typedefs import Handler

from accession.errors import Conflict, SheafError
from catalog import CatalogError
from catalog.rest import SERVER_OPTIONS
from federation.accounts.providers import require_extra
from federation.cluster.membership import keep_agreeing
from federation.jobs.worker import Worker
from federation.node import Node
from federation.operating.lanes import Lanes, choose_lane
from federation.operating.prefix import accept_prefix
from federation.operating.traffic import RequestLog
from federation.server import build_app

_ECHO_SECONDS = 0.1  # some supervisors signal a process and then its group
_CLOSING_SECONDS = 2
_AGREEMENT_SECONDS = 1

log = logging.getLogger("sheaf.server")


class _Stop:
    def __init__(self, seconds: float, last_words: Callable[[], None]) -> None:
        self.asked = asyncio.Event()
        self._asked_at = 0.0
        self._handling = 0
        self._status = 0
        self._last_words = last_words
        # Threads cannot be cancelled, and Python would wait for them at exit.
        self._deadline = threading.Timer(seconds + _CLOSING_SECONDS, self._give_up)
        self._deadline.daemon = True

    def begin(self, status: int = 0) -> None:
        if not self.asked.is_set():
            log.info("", extra={"action": "stopping", "requests": self._handling})
            self._asked_at, self._status = time.monotonic(), status
            self._deadline.start()
            self.asked.set()

    def on_signal(self, number: int) -> None:
        if not self.asked.is_set():
            self.begin()
        elif time.monotonic() - self._asked_at > _ECHO_SECONDS:
            log.warning("a second signal ends the server at once", extra={"action": "stopped"})
            os._exit(128 + number)

    @web.middleware
    async def count(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        self._handling += 1
        try:
            reply = await handler(request)
        finally:
            self._handling -= 1
        if self.asked.is_set():
            reply.force_close()
        return reply

    async def drain(self, runner: web.AppRunner) -> None:
        """aiohttp's own shutdown waits for replies, but no longer reads the bodies that are on their way."""
        for site in runner.sites:
            await site.stop()
        while self._handling:
            await asyncio.sleep(0.02)
        await runner.cleanup()

    def _give_up(self) -> None:
        fields = {"action": "stopped", "requests": self._handling}
        log.warning("what had not ended within stop_seconds is cut off", extra=fields)
        with suppress(OSError):
            self._last_words()
        os._exit(self._status)


def serve(node: Node, host: str, port: int, last_words: Callable[[], None]) -> None:
    """Returns after a signal. If work outlasts `stop_seconds`, it calls `last_words` and ends the process."""
    for provider in ("ldap", "oidc"):
        if getattr(node.settings, provider):
            require_extra(provider)
    node.publisher.publish_log()
    uvloop.run(_serve(node, host, port, _Stop(node.settings.stop_seconds, last_words)))
    log.info("", extra={"action": "stopped"})


async def _serve(node: Node, host: str, port: int, stop: _Stop) -> None:
    loop, app = asyncio.get_running_loop(), build_app(node)
    loop.set_default_executor(Lanes())
    for number in (signal.SIGINT, signal.SIGTERM):
        loop.add_signal_handler(number, stop.on_signal, number)
    app.middlewares.insert(0, choose_lane)
    app.middlewares.insert(0, stop.count)
    patience = node.settings.stop_seconds
    runner = web.AppRunner(app, access_log_class=RequestLog, shutdown_timeout=patience, **SERVER_OPTIONS)
    await runner.setup()
    accept_prefix(runner, node.settings.url)
    background = ExitStack()
    try:
        await _listen(runner, host, port)
        background.enter_context(Worker(node, f"{socket.gethostname()} {host} {port} {node.folder}"))
        fields = {"node": node.settings.name, "url": node.settings.url, "pid": os.getpid()}
        log.info("serving at http://%s:%d", host, port, extra={"action": "started"} | fields)
        await _stay_while_admitted(node, stop)
    finally:
        with ThreadPoolExecutor(1) as aside:  # requests may have taken every other thread
            await asyncio.gather(loop.run_in_executor(aside, background.close), stop.drain(runner))


async def _stay_while_admitted(node: Node, stop: _Stop) -> None:
    """Until a signal comes. Raises if the folder ceases to agree with the database."""
    with ThreadPoolExecutor(1) as aside:
        while not stop.asked.is_set():
            with suppress(TimeoutError):
                await asyncio.wait_for(
                    stop.asked.wait(), _AGREEMENT_SECONDS if node.settings.database else None
                )
                return
            try:
                with suppress(CatalogError, OSError):  # an outage is no disagreement
                    await asyncio.get_running_loop().run_in_executor(aside, keep_agreeing, node)
            except Conflict as refusal:
                log.error("%s", refusal.message, extra={"action": "refused"})
                stop.begin(status=1)
                raise


async def _listen(runner: web.AppRunner, host: str, port: int) -> None:
    try:
        await web.TCPSite(runner, host, port).start()
    except (OSError, UnicodeError) as error:
        reason = getattr(error, "strerror", "it is not a host's name")
        raise SheafError(
            f"cannot listen on {host}, port {port}: {reason}", "choose another with --port or --host"
        ) from None
