import pytest

from catalog.ids import decode_snapshot, encode_snapshot
from tests.catalog.models import schema, table

OWN = {"own": {"types": ["select"], "projection": "holder"}}


@pytest.fixture
def story(owner):
    """The RIDs of rows 1 to 3, and the snapshots after: adding 1 and 2, changing 1, adding 3, deleting 2."""
    owner.send("PUT", "/acl/enumerate", ["*"])
    columns = {"id": "int4", "note": "text", "holder": "text"}
    owner.send("POST", "/schema", schema("s", {"t": table(columns, ["id"], acl_bindings=OWN)}))
    rids, snapshots = {}, []
    for rows in ([(1, "old", "bob"), (2, "gone", "bob")], [(1, "new", "ann")], [(3, "late", "bob")]):
        written = owner.send(
            "PUT", "/entity/s:t", [dict(zip(columns, it, strict=True)) for it in rows]
        ).json()
        rids |= {row["id"]: row["RID"] for row in written}
        snapshots.append(owner.snapshot())
    owner.send("DELETE", "/entity/s:t/id=2")
    return rids, [*snapshots, owner.snapshot()]


def test_versions_and_deleted_rows(owner, story):
    (rids, at), ann = story, owner.as_user("ann")

    def lives(caller, path):
        return [(it["row"]["note"], it["snaptime"], it["until"]) for it in caller.get(path)]

    assert lives(owner, f"/entity_history/{rids[1]}") == [("old", at[0], at[1]), ("new", at[1], None)]
    assert lives(owner, f"@{at[0]}/entity_history/{rids[1]}") == [("old", at[0], None)]
    assert lives(owner, f"/entity_history/{rids[2]}") == [("gone", at[0], at[3])]
    assert lives(ann, f"/entity_history/{rids[1]}") == [("new", at[1], None)]
    assert owner.get(f"/entity_rid/{rids[2]}")["last_visible_snaptime"] == at[2]
    for api in ("entity_history", "entity_rid"):
        ann.send("GET", f"/{api}/{rids[2]}", status=404)
        owner.send("GET", f"@{at[0]}/{api}/{rids[3]}", status=404)


def test_differences_in_either_direction_and_across_a_change_of_model(owner, story):
    _, at = story

    def changes(caller, since, until=""):
        found = caller.get(f"{until}/entity_diff/s:t?since={since}")
        return [(it["change"], (it["after"] or it["before"])["note"]) for it in found]

    assert changes(owner, at[0]) == [("changed", "new"), ("removed", "gone"), ("added", "late")]
    assert changes(owner, at[3], f"@{at[0]}") == [("changed", "old"), ("added", "gone"), ("removed", "late")]
    assert changes(owner, at[1], f"@{at[2]}") == [("added", "late")]
    assert changes(owner.as_user("ann"), at[0]) == [("added", "new")]
    assert changes(owner, at[3]) == changes(owner, "2999-01-01") == []
    owner.send("PUT", "/schema/s/table/t/comment", data="No row differs")
    assert changes(owner, at[3]) == []
    owner.send("DELETE", "/schema/s/table/t/column/id")
    assert changes(owner, at[3]) == [("changed", "new"), ("changed", "late")]


def test_the_snapshot_in_force_at_a_time(owner, story):
    _, at = story
    second = owner.get(f"/snapshot_at/{at[1]}")
    assert owner.get(f"/snapshot_at/{second['time']}") == second and second["snaptime"] == at[1]
    assert owner.get(f"/snapshot_at/{encode_snapshot(decode_snapshot(at[1]) - 1)}")["snaptime"] == at[0]
    assert owner.get("/snapshot_at/2999-01-01")["snaptime"] == at[3]
    assert "does not reach back" in owner.send("GET", "/snapshot_at/2001-01-01", status=409).text
    for vague in ("2026", "20261221", "01-02-2026", "2026-13-01", "yesterday", "now"):
        assert (
            "neither a snapshot id nor a date" in owner.send("GET", f"/snapshot_at/{vague}", status=400).text
        )


def test_redaction_amendment_and_truncation_change_only_the_past(owner, story):
    (rids, at), ann, model = story, owner.as_user("ann"), owner.get("/schema/s/table/t")
    column = {it["name"]: it["RID"] for it in model["column_definitions"]}
    notes, live = f"@{at[0]}/attribute/s:t/note@sort(note)", owner.get("/entity/s:t@sort(id)")
    cached = {"If-None-Match": owner.send("GET", notes).headers["ETag"]}
    assert (owner.get("/history/,")["amendver"], ann.column(notes)) == (None, [])

    ann.send("DELETE", f"/history/,/attribute/{column['note']}", status=403)
    owner.send("DELETE", f"/history/,/attribute/{column['note']}/{column['RID']}={rids[1]}")
    assert owner.send("GET", notes, headers=cached, status=200).json() == [{"note": "gone"}, {"note": None}]
    owner.send("PUT", f"/history/{at[0]},{at[1]}/acl/{model['RID']}", {"select": ["ann"]})
    assert (ann.column(notes), ann.column(notes.replace(at[0], at[1]))) == (["gone", None], ["new"])
    assert owner.get("/history/,")["amendver"]

    owner.send("DELETE", f"/history/,{at[3]}")
    assert owner.get("/history/,")["snaprange"] == [at[3], at[3]]
    owner.send("GET", notes, status=409)
    owner.send("GET", f"/entity_rid/{rids[2]}", status=404)
    assert [it["snaptime"] for it in owner.get(f"/entity_history/{rids[1]}")] == [at[3]]
    assert owner.get("/entity/s:t@sort(id)") == live
