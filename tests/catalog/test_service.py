"""Catalogs, aliases and the registry, and the manual's example."""

from tests.catalog.serving import Caller


def test_catalogs_and_aliases_are_made_listed_rebound_and_deleted(server):
    admin = Caller(f"{server}/ermrest", "admin")
    ann = admin.as_user("ann")
    admin.send("POST", "/catalog", {"id": "a b", "owner": ["admin", "ann"], "name": "Shared"}, status=201)
    admin.send("POST", "/catalog", {"id": "a b"}, status=409)
    other = admin.send("POST", "/catalog", {"clone_source": "a b"}).json()["id"]
    admin.send("POST", "/catalog/a%20b/schema/s")
    assert ann.column("/catalog/0/attribute/ermrest:registry/name") == ["Shared"]
    ann.send("GET", f"/catalog/{other}", status=403)
    admin.send("DELETE", "/catalog/0/entity/ermrest:registry", status=403)

    admin.send("PUT", "/alias/latest", {}, status=201)
    admin.send("GET", "/catalog/latest", status=409)
    for target, schemas in ((other, ["public"]), ("a b", ["public", "s"])):
        admin.send("PUT", "/alias/latest", {"alias_target": target}, status=200)
        assert list(admin.get("/catalog/latest/schema")["schemas"]) == schemas
    ann.send("DELETE", "/catalog/latest", status=403)

    ann.send("DELETE", "/catalog/a%20b", status=204)
    admin.send("GET", "/catalog/a%20b", status=404)
    assert admin.get("/alias/latest")["alias_target"] is None
    admin.send("POST", "/catalog", {"id": "a b"}, status=201)
    assert list(admin.get("/catalog/a%20b/schema")["schemas"]) == ["public"]
