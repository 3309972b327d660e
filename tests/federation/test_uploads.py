"""Resumable deposits: the tus protocol, and `sheaf deposit --to` on top of it."""

import hashlib
import os
import pty
import random
import subprocess
from contextlib import closing, suppress

import pytest
from tusclient.client import TusClient

from federation import resuming
from federation.node import Node
from federation.uploads import MAX_OPEN_UPLOADS
from tests.support.nodes import SHEAF, sheaf, wait_for, write_dataset
from tests.support.relay import Relay

MIB = 1 << 20
DATA = random.Random(1).randbytes(12 * MIB)


@pytest.fixture
def dataset(tmp_path):
    return write_dataset(tmp_path / "in", "Kelp", {"large.bin": DATA})


def tus(site, token, method, path="/api/uploads", data=None, **headers):
    sent = {"Tus-Resumable": "1.0.0", "Content-Type": "application/offset+octet-stream"}
    sent |= {name.replace("_", "-"): str(value) for name, value in headers.items()}
    return site.request(method, path, token, sent, data=data)


def uploaded_files(site):
    return list((site.folder / "uploads").iterdir())


def assert_held_once(site, receipt):
    assert site.titles() == ["Kelp"] and uploaded_files(site) == []
    assert site.ok("show", receipt["name"])["files"][0]["sha256"] == hashlib.sha256(DATA).hexdigest()


def test_a_tus_client_resumes_after_the_server_was_killed(site, dataset, tmp_path):
    token, bundle = site.serve().token("author@example.org"), tmp_path / "bundle.tar"
    sheaf("pack", dataset, "-o", bundle)
    client = TusClient(f"{site.url}/api/uploads", {"Authorization": f"Bearer {token}"})
    first = client.uploader(str(bundle), chunk_size=2 * MIB, metadata={"filename": "bündle.tar"})
    first.upload(stop_at=4 * MIB)
    deposit = f"/api/deposits?upload={first.url.rpartition('/')[2]}"
    assert site.request("POST", deposit, token).status_code == 409
    site.kill()
    with uploaded_files(site)[0].open("ab") as file:
        file.write(b"as if written, but not synced, before a power cut")

    (listed,) = site.serve().get("/api/uploads", token).json()
    assert (listed["offset"], listed["metadata"]) == (4 * MIB, {"filename": "bündle.tar"})
    second = client.uploader(str(bundle), url=first.url, chunk_size=5 * MIB)
    assert second.offset == 4 * MIB
    second.upload()
    receipt, again = (site.request("POST", deposit, token).json() for _ in range(2))
    assert receipt == again
    assert site.request("POST", f"{deposit}&access=private", token).status_code == 409
    assert_held_once(site, receipt)


def test_the_command_rides_out_breaks_a_restart_and_a_lost_reply(sqlite_site, dataset, monkeypatch):
    monkeypatch.setattr(resuming, "REQUEST_BYTES", 5 * MIB)
    token = (site := sqlite_site.serve()).token("author@example.org")
    with closing(Relay(site)) as relay:
        relay.breaks = {3 * MIB: lambda: None, 9 * MIB: lambda: (site.kill(), site.start())}
        relay.lose_reply_to = b"POST /api/deposits"
        result = sheaf("deposit", dataset, "--to", relay.url, "--token", token, "--json")
    assert result.status == 0 and "trying again" in result.err
    assert (relay.breaks, relay.lose_reply_to) == ({}, None)
    assert relay.sent < len(DATA) + 9 * MIB  # a new start after either break would send more
    assert_held_once(site, result.json)


def test_a_command_that_gave_up_goes_on_when_run_again_and_shows_a_bar(sqlite_site, dataset, monkeypatch):
    monkeypatch.setattr(resuming, "_may_pass", lambda error: False)
    token = (site := sqlite_site.serve()).token("author@example.org")
    with closing(Relay(site)) as relay:
        relay.breaks = {8 * MIB: lambda: wait_for(lambda: uploaded_files(site)[0].stat().st_size > 7 * MIB)}
        words = ["deposit", str(dataset), "--to", relay.url, "--token", token, "--json"]
        assert sheaf(*words).json["error"]["code"] == "no-answer"
        screen, terminal = pty.openpty()
        options = {"stdout": subprocess.DEVNULL, "stderr": terminal, "env": os.environ | {"TERM": "xterm"}}
        with subprocess.Popen([SHEAF, *words], **options) as again:
            os.close(terminal)
            shown = b""
            with os.fdopen(screen, "rb", buffering=0) as stream, suppress(OSError):
                while chunk := stream.read(4096):
                    shown += chunk
    assert again.returncode == 0 and all(it in shown for it in (b"Resuming", b"Sending", b"/12.6 MB"))
    assert relay.sent < len(DATA) + 2 * MIB
    assert_held_once(site, {"name": site.ok("search")["results"][0]["id"]})


def test_the_protocol_refuses_what_it_must(site):
    token = site.configure(max_upload_gib=1).serve().token("author@example.org")
    offered = site.request("OPTIONS", "/api/uploads").headers
    assert (offered["Tus-Version"], offered["Tus-Max-Size"]) == ("1.0.0", str(2**30))

    def create(token=token, **headers):
        return tus(site, token, "POST", **{"Upload_Length": 10} | headers)

    assert (create(None).status_code, create(Upload_Length=2**30 + 1).status_code) == (401, 413)
    assert {create(**it).status_code for it in ({"Upload_Length": -1}, {"Upload_Metadata": "a ?"})} == {400}
    old = create(Tus_Resumable="0.2.2")
    assert (old.status_code, old.headers["Tus-Version"]) == (412, "1.0.0")
    path = create().headers["Location"]

    def patch(data, offset, token=token, **headers):
        return tus(site, token, "PATCH", path, data, Upload_Offset=offset, **headers).status_code

    assert (patch(b"abc", 0), patch(b"abc", 0), patch(b"d", 4)) == (204, 409, 409)
    assert (patch(bytes(8), 3), patch(iter([bytes(8)]), 3), patch(b"d", 3, Content_Type="a/b")) == (
        413,
        413,
        415,
    )
    stranger = site.token("stranger@example.org", "--admin")
    assert patch(b"d", 3, stranger) == tus(site, stranger, "DELETE", path).status_code == 404
    with Node(site.folder) as node, node.uploads.claim(path.rpartition("/")[2]).held:  # by another process
        assert tus(site, token, "DELETE", path).status_code == 423
    state = tus(site, token, "HEAD", path).headers
    assert [state[it] for it in ("Upload-Offset", "Upload-Length", "Cache-Control")] == [
        "3",
        "10",
        "no-store",
    ]
    assert state["Upload-Expires"].endswith(" GMT")
    assert tus(site, token, "POST", path, bytes(7), Upload_Offset=3, X_HTTP_Method_Override="PATCH").ok
    refusal = site.request("POST", f"/api/deposits?upload={path.rpartition('/')[2]}", token)
    assert refusal.json()["error"]["code"] == "bad-bundle"
    assert [tus(site, token, it, path).status_code for it in ("DELETE", "HEAD")] == [204, 404]
    assert uploaded_files(site) == []
    assert [create().status_code for _ in range(MAX_OPEN_UPLOADS + 1)][-2:] == [201, 409]


def test_an_abandoned_upload_expires_and_is_removed(sqlite_site):
    token = (site := sqlite_site.configure(upload_hours=1e-4).serve()).token("author@example.org")
    path = tus(site, token, "POST", Upload_Length=10).headers["Location"]
    wait_for(lambda: not uploaded_files(site))
    assert tus(site, token, "HEAD", path).status_code == 404
