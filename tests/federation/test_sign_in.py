"""Sign-in by LDAP, against slapd, and by OpenID Connect, against oidc-provider-mock."""

import base64
import hashlib
import time
from contextlib import closing
from urllib.parse import parse_qsl, urlsplit

import pytest
import requests
from joserfc.jwk import RSAKey

from accession.errors import SheafError
from federation.accounts.sessions import sign_in_with_ldap
from federation.node import Node
from tests.support.directory import Directory
from tests.support.nodes import sheaf
from tests.support.oidc import Provider, authorize

READER, PASSWORD = "reader@example.org", "placeholder pässword"


pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")  # from within ldap3 and Authlib


@pytest.fixture
def directory(tmp_path_factory):
    with closing(Directory(tmp_path_factory.mktemp("slapd"))) as server:
        yield server


def by_ldap(site, name="reader", password=PASSWORD):
    return site.request("POST", "/api/session", json={"name": name, "password": password, "method": "ldap"})


def test_a_directory_user_signs_in_and_their_groups_count_in_policy(site, directory):
    person = directory.add_person("reader", PASSWORD, "Reader@Example.org")
    staff = directory.add_group("Staff", person)
    directory.add_group("admins", person)
    admin = site.configure(ldap=directory.settings).serve().token("admin@example.org", "--admin")
    catalog = f"/ermrest/catalog/{site.request('POST', '/ermrest/catalog', admin).json()['id']}"
    site.request("PUT", f"{catalog}/acl/enumerate", admin, json=["ldap:staff"])

    typed = {"method": "ldap", "name": "reader", "password": PASSWORD}
    assert 'value="ldap"' in site.get("/sign-in").text
    assert "webauthn" in site.request("POST", "/sign-in", data=typed).cookies
    session = sheaf("account", "login", "reader", "--ldap", "--to", site.url, "--json", stdin=PASSWORD).json
    account, token = session["account"], session["token"]
    assert (account["email"], account["admin"], account["groups"]) == (
        READER,
        False,
        ["ldap:admins", "ldap:staff"],
    )
    assert site.get(catalog, token).status_code == 200
    assert site.get("/dav/_me/", auth=("reader", PASSWORD.encode())).status_code == 200
    directory.admin.delete(staff)
    assert by_ldap(site, "READER").json()["account"]["userid"] == account["userid"]
    assert site.get(catalog, token).status_code == 403

    wrong = [
        ("reader", "wrong"),
        ("reader", ""),
        ("nobody", PASSWORD),
        ("rea*", PASSWORD),
        ("*)(uid=*", PASSWORD),
    ]
    assert {by_ldap(site, *it).status_code for it in wrong} == {401}
    directory.add_person("mailless", PASSWORD)
    assert by_ldap(site, "mailless").status_code == 403

    directory.admin.delete(person)
    directory.add_person("reader", PASSWORD, READER)  # somebody else, with a name and address used before
    assert by_ldap(site).status_code == 409
    site.ok("user", "set", READER, "--unlink")
    assert by_ldap(site).ok
    directory.close()
    assert by_ldap(site).json()["error"]["code"] == "provider-failed"
    assert PASSWORD not in site.log and directory.settings["bind_password"] not in site.log


def test_the_directory_is_reached_only_over_checked_tls_and_its_groups_lapse(new_sqlite_site, directory):
    directory.add_group("staff", directory.add_person("reader", PASSWORD, READER))

    def outcome(**changes):
        settings = {key: it for key, it in (directory.settings | changes).items() if it is not None}
        site = new_sqlite_site("CEED").configure(ldap=settings, accounts={"provider_group_days": 1e-12})
        with Node(site.folder) as node:
            try:
                return node.accounts.by_token(sign_in_with_ldap(node, "reader", PASSWORD, "").token).groups
            except SheafError as error:
                return error.message

    assert outcome(url=directory.tls_url) == ()
    assert "certificate" in outcome(ca_file=None)
    assert "mismatch" in outcome(url=directory.tls_url.replace("127.0.0.1", "localhost"))
    assert "confidentialityRequired" in outcome(starttls=False)
    assert "invalidCredentials" in outcome(bind_password="wrong")
    assert "noSuchObject" in outcome(user_base="ou=none,dc=example,dc=org")


@pytest.fixture
def provider():
    with closing(Provider()) as server:
        server.set_claims("reader", email=READER, email_verified=True, groups=["Staff", "admins"])
        yield server


def by_oidc(site, **options):
    with requests.Session() as browser:
        return browser.get(authorize(site, browser, **options)[1])


def test_a_browser_signs_in_by_openid_connect(sqlite_site, provider):
    provider.serve(site := sqlite_site).token(READER)
    assert 'href="/api/session/oidc?next=' in site.get("/sign-in").text
    with requests.Session() as browser:
        there, back = authorize(site, browser)
        account = browser.get(back).json()["account"]
        assert browser.get(back).status_code == 401
    assert (account["userid"], account["groups"]) == ("u0001", ["oidc:Staff", "oidc:admins"])
    challenge = base64.urlsafe_b64encode(hashlib.sha256(provider.verifiers[0].encode()).digest())
    assert dict(parse_qsl(urlsplit(there).query))["code_challenge"] == challenge.decode().rstrip("=")

    provider.set_claims("reader", email="renamed@example.org", email_verified=True, groups=[])
    assert by_oidc(site).json()["account"] == account | {"groups": []}
    shown = by_oidc(site, next="token")
    assert shown.cookies["webauthn"] in shown.text and shown.headers["Cache-Control"] == "no-store"
    provider.set_claims("unconfirmed", email=READER, email_verified=False)
    assert by_oidc(site, sub="unconfirmed").status_code == 403
    assert len(site.ok("user", "list")) == 1


def test_a_sign_in_with_a_wrong_state_or_id_token_is_refused(sqlite_site, provider):
    site = provider.serve(sqlite_site)
    with requests.Session() as one, requests.Session() as another:
        back = authorize(site, one)[1]
        assert another.get(back).status_code == 401
        authorize(site, another)
        assert another.get(back).status_code == 401
    assert "access_denied" in by_oidc(site, action="deny").text
    for target in ("//example.org", "/\\example.org", "https://example.org"):
        assert site.get("/api/session/oidc", params={"next": target}).status_code == 400

    faults = {"exp": int(time.time()) - 600, "nonce": "other", "aud": ["other"], "iss": "https://example.org"}
    for claim, value in faults.items():
        provider.forge = lambda claims, change={claim: value}: (claims | change, provider.key)
        assert "ID token is not valid" in by_oidc(site).text, claim
    provider.forge = lambda claims: (claims, RSAKey.generate_key(2048))
    assert "signature" in by_oidc(site).text
    assert site.ok("user", "list") == []
    provider.forge = lambda claims: (claims, provider.key)
    assert by_oidc(site).json()["account"]["email"] == READER
    provider.close()
    assert site.get("/api/session/oidc").status_code == 502
