"""Who may read what, and how a client signs in."""

import asyncio
from base64 import b64encode
from concurrent.futures import ThreadPoolExecutor

import pytest
from aiohttp import web
from aiohttp.test_utils import make_mocked_request

from accession.errors import Unauthenticated
from federation.accounts import ldap
from federation.accounts.providers import Person
from federation.dav import credentials
from federation.node import Node
from federation.requests import NODE
from tests.dav.conftest import blobs, user
from tests.people.conftest import OTHER, OWNER, READER
from tests.policy.conftest import rule, set_rules
from tests.support.nodes import sheaf
from tests.support.webdav import Dav

PASSWORD = "a placeholder pässword"


def test_access_rules_and_takedowns_hold(site):
    owner, reader, other, visitor = *(user(site, it) for it in (OWNER, READER, OTHER)), Dav(site)

    def deposit(title, *options):
        return site.deposit(title, "--as", OWNER, *options, files={"t.csv": title.encode()})

    public, private = deposit("public"), deposit("private", "--access", "private")["name"]
    closed = (
        deposit("restricted", "--access", "restricted")["name"],
        deposit("e", "--embargo", "2099-01-01")["name"],
    )
    name, stamp = public["name"], public["accession"].rpartition("_")[2]
    site.ok("collection", "add", "/Hidden", "--access", "private", "--as", OWNER)
    site.ok("collection", "file", private, "/Hidden")
    site.ok("access", "grant", private, READER)
    refusal = rule("before_retrieve", 'do = "refuse", reason = "not for you"', when=f'user == "{OTHER}"')
    set_rules(site, refusal).serve()

    assert visitor.names() == sorted(f"{it}/" for it in (name, *closed)) and "Hidden/" in owner.names()
    for path in ("Hidden", private, f"{private}/metadata.bkm", f"Hidden/{private}/t.csv"):
        other("PROPFIND", path, 404, Depth="0")
    assert reader.read(f"{private}/t.csv") == b"private"
    for it in closed:
        assert visitor.read(f"{it}/metadata.bkm") == site.sealed(it)
        assert "Basic" in visitor("GET", f"{it}/t.csv", 401).headers["WWW-Authenticate"]
        assert "are closed" in reader.transfer("COPY", it, "Mine", 403).text
    assert "not for you" in other("GET", f"{name}/t.csv", 403).text
    assert "not for you" in other.transfer("COPY", name, "Mine", 403).text

    assert reader.read(f"{name}/t.csv") == b"public"
    assert reader("GET", f"{name}/t.csv", 206, Range="bytes=3-").content == b"lic"
    reader.transfer("COPY", name, "Mine", 201)
    assert reader.names("Mine") == ["_status.txt", "metadata.bkm", "t.csv"]
    log = site.get(f"/api/records/{name}/copies", owner.auth[1]).json()["readers"]
    assert [(it["reader"], it["count"]) for it in log] == [(READER, 2)]
    assert {it["door"] for it in site.ok("audit", "--action", "retrieve")} == {"webdav"}

    deposit("second", "--revises", name)
    site.ok("redact", public["accession"], "--yes")
    assert len(owner.names(f"{name}/_versions")) == 1
    assert reader.names("Mine") == ["_status.txt"] and not blobs(site)
    for path in ("", "/metadata.bkm", "/data/t.csv"):
        owner("GET", f"{name}/_versions/{stamp}{path}", 410)
    site.ok("withdraw", name, "--reason", "miscounted")
    assert reader("GET", f"{name}/t.csv").headers["Sheaf-State"] == "withdrawn"
    assert "miscounted" in visitor.status(name) and "withdrawn" in owner("PUT", f"{name}/x", 409).text


def test_a_password_signs_in_once_and_guesses_are_throttled(sqlite_site):
    site, token = sqlite_site.serve(), sqlite_site.token(OWNER)

    def set_password(password):
        assert sheaf("-C", site.folder, "user", "password", OWNER, stdin=password).status == 0

    assert site.request("MKCOL", "/dav/x", cookies={"webauthn": token}).status_code == 401
    assert site.request("MKCOL", "/dav/x", token).status_code == 201
    assert site.get("/dav/", headers={"Authorization": "Basic ?"}).status_code == 401
    Dav(site)("PROPFIND", "_me/", 401, Depth="0")
    set_password(PASSWORD)
    owner = Dav(site, OWNER, PASSWORD)
    with ThreadPoolExecutor(12) as pool:  # more at once than the limit on attempts
        assert list(pool.map(owner.names, ["_me/"] * 12)) == [["x/"]] * 12
    set_password("another placeholder")
    (renewed := Dav(site, OWNER, "another placeholder"))("GET", "", 200)
    for _ in range(10):
        owner("GET", "", 401)
    assert "Retry-After" in renewed("GET", "", 429).headers


def test_the_directory_is_asked_again_about_a_remembered_password(sqlite_site, monkeypatch):
    site = sqlite_site.configure(ldap={"url": "ldaps://127.0.0.1", "user_base": "dc=example"})
    answers = [Person("ldap", "ann", "ann@example.org", []), None]  # then her password changes
    monkeypatch.setattr(ldap, "authenticate", lambda *_: answers.pop(0))
    monkeypatch.setattr(credentials, "DIRECTORY_SECONDS", 0)

    async def ask_twice(node):
        (app := web.Application())[NODE] = node
        headers = {"Authorization": f"Basic {b64encode(b'ann:placeholder').decode()}"}
        request, doorkeeper = make_mocked_request("GET", "/dav/", headers, app=app), credentials.Doorkeeper()
        monkeypatch.setattr(type(request), "remote", "127.0.0.1")
        assert (await doorkeeper.account_of(request)).email == "ann@example.org"
        with pytest.raises(Unauthenticated):
            await doorkeeper.account_of(request)

    with Node(site.folder) as node:
        asyncio.run(ask_twice(node))
