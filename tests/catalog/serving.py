"""The protocol on a loopback port. A token is its holder's id, and `admin` may create catalogs."""

import asyncio
import threading
from contextlib import contextmanager

import requests
from aiohttp import web

from catalog import Client
from catalog.rest import SERVER_OPTIONS, add_routes


def authenticate(request):
    token = request.headers.get("Authorization", "").removeprefix("Bearer ") or request.cookies.get(
        "webauthn"
    )
    return Client(token) if token else Client.ANONYMOUS


@contextmanager
def serving(catalogs, **options):
    app = web.Application()
    add_routes(app, catalogs, authenticate=authenticate, may_create=lambda it: it.id == "admin", **options)
    loop, runner = asyncio.new_event_loop(), web.AppRunner(app, shutdown_timeout=1, **SERVER_OPTIONS)
    loop.run_until_complete(runner.setup())
    loop.run_until_complete(web.TCPSite(runner, "127.0.0.1", 0).start())
    thread = threading.Thread(target=loop.run_forever)
    thread.start()
    try:
        yield f"http://127.0.0.1:{runner.addresses[0][1]}"
    finally:
        asyncio.run_coroutine_threadsafe(runner.cleanup(), loop).result()
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()


class Caller:
    """Sends URLs below a base exactly as they are written, and checks each status."""

    def __init__(self, base, token=None):
        self.base = base
        self.token = token
        self._session = requests.Session()
        self._session.trust_env = False
        if token:
            self._session.headers["Authorization"] = f"Bearer {token}"

    def send(self, method, path, json=None, status=None, **options):
        request = self._session.prepare_request(requests.Request(method, self.base, json=json, **options))
        request.url = self.base + path
        reply = self._session.send(request, allow_redirects=False)
        expected = [status] if isinstance(status, int) else status or range(200, 300)
        assert reply.status_code in expected, f"{method} {path[:500]} {json!r:.2000}: {reply.text}"
        return reply

    def get(self, path):
        return self.send("GET", path).json()

    def column(self, path):
        return [next(iter(row.values())) for row in self.get(path)]

    def as_user(self, token):
        return Caller(self.base, token)

    def snapshot(self):
        return self.get("")["snaptime"]


def new_catalog(url):
    id = Caller(url, "admin").send("POST", "/ermrest/catalog").json()["id"]
    return Caller(f"{url}/ermrest/catalog/{id}", "admin")
