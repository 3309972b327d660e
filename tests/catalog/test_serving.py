"""One client cannot hold up another, and a reply that fails half way does not pass for a whole one."""

import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from urllib.parse import urlsplit

import pytest
import requests

from catalog import Reading, errors
from catalog.rest import data_api
from tests.catalog.models import schema, table
from tests.catalog.serving import Caller, serving

ROWS = 3000
ENDLESS = "/aggregate/s:t" + "/(same)=(s:t:same)" * 4 + "/n:=cnt(*)"


def fill(owner):
    """About 18 MB, which no socket's buffers hold."""
    owner.send("POST", "/schema", schema("s", {"t": table({"same": "int4", "words": "longtext"})}))
    owner.send("POST", "/entity/s:t", [{"same": 1, "words": "x" * 6000}] * ROWS)
    return owner


@contextmanager
def raw_request(owner, method, path, rest=b"\r\n"):
    place = urlsplit(owner.base)
    with socket.create_connection((place.hostname, place.port), timeout=60) as connection:
        start = f"{method} {place.path}".encode() + path
        connection.sendall(start + b" HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer admin\r\n" + rest)
        with connection.makefile("rb") as reply:
            yield reply


def read_and_write(owner):
    (row,) = owner.send("POST", "/entity/s:t", [{"same": 2}]).json()
    assert owner.column(f"/attribute/s:t/RID={row['RID']}/same") == [2]


def test_a_query_is_stopped_at_its_time_limit(catalogs, owner):
    fill(owner)
    with serving(catalogs, query_seconds=0.1) as url:
        hurried = Caller(url + urlsplit(owner.base).path, "admin")
        assert "time limit" in hurried.send("GET", ENDLESS, status=400).text
    read_and_write(owner)


def test_slow_queries_hold_up_nobody(owner, monkeypatch):
    """They stay in their open transactions until the others have been answered."""
    stream, all_running, others_done = Reading.stream, threading.Barrier(5), threading.Event()

    def slow_stream(view, *arguments):
        for batch in stream(view, *arguments):
            if view.client.id == "slow":
                all_running.wait(60)
                assert others_done.wait(60)
            yield batch

    fill(owner).send("PUT", "/acl/select", ["*"])
    monkeypatch.setattr(Reading, "stream", slow_stream)
    with ThreadPoolExecutor(4) as pool:
        counts = [pool.submit(owner.as_user("slow").column, "/aggregate/s:t/n:=cnt(*)") for _ in range(4)]
        all_running.wait(60)
        read_and_write(owner)
        others_done.set()
    assert [count.result() for count in counts] == [[ROWS]] * 4


def test_a_slow_reader_and_a_slow_sender_hold_up_nobody(owner):
    fill(owner)
    with (
        raw_request(owner, "GET", b"/entity/s:t?accept=csv", b"Connection: close\r\n\r\n") as export,
        raw_request(owner, "POST", b"/entity/s:t", b"Content-Length: 100\r\n\r\n[{"),
    ):
        assert export.readline() == b"HTTP/1.1 200 OK\r\n"
        read_and_write(owner)
        owner.send("POST", "/schema/s/table/t/column", {"name": "later", "type": {"typename": "text"}})
        owner.send("DELETE", "/entity/s:t")
        body = export.read()
    assert body.endswith(b"\r\n0\r\n\r\n") and body.count(b",admin,admin,") >= ROWS - 20  # chunks cut a few
    assert b"later" not in body


def test_an_export_that_fails_half_way_breaks_the_connection(sqlite_owner, monkeypatch):
    def failing(*_, **__):
        yield from [b"x" * 1024**2] * 3
        raise errors.TooSlow("the query ran past its time limit")

    fill(sqlite_owner)
    monkeypatch.setattr(data_api, "render", failing)
    with pytest.raises(requests.RequestException):
        sqlite_owner.send("GET", "/entity/s:t")


def test_bytes_that_no_client_library_would_send_are_refused(owner):
    owner.send("POST", "/schema", schema("s", {"t": table({"words": "text"})}))
    paths = [
        b"/entity/s:t/words=",
        b"/schema/",
        b"/entity_rid/",
        b"/annotation/",
        b"/entity_diff/",
        b"",
        b"@",
    ]
    paths += [
        b"/textfacet/",
        b"/snapshot_at/",
        b"/history/,",
        b"/entity/s:t?limit=",
        b"/schema/s/table/t/key/",
    ]
    for path in paths:
        for odd in (b"\xff", b"%", b"%zz", b"%00", b"%ED%A0%80", b"\xed\xa0\x80"):
            for method in ("GET", "POST", "DELETE"):
                with raw_request(owner, method, path + odd) as reply:
                    assert 400 <= int(reply.readline().split()[1]) < 500, (method, path + odd)
