"""Lets a node under a path prefix answer whether or not its proxy strips the prefix."""

from typing import Any
from urllib.parse import urlsplit

from aiohttp import web
from aiohttp.http import RawRequestMessage
from yarl import URL


def accept_prefix(runner: web.AppRunner, url: str) -> None:
    """It goes before routing, so handlers that read the raw path need not know of it."""
    prefix = urlsplit(url).path
    taken = {_top(it.canonical) for it in runner.app.router.resources()}
    if not prefix or _top(prefix) in taken:  # with /records, a path would not show whether it was stripped
        return
    assert runner.server
    make_request = runner.server.request_factory

    def without_prefix(message: RawRequestMessage, *rest: Any) -> web.BaseRequest:
        tail = message.path.removeprefix(prefix)
        if tail != message.path and tail[:1] in ("", "/", "?"):
            target = "/" + tail.removeprefix("/")
            path, _, query = target.partition("#")[0].partition("?")
            message = message._replace(
                path=target, url=URL.build(path=path, query_string=query, encoded=True)
            )
        return make_request(message, *rest)

    runner.server.request_factory = without_prefix


def _top(path: str) -> str:
    return path[1:].partition("/")[0]
