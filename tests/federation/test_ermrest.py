"""The protocol as a node serves it: its accounts, and its holdings as catalog 1."""

from tests.catalog.serving import Caller


def test_accounts_are_the_protocols_clients(sqlite_site):
    site = sqlite_site
    admin, user = site.token("admin@example.org", "--admin"), site.token("user@example.org")
    site.serve()
    anonymous = Caller(site.url)
    assert anonymous.get("/ermrest/")["features"]["history_control"]
    session = site.get("/authn/session", cookies={"webauthn": user}).json()
    assert session["client"]["id"] in [it["id"] for it in session["attributes"]]
    for token in (None, "stale"):
        anonymous.as_user(token).send("GET", "/authn/session", status=404)
        refusal = anonymous.as_user(token).send("POST", "/ermrest/catalog", status=401)
        assert refusal.headers["Content-Type"].startswith("text/plain")
    anonymous.as_user(user).send("POST", "/ermrest/catalog", status=403)
    made = anonymous.as_user(admin).send("POST", "/ermrest/catalog", status=201)
    assert made.headers["Location"] == "/ermrest/catalog/2"

    def create_from(origin):
        return site.request(
            "POST", "/ermrest/catalog", headers={"Origin": origin}, cookies={"webauthn": admin}
        )

    assert [create_from(it).status_code for it in ("http://other.example", "null", site.url)] == [
        403,
        403,
        201,
    ]
