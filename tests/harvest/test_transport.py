"""The guards on HTTP. Every name here resolves to a server of the test's own, or is refused before use."""

import gzip
import socket
import threading
from contextlib import closing
from dataclasses import replace
from email.utils import formatdate

import pytest
from aiohttp.abc import AbstractResolver

from harvest.errors import SourceError
from harvest.transport.addresses import check_public
from harvest.transport.base import Endpoint
from harvest.transport.http import HttpTransport
from tests.support.web import Answer


class LoopbackResolver(AbstractResolver):
    async def resolve(self, host, port=0, family=socket.AF_INET):
        return [
            {
                "hostname": host,
                "host": "127.0.0.1",
                "port": port,
                "family": socket.AF_INET,
                "proto": 0,
                "flags": 0,
            }
        ]

    async def close(self):
        pass


def get(url, limit=1_000, timeout=20):
    with closing(
        HttpTransport(Endpoint(url, timeout=timeout), threading.Event(), LoopbackResolver())
    ) as transport:
        chunks = []
        return replace(transport.fetch(url, limit, chunks.append), body=b"".join(chunks))


def redirect(location):
    return lambda request: Answer(status=302, headers={"Location": location})


@pytest.mark.parametrize("host", ["inside.test", "127.0.0.1", "2130706433", "[::ffff:127.0.0.1]"])
def test_a_redirect_to_another_private_host_is_not_followed(web_server, host):
    inside = web_server(lambda request: b"secret")
    source = web_server(redirect(f"http://{host}:{inside.port}/"))
    with pytest.raises(SourceError, match="address"):
        get(f"http://source.test:{source.port}/")
    assert inside.requests == []


@pytest.mark.parametrize(
    "address", ["10.0.0.1", "100.64.0.1", "fe80::1", "fd00::1", "64:ff9b::a00:1", "224.0.0.1"]
)
def test_which_addresses_are_public(address):
    check_public("host.test", "9.9.9.9")  # only parsed, like the others
    with pytest.raises(SourceError):
        check_public("host.test", address)


def test_a_login_does_not_follow_a_redirect_to_another_server(web_server):
    other = web_server(lambda request: b"moved")
    source = web_server(redirect(other.url))
    assert get(f"http://me:secret@127.0.0.1:{source.port}/").body == b"moved"
    assert source.requests[0].headers["Authorization"] == "Basic bWU6c2VjcmV0"
    assert "Authorization" not in other.requests[0].headers


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (redirect("/again"), "redirects"),
        (redirect("file:///nothing"), "not an HTTP address"),
        (lambda request: bytes(1_001), "larger than"),
        (
            lambda request: Answer(gzip.compress(bytes(99_999)), headers={"Content-Encoding": "gzip"}),
            "larger than",
        ),
        (lambda request: Answer(b"abc", headers={"Content-Length": 9}), "cut short"),
        (lambda request: Answer(status=500), "answered 500"),
    ],
)
def test_a_misbehaving_server_is_a_clear_error(web_server, answer, message):
    with pytest.raises(SourceError, match=message):
        get(web_server(answer).url)


def test_a_silent_server_is_given_up_on(web_server):
    server = web_server(lambda request: server.closing.wait())
    with pytest.raises(SourceError, match="did not answer"):
        get(server.url, timeout=0.2)


def test_the_etag_of_a_file_that_has_just_changed_is_not_relied_on(web_server):
    def modified(time):
        return web_server(
            lambda request: Answer(
                b"x", headers={"ETag": '"1"', "Last-Modified": formatdate(time, usegmt=True)}
            )
        ).url

    assert get(modified(0)).etag == '"1"'
    assert get(modified(2**32)).etag is None
