"""What SIGTERM does to a server that is at work."""

import json
import signal
import socket
from contextlib import closing
from http.client import HTTPConnection

import pytest

from tests.operating.conftest import logged
from tests.support.nodes import sheaf, wait_for, write_dataset


@pytest.fixture
def half_sent(sqlite_site, tmp_path):
    """Gives a function that starts the server, and sends it a deposit up to its last bytes."""
    folder = write_dataset(tmp_path / "in", "In flight")
    assert sheaf("pack", folder, "-o", tmp_path / "bundle.tar").status == 0
    body, token = (tmp_path / "bundle.tar").read_bytes(), sqlite_site.token("author@example.org")

    def begin():
        sqlite_site.serve()
        connection.putrequest("POST", "/api/deposits")
        connection.putheader("Authorization", f"Bearer {token}")
        connection.putheader("Content-Length", len(body))
        connection.endheaders(body[:100])
        wait_for(lambda: list(sqlite_site.folder.glob("staging/*")))
        return connection, body[100:]

    with closing(HTTPConnection(sqlite_site.url.removeprefix("http://"), timeout=60)) as connection:
        yield begin


def is_listening(site):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", int(site.url.rpartition(":")[2]))) == 0


def test_an_upload_ends_and_a_harvest_is_handed_back(sqlite_site, half_sent, web_server):
    site, silent = sqlite_site, web_server(lambda request: silent.closing.wait() and b"")
    site.ok("peer", "add", "silent", silent.url, "--kind", "oai", "--every", "1h", "--timeout", "600")
    connection, rest = half_sent()
    wait_for(lambda: silent.requests)
    site.server.terminate()
    wait_for(lambda: not is_listening(site))
    connection.send(rest)
    reply = connection.getresponse()
    assert (reply.status, reply.headers["Connection"]) == (201, "close")
    assert site.ok("show", json.load(reply)["accession"])["title"] == "In flight"
    assert site.server.wait(60) == 0
    (job,) = [it for it in site.ok("jobs", "list") if it["kind"] == "harvest"]
    assert (job["running"], job["error"], job["attempts"]) == (False, None, 0)
    assert not site.ok("status")["sources"][0]["running"]
    assert logged(site)[-1].items() >= {"action": "stopped", "level": "info"}.items()


def test_a_caller_who_stalls_is_cut_off(sqlite_site, half_sent):
    site = sqlite_site.configure(stop_seconds=0)
    half_sent()
    site.server.terminate()
    assert site.server.wait(60) == 0
    assert logged(site)[-1].items() >= {"action": "stopped", "level": "warning", "requests": 1}.items()
    assert site.titles() == [] and list(site.folder.glob("staging/*")) == []


def test_a_second_signal_ends_it_at_once(sqlite_site, half_sent):
    site = sqlite_site.configure(stop_seconds=3_600)
    half_sent()
    wait_for(lambda: site.server.terminate() or site.server.poll())
    assert site.server.returncode == 128 + signal.SIGTERM
