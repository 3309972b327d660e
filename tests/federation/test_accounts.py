"""Registration, passwords, tokens and groups, through the commands and over HTTP."""

import sys
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import requests

from federation.accounts.sessions import PER_NAME_AND_PLACE
from federation.node import Node
from tests.support.mail import Outbox
from tests.support.nodes import sheaf

READER, OTHER = "reader@example.org", "other@example.org"
PASSWORD, NEW_PASSWORD = "placeholder pässword", "another placeholder"


def sign_in(site, name=READER, password=PASSWORD, **options):
    return site.request("POST", "/api/session", json={"name": name, "password": password}, **options)


def with_password(site, email=READER):
    token = site.token(email)
    assert sheaf("-C", site.folder, "user", "password", email, stdin=PASSWORD).status == 0
    return token


def works(site, token):
    return site.get("/api/tokens", token).status_code == 200


def remotely(site, token, *words, stdin=""):
    identity = ["--token", token] if token else []
    return sheaf(*words, "--to", site.url, *identity, "--json", stdin=stdin).json


def test_a_reader_registers_confirms_signs_in_and_resets(site, mail_server):
    site.configure(mail=mail_server.settings, accounts={"registration": "open", "domains": ["example.org"]})
    remotely(site.serve(), None, "account", "register", "Reader@Example.org")
    link = mail_server.wait(READER, "Confirm").link("/password/")
    assert READER in requests.get(link).text and site.ok("user", "list") == []
    assert "differ" in requests.post(link, {"password": PASSWORD, "again": "x"}).text
    assert "from 10 to" in requests.post(link, {"password": "short", "again": "short"}).text
    assert requests.post(link, {"password": PASSWORD, "again": PASSWORD}).ok
    assert requests.post(link, {"password": "x" * 10, "again": "x" * 10}).status_code == 404

    decomposed = PASSWORD.replace("ä", "a\u0308")
    token = remotely(site, None, "account", "login", READER, stdin=decomposed)["token"]
    assert remotely(site, token, "account", "show")["email"] == READER
    named = remotely(site, token, "token", "add", "laptop")["token"]
    for email in ("nobody@example.org", READER):
        assert remotely(site, None, "account", "reset", email) == {"email": email}
    secret = mail_server.wait(READER, "new password").link("/password/").rpartition("/")[2]
    assert works(site, token) and works(site, named)
    assert site.request("POST", "/api/password", json={"secret": secret, "password": NEW_PASSWORD}).ok
    assert not works(site, token) and not works(site, named)
    assert (sign_in(site).status_code, sign_in(site, password=NEW_PASSWORD).status_code) == (401, 201)

    remotely(site, None, "account", "register", READER)
    mail_server.wait(READER, "You have an account")
    assert remotely(site, None, "account", "reset", READER)["error"]["code"] == "too-many-attempts"
    assert "example.org" in remotely(site, None, "account", "register", "a@example.com")["error"]["message"]
    assert {it.to for it in mail_server.letters()} == {READER}
    assert not any(it in site.log for it in (secret, token, PASSWORD))


def test_at_a_closed_node_admins_invite_and_disable_users(sqlite_site):
    admin = (site := sqlite_site.serve()).token("admin@example.org", "--admin")
    assert remotely(site, None, "account", "register", READER)["error"]["code"] == "forbidden"
    assert site.request("POST", "/api/users", admin, json={"email": READER}).status_code == 201
    requests.post(Outbox(site).wait(READER).link("/password/"), {"password": PASSWORD, "again": PASSWORD})
    token = sign_in(site).json()["token"]

    def change(token, email=READER, **values):
        return site.request("PATCH", f"/api/users/{email}", token, json=values).status_code

    assert (change(token, admin=True), site.get("/api/users", token).status_code) == (403, 403)
    assert (change(admin, "admin@example.org", admin=False), change(admin, disable=True)) == (409, 400)
    assert (
        site.ok("user", "set", READER, "--admin")["admin"] and len(site.get("/api/users", token).json()) == 2
    )
    assert change(admin, disabled=True) == 200
    assert not works(site, token) and sign_in(site).status_code == 403
    site.ok("user", "set", READER, "--enable")
    assert sign_in(site).ok and not works(site, token)
    site.ok("user", "invite", READER)
    assert Outbox(site).wait(READER, count=2).link("/password/")


def test_tokens_expire_and_are_revoked_at_once_from_another_process(site):
    first = with_password(site.serve())
    made = site.ok("token", "add", "script", "--days", 1, "--as", READER)
    child = remotely(site, made["token"], "token", "add", "child", "--days", 999)
    assert child["expires"] <= made["expires"]
    brief = site.ok("token", "add", "brief", "--days", 1e-9, "--as", READER)
    assert works(site, made["token"]) and not works(site, brief["token"])
    listed = remotely(site, first, "token", "list")
    assert [it["name"] for it in listed] == ["first token", "script", "child"] and "sheaf_" not in str(listed)
    assert remotely(site, site.token(OTHER), "token", "revoke", made["id"])["error"]["code"] == "not-found"
    site.ok("token", "revoke", made["id"], "--as", READER)
    assert not works(site, made["token"])

    site.ok("user", "invite", READER)
    here, there = (sign_in(site).json()["token"] for _ in range(2))
    assert "error" in remotely(site, here, "account", "password", stdin=f"wrong\n{NEW_PASSWORD}\n")
    assert remotely(site, here, "account", "password", stdin=f"{PASSWORD}\n{NEW_PASSWORD}\n")["changed"]
    assert [works(site, it) for it in (here, there, first)] == [True, False, True]
    assert requests.get(Outbox(site).wait().link("/password/")).status_code == 404
    remotely(site, here, "account", "logout")
    assert not works(site, here)


def test_failed_sign_ins_are_limited_across_restarts_and_lock_nobody_else_out(site):
    with_password(site.configure(trusted_proxies=["127.0.0.1"]).serve())

    def attempt(password, place="2001:db8::1", name=READER):
        return sign_in(site, name, password, headers={"X-Forwarded-For": f"192.0.2.1, {place}"})

    assert attempt("wrong", name=OTHER).json() == attempt("wrong").json()
    assert attempt(PASSWORD).ok  # which does not count
    with ThreadPoolExecutor(8) as pool:
        statuses = Counter(it.status_code for it in pool.map(attempt, ["wrong"] * 12))
    assert statuses == {401: PER_NAME_AND_PLACE.most - 1, 429: 3}
    site.kill()
    site.serve()
    refused = attempt(PASSWORD, "2001:db8::2", " READER@example.org")
    assert (refused.status_code, 0 < int(refused.headers["Retry-After"]) <= 900) == (429, True)
    assert attempt(PASSWORD, "192.0.2.1").ok


def test_a_cookie_acts_only_for_this_sites_pages_and_for_programs(sqlite_site):
    with_password(site := sqlite_site.serve())
    reply = sign_in(site)
    assert all(it in reply.headers["Set-Cookie"] for it in ("HttpOnly", "SameSite=Lax", "Max-Age=604800"))
    cookies, token = reply.cookies, reply.json()["token"]

    def status(token=None, **headers):
        headers = {name.replace("_", "-"): value for name, value in headers.items()}
        return site.request(
            "POST", "/api/tokens", token, headers, json={"name": "x"}, cookies=cookies
        ).status_code

    other = "http://127.0.0.1:1"
    assert status() == status(Origin=site.url) == status(Sec_Fetch_Site="same-origin") == 201
    assert status(Origin=other) == status(Origin="null") == status(Sec_Fetch_Site="same-site") == 403
    assert status(token, Origin=other) == 201
    assert site.get("/api/tokens", cookies=cookies, headers={"Sec-Fetch-Site": "cross-site"}).ok
    assert sign_in(site, headers={"Origin": other}).status_code == 403

    assert not site.request("DELETE", "/api/session", cookies=cookies).cookies.get("webauthn")
    assert site.get("/api/session", cookies=cookies).json()["account"] is None
    assert (status(), sign_in(site, cookies=cookies).status_code) == (401, 201)


def test_users_manage_groups_which_count_in_policy_at_once(site):
    founder, member = site.serve().token(READER), site.token(OTHER)
    admin = site.token("admin@example.org", "--admin")
    catalog = f"/ermrest/catalog/{site.request('POST', '/ermrest/catalog', admin).json()['id']}"
    assert site.request("PUT", f"{catalog}/acl/enumerate", admin, json=["group:lab"]).ok

    def code(token, *words):
        return remotely(site, token, "group", *words).get("error", {}).get("code")

    assert [code(founder, "add", it) for it in ("lab", "lab", "admins", "ldap:lab")] == [
        None,
        "conflict",
        "conflict",
        "invalid",
    ]
    assert (code(member, "admit", "lab", OTHER), code(member, "show", "lab")) == ("forbidden", "forbidden")
    assert site.get(catalog, member).status_code == 403
    assert code(founder, "admit", "lab", OTHER) is None
    assert site.get(catalog, member).status_code == 200
    assert remotely(site, member, "group", "list") == site.ok("group", "list", "--as", OTHER) != []
    assert code(member, "admit", "lab", OTHER, "--manager") == code(member, "remove", "lab") == "forbidden"
    assert code(founder, "dismiss", "lab", READER) == "conflict"
    assert code(member, "dismiss", "lab", OTHER) is None
    assert site.get(catalog, member).status_code == 403

    with Node(site.folder) as node:
        names = [node.accounts.acl_name(it) for it in (READER, "CEED_u0002", "Lab", "admins", "ldap:Staff")]
        assert names == ["CEED_u0001", "CEED_u0002", "group:lab", "group:admins", "ldap:staff"]
        assert [len(node.accounts.holders(it)) for it in names] == [1, 1, 1, 1, 0]
        assert node.accounts.by_client_id("OTHER_u0001") is None
    site.ok("group", "remove", "lab")
    assert site.get(catalog, founder).status_code == 403
    assert code(member, "add", "lab") == "conflict"  # or it would inherit the grants


def test_a_missing_extra_is_named_with_the_command_that_installs_it(sqlite_site, monkeypatch):
    monkeypatch.setitem(sys.modules, "ldap3", None)
    sqlite_site.configure(ldap={"url": "ldap://127.0.0.1", "user_base": "dc=example"})
    assert "pip install 'ldap3>=" in sqlite_site.fails("serve")
