"""The protocol as a node serves it: its accounts, and its holdings as catalog 1."""

from tests.catalog.models import schema, table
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


def test_the_holdings_are_read_by_their_policy_and_never_written(site):
    token = site.token("admin@example.org", "--admin")
    public, private = site.deposit("Public"), site.deposit("Private", "--access", "private")
    admin = Caller(f"{site.serve().url}/ermrest/catalog/1", token)
    admin.send("PUT", "/acl/select", ["*"])  # meant for the operator's own tables
    snapshot, anonymous = admin.snapshot(), admin.as_user(None)
    for at in ("", f"@{snapshot}"):
        names = f"{at}/attribute/holdings:file/V:=holdings:version/name@sort(name)"
        assert anonymous.column(names) == [public["accession"]]
        assert admin.column(names) == [public["accession"], private["accession"]]

    (record,) = anonymous.get("/entity/holdings:record")
    model = "/schema/holdings/table/record"
    title = admin.get(f"{model}/column/title")["RID"]
    refused = [
        ("POST", "/entity/holdings:origin", [{"repository": "x", "source": "y"}]),
        ("PUT", "/entity/holdings:record", [record]),
        ("PUT", "/attributegroup/holdings:record/RID;title", [record]),
        ("DELETE", "/entity/holdings:file", None),
        ("DELETE", "/attribute/holdings:version/sealed", None),
        ("POST", f"{model}/column", {"name": "extra", "type": {"typename": "text"}}),
        ("POST", "/schema/holdings/table", {"table_name": "extra"}),
        ("PUT", model, {"table_name": "renamed"}),
        ("PUT", f"{model}/acl/select", ["*"]),
        ("PUT", f"{model}/annotation/tag%3Aisrd.isi.edu%2C2020%3Ahistory-capture", False),
        ("DELETE", f"{model}/acl_binding", None),
        ("DELETE", "/schema/holdings/table/file", None),
        ("PUT", "/schema/holdings", {"schema_name": "renamed"}),
        ("PUT", "/acl/enumerate", []),
        ("DELETE", f"/history/,{snapshot}", None),
        ("DELETE", f"/history/,/attribute/{title}", None),
        ("PUT", f"/history/,/acl/{title}", {"select": []}),
        ("PUT", "/history/,/acl", {"owner": ["somebody"]}),
        ("DELETE", "", None),
    ]
    for method, path, body in refused:
        assert "protected" in admin.send(method, path, body, status=403).text
    assert admin.snapshot() == snapshot


def test_an_operators_own_table_may_refer_to_the_holdings(site):
    token, receipt = site.token("admin@example.org", "--admin"), site.deposit("Kelp")
    admin, rid = (
        Caller(f"{site.serve().url}/ermrest/catalog/1", token),
        site.ok("show", receipt["name"])["rid"],
    )
    note = table(
        {"about": "text", "text": "text"},
        references=[("about", "holdings:record:RID", {}), ("RCB", "public:ERMrest_Client:ID", {})],
    )
    admin.send("POST", "/schema", schema("mine", {"note": note}))
    admin.send("POST", "/entity/mine:note", [{"about": rid, "text": "Check the units"}])
    admin.send("POST", "/entity/mine:note", [{"about": "ZZZZ"}], status=409)
    admin.send("POST", "/entity/mine:note?nondefaults=RID", [{"RID": rid}], status=403)
    assert "group:admins" in admin.column("/attribute/public:ERMrest_Group/ID")
    site.deposit("Kelp, revised", "--revises", receipt["name"])
    assert admin.get("/attribute/N:=mine:note/holdings:record/title,N:text") == [
        {"title": "Kelp, revised", "text": "Check the units"}
    ]
