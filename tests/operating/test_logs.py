"""What the server logs, and what it must not."""

import json
import logging
import os
import socket

import pytest
import requests

from federation.operating.logs import LineFormatter
from federation.operating.scrubbing import Scrubber
from federation.settings import MailSettings
from tests.operating.conftest import logged
from tests.support.mail import Outbox
from tests.support.nodes import Site, wait_for
from tests.support.oai_feed import Feed
from tests.support.ports import free_port
from tests.support.web import Answer

FORGED = 'x\n{"action": "forged"}\r\n2030-01-01T00:00:00.000Z INFO forged\u2028\x1b[2J\x85\udcff'
OAI_ERROR = (
    '<OAI-PMH xmlns="http://www.openarchives.org/OAI/2.0/"><responseDate>2030-01-01T00:00:00Z</responseDate>'
    '<error code="badArgument">who is {}?</error></OAI-PMH>'
)


def quote_the_token(request):
    if "ListRecords" not in request.target:
        return Feed(1)(request)
    return OAI_ERROR.format(request.headers["Authorization"].split()[1]).encode()


def test_planted_secrets_stay_out_of_the_log(tmp_path, postgres, web_server, request):
    site = Site(tmp_path / "node", "CEED", postgres.new_database().replace("@", ":PLANTED-database@"))
    request.addfinalizer(site.stop)
    echo = web_server(quote_the_token)
    refusing = web_server(lambda it: Answer(b"PLANTED-access PLANTED-s3", 403))
    keys = {"access_key": "PLANTED-access", "secret_key": "PLANTED-s3", "endpoint": refusing.url}
    site.configure(**{"stores.cloud": {"kind": "s3", "bucket": "b"} | keys})
    hook = f'{{ do = "webhook", url = "{refusing.url}/hooks/PLANTED-hook", token = "PLANTED-hook-token" }}'
    (site.folder / "rules.toml").write_text(f'[[rule]]\naction = "after_deposit"\nsteps = [{hook}]\n')
    site.ok("rules", "check")
    with_login = refusing.url.replace("//", "//user:PLANTED-login@") + "/oai?key=PLANTED-query"
    site.ok("peer", "add", "login", with_login, "--kind", "oai", "--every", "1h")
    site.ok("peer", "add", "echo", echo.url, "--kind", "oai", "--every", "1h", "--token", "PLANTED-peer")
    token = site.token("admin@example.org", "--admin")
    site.deposit("Kelp")
    site.token("new@example.org")
    site.serve().ok("user", "invite", "new@example.org")
    link = Outbox(site).wait("new@example.org").link("/password/")
    secret = link.rpartition("/")[2]

    for url in (link, f"{link}/", f"{link}.", link[:-1], link.replace("/password", "//password")):
        requests.get(url, allow_redirects=False)
    requests.put(link)
    assert requests.post(link, {"password": "PLANTED-password", "again": "PLANTED-password"}).ok
    site.request("POST", "/api/session", json={"name": "PLANTED-as-a-name", "password": "PLANTED-wrong"})
    site.request("PROPFIND", "/dav/", auth=("new@example.org", "PLANTED-basic"))
    for path in (f"/records/{token}", f"/{secret}", "/api/session/oidc/callback?code=PLANTED-code"):
        site.get(path, token, cookies={"webauthn": token}, headers={"Referer": link})
    site.request("POST", "/api/stores/cloud/replicas", token, json={"all": True})
    with socket.create_connection(("127.0.0.1", int(site.url.rpartition(":")[2]))) as raw:
        raw.sendall(f"GET / HTTP/1.1\r\nAuthorization : Bearer PLANTED-raw {token}\r\n\r\n".encode())
        assert b" 400 " in raw.recv(100)
    wait_for(lambda: len(logged(site, "run")) == 2 and "given up" in site.log)
    site.stop()

    assert [it for it in ("PLANTED", token[-20:], secret[20:-1]) if it in site.log] == [], site.log
    assert "who is ***?" in site.log and "answered 403" in site.log
    posted = next(it for it in logged(site, "request") if it["route"] == "/password/{secret}")
    assert posted.items() >= {"level": "info", "method": "GET", "status": 200, "caller": "127.0.0.1"}.items()
    assert {it["peer"]: it["status"] for it in logged(site, "run")} == {"login": "failed", "echo": "failed"}
    assert ("mail", "done") in {(it["kind"], it["outcome"]) for it in logged(site, "job")}


@pytest.mark.parametrize("password", ["PLANTED", "PLANTED%zz", "PLANTED%00"])
def test_a_failed_start_does_not_quote_the_database_password(sqlite_site, password):
    sqlite_site.configure(database=f"postgresql://sheaf:{password}@127.0.0.1:{free_port()}/db")
    assert "PLANTED" not in sqlite_site.fails("serve")


@pytest.mark.parametrize("as_json", [True, False])
def test_no_text_forges_a_line_and_a_traceback_is_scrubbed(as_json):
    error = ValueError(f"{FORGED} my pässword")
    record = logging.makeLogRecord(
        {"name": "library", "levelname": "ERROR", "msg": FORGED, "subject": FORGED}
        | {"exc_info": (ValueError, error, None)}
    )
    scrub = Scrubber(MailSettings(username="node", password="my pässword"))
    line = LineFormatter(scrub, as_json=as_json).format(record)
    assert line.isprintable() and "ssword" not in line and "ValueError" in line
    if as_json:
        assert (json.loads(line)["action"], json.loads(line)["subject"]) == ("library", FORGED)
    else:
        assert line.split()[1:3] == ["ERROR", "library"] and f" subject={json.dumps(FORGED)} " in line


def test_a_download_that_either_side_cuts_short_is_no_defect(sqlite_site):
    site = sqlite_site.serve()
    path = f"/api/records/{site.deposit('Large', files={'zeros': bytes(32 << 20)})['name']}/ado"
    site.get(path, stream=True).close()
    wait_for(lambda: 499 in [it["status"] for it in logged(site, "request")])
    reply = site.get(path, stream=True)
    os.truncate(next(site.folder.glob("archive/*/*/*.tar")), 1 << 20)
    with pytest.raises(requests.exceptions.ChunkedEncodingError):
        reply.content  # noqa: B018
    assert "is cut short in the store" in wait_for(lambda: logged(site, "downloads"))[0]["message"]
    assert "Traceback" not in site.log
