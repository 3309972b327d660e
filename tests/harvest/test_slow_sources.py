"""Servers that are never silent for long, and never done."""

import socket
import threading
import time
from contextlib import closing, suppress

import pytest

from harvest.errors import Stopped, Unavailable
from harvest.transport import base
from harvest.transport.base import Endpoint
from harvest.transport.fetcher import Fetcher

BODY = b"HTTP/1.1 200 OK\r\nContent-Length: 9999999\r\n\r\n"
STARTS = {
    "headers": ("http", b"HTTP/1.1 200 OK\r\nX-Slow: "),
    "body": ("http", BODY),
    "body after a fast start": ("http", BODY + bytes(500_000)),
    "error page": ("http", BODY.replace(b"200 OK", b"500 Oops")),
    "greeting": ("ftp", b"220 "),
}


@pytest.fixture
def dripping(monkeypatch):
    monkeypatch.setattr(base, "_GRACE_SECONDS", 0)
    done = threading.Event()

    def drip(start):
        with suppress(OSError), listener.accept()[0] as client:
            client.sendall(start)
            while not done.wait(0.05):
                client.sendall(b"x")

    def serve(scheme, start):
        threading.Thread(target=drip, args=[start], daemon=True).start()
        return f"{scheme}://127.0.0.1:{listener.getsockname()[1]}/file"

    with socket.create_server(("127.0.0.1", 0)) as listener:
        yield serve
        done.set()


@pytest.mark.parametrize("case", STARTS)
def test_a_drip_is_given_up_like_silence(dripping, case):
    url, start = dripping(*STARTS[case]), time.monotonic()
    fetcher = Fetcher(Endpoint(url, timeout=0.5), threading.Event(), retries=False)
    with closing(fetcher), pytest.raises(Unavailable, match=r"too slowly|in time"):
        fetcher.get(url)
    assert time.monotonic() - start < 15


@pytest.mark.parametrize("case", ["body", "greeting"])
def test_a_drip_can_be_cancelled(dripping, case):
    url, stop = dripping(*STARTS[case]), threading.Event()
    threading.Timer(0.3, stop.set).start()
    with closing(Fetcher(Endpoint(url), stop)) as fetcher, pytest.raises(Stopped):
        fetcher.get(url)
