"""No query shows, counts or hints at a row or a field that its caller may not read."""

import random

import pytest

from tests.catalog.generating import COLUMNS, SEEDS, fill_family, query
from tests.catalog.models import schema, table
from tests.catalog.serving import new_catalog


def where(*types, **test):
    return {"types": list(types), "projection": [test, "RID"], "projection_type": "nonnull"}


@pytest.mark.parametrize("seed", SEEDS)
def test_hidden_rows_and_fields_are_as_good_as_absent(server, seed):
    rng, guarded, pruned = random.Random(seed), new_catalog(server), new_catalog(server)
    fill_family(rng, guarded, pruned)
    guarded.send("PUT", "/acl/enumerate", ["*"])
    low, child = where("select", filter="id", operator="::lt::", operand=20), "/schema/s/table/child"
    for path in ("/schema/s/table/parent", child):
        guarded.send("PUT", f"{path}/acl_binding/low", low)
    masked = rng.choice(list(COLUMNS))
    lower = where("select", filter="id", operator="::lt::", operand=8)
    guarded.send("PUT", f"{child}/column/{masked}/acl_binding/low", lower)
    pruned.send("DELETE", f"/attribute/s:child/id::geq::8/{masked}")
    for name in ("child", "parent"):
        pruned.send("DELETE", f"/entity/s:{name}/id::geq::20")

    ann, snapshot, urls = guarded.as_user("ann"), guarded.snapshot(), [query(rng) for _ in range(60)]
    expected = [pruned.get(url) for url in urls]
    assert [ann.get(url) for url in urls] == expected != [guarded.get(url) for url in urls]
    guarded.send("DELETE", "/entity/s:child/id::gt::4")
    guarded.send("DELETE", "/attribute/s:parent/id::gt::4/text")
    assert [ann.get(f"@{snapshot}{url}") for url in urls] == expected


def test_bindings_decide_each_write_and_rights_say_so_beforehand(owner):
    mine = {"mine": {"types": ["owner"], "projection": "RCB"}}
    reference = {"acls": {"insert": [], "update": []}, "acl_bindings": mine}
    tables = {
        "box": table({"name": "text"}, ["name"], acl_bindings=mine),
        "item": table({"box": "text"}, references=[("box", "s:box:name", reference)]),
    }
    owner.send("PUT", "/acl/enumerate", ["*"])
    owner.send("POST", "/schema", schema("s", tables, acls={"select": ["*"], "insert": ["ann", "bob"]}))
    ann, bob = owner.as_user("ann"), owner.as_user("bob")
    for caller in (ann, bob):
        caller.send("POST", "/entity/s:box", [{"name": caller.token}])
    refusal = owner.as_user(None).send("POST", "/entity/s:box", [{"name": "nobody"}], status=401)
    assert refusal.headers["Sheaf-Error"] == "unauthenticated"

    document = ann.get("/schema/s/table/box")
    assert document["rights"] == {
        "owner": False,
        "insert": True,
        "update": None,
        "delete": None,
        "select": True,
    }
    assert "acl_bindings" not in document
    summaries = ann.get("/attribute/s:box/name,t:=trs(RID),c:=tcrs(RID)@sort(name)")
    assert [(it["t"]["delete"], it["c"]["column_update"]["name"]) for it in summaries] == [
        (True, True),
        (False, False),
    ]
    ann.send("DELETE", "/entity/s:box", status=403)
    ann.send("PUT", "/attributegroup/s:box/old:=name;name", [{"old": "bob", "name": "taken"}], status=403)
    ann.send("POST", "/entity/s:item", [{"box": "bob"}], status=403)
    ann.send("POST", "/entity/s:item", [{"box": "ann"}])
    bob.send("DELETE", "/entity/s:box/name=bob")
    assert ann.column("/attribute/s:box/name") == ["ann"]
