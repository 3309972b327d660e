import subprocess
import sys
from datetime import UTC, datetime

import pytest

from catalog import CatalogError, Catalogs, Client, Conflict, Forbidden, Invalid, NotFound, Unavailable
from catalog.ids import decode_rid, decode_snapshot, encode_rid, encode_rids, snapshot_time
from tests.catalog.models import HOLDINGS, schema, table
from tests.support.ports import free_port

ADMIN, ANN = Client("admin"), Client("ann")


@pytest.fixture
def holdings(catalogs):
    catalog = catalogs.create(id="1", owner=["admin"], protected=True)
    with catalog.write() as tx:
        tx.define(HOLDINGS)
    return catalog


def deposit(catalog, name, access="public"):
    with catalog.write() as tx:
        (rid,) = tx.insert("h:record", [{"name": name, "access": access, "owner": "ann"}])
        tx.insert("h:version", [{"record": rid, "body": name}])
    return rid, tx.snapshot


def bodies(catalog, client=None, at=None):
    with catalog.read(client, at) as view:
        return [row["body"] for row in view.select("attribute/h:version/body@sort(body)")]


def test_identifiers_are_spelled_as_ermrest_spells_them():
    assert snapshot_time(decode_snapshot("366-8FVA-X0AR")) == datetime(2026, 12, 21, 10, 4, 22, 133932, UTC)
    assert encode_rid(decode_rid("0-lxi4o")) == "1-X140"
    for first in (0, 500, 2**19 - 700):
        assert encode_rids(first, 1500) == [encode_rid(first + n) for n in range(1500)]
    for bad in ("", "-", "U", "1 2", "Z" * 14):
        with pytest.raises(Invalid):
            decode_rid(bad)


def test_values_come_back_as_they_went_in(holdings):
    row = {"name": "é\n?%", "tags": ["a b", None], "extra": {"k": [1]}, "ok": True, "size": 2**62}
    row["seen"] = datetime(2020, 1, 2, 3, 4, 5, 120000, UTC)
    with holdings.write(author="ann") as tx:
        (rid,) = tx.insert("h:record", [row])
    with holdings.read() as view:
        (found,) = view.select(
            "entity/h:record/name=any(?)&tags=?&ok=?&RID=?", [row["name"]], "a b", True, rid.lower()
        )
    assert found.items() >= row.items()
    assert (found["RCB"], found["RMT"]) == ("ann", snapshot_time(tx.snapshot))


def test_each_snapshot_keeps_its_rows_and_an_idle_write_makes_none(holdings):
    rid, first = deposit(holdings, "a")
    with holdings.write() as tx:
        assert tx.update("h:record", [{"RID": rid, "name": "a"}]) == tx.delete("h:record", ["ZZZZ"]) == 0
    assert tx.snapshot == first
    with holdings.write() as tx:
        tx.update("h:record", [{"RID": rid, "name": "b"}])
        second = tx.snapshot
        tx.end_snapshot()
        tx.update("h:record", [{"RID": rid, "name": "c"}])
        tx.update("h:record", [{"RID": rid, "name": "d"}])
    for at, name in ((first, "a"), (second - 1, "a"), (second, "b"), (tx.snapshot, "d"), (2**62, "d")):
        with holdings.read(at=at) as view:
            assert view.select("attribute/V:=h:version/R:=h:record/V:body,name") == [
                {"body": "a", "name": name}
            ]


def test_arguments_of_the_wrong_shape_are_refused(holdings):
    documents = [[], {}, {"schemas": {"s": 1}}, {"schemas": {"s": {"tables": {"t": {"keys": [1]}}}}}]
    with holdings.write() as tx:
        for document in documents:
            with pytest.raises(Invalid):
                tx.define(document)
        with pytest.raises(Invalid):
            tx.delete("h:record", "1-ABCD")
        with pytest.raises(Invalid):
            tx.select("entity/h:record", limit=-1)


def test_a_failed_write_leaves_nothing(holdings):
    rid, snapshot = deposit(holdings, "a")
    for table_name, row in (("h:record", {"name": "a"}), ("h:record", {}), ("h:version", {"record": "X"})):
        with pytest.raises(Conflict), holdings.write() as tx:
            tx.insert("h:version", [{"record": rid, "body": "lost"}])
            tx.insert(table_name, [row])
    with (
        pytest.raises(Conflict),
        holdings.write() as tx,
        pytest.raises(Conflict, match="version_record_fkey"),
    ):
        tx.delete("h:record", [rid])
    with holdings.read() as view:
        assert (view.snapshot, bodies(holdings)) == (snapshot, ["a"])


def test_old_snapshots_of_a_protected_catalog_follow_todays_access(holdings):
    rid, snapshot = deposit(holdings, "a")
    deposit(holdings, "b", "private")
    assert (bodies(holdings, Client.ANONYMOUS), bodies(holdings, ANN)) == (["a"], ["a", "b"])
    with holdings.write() as tx:
        tx.update("h:record", [{"RID": rid, "access": "private"}])
    assert (bodies(holdings, Client.ANONYMOUS, snapshot), bodies(holdings, ANN, snapshot)) == ([], ["a"])
    for client, count in ((Client.ANONYMOUS, 0), (ANN, 2)):
        with holdings.read(client) as view:
            sql, params = view.relation("h:record", ["RID", "name"])
            assert view.sql.rows(f'SELECT count(r."name") FROM ({sql}) r', params) == [(count,)]
            assert (view.locate(rid) is not None) == bool(count)


def test_an_operators_table_cannot_block_the_system_and_an_owner_cannot_write_the_holdings(
    catalogs, holdings
):
    with holdings.write() as tx:
        (rid,) = tx.insert("h:record", [{"name": "a"}])
    with holdings.write(ADMIN) as tx:
        tx.define(
            schema("mine", {"note": table({"about": "text"}, references=[("about", "h:record:RID", {})])})
        )
        tx.insert("mine:note", [{"about": rid}])
    before = tx.snapshot
    with pytest.raises(Forbidden, match="protected"), holdings.write(ADMIN) as tx:
        tx.delete("h:record", [rid])
    with pytest.raises(Forbidden, match="protected"):
        catalogs.delete("1", ADMIN)
    with holdings.write() as tx:
        assert tx.delete("h:record", [rid]) == 1
        assert (tx.locate(rid).table, tx.locate(rid).last_visible) == ("record", before)


def test_plain_tables_share_the_transaction(holdings):
    with holdings.write() as tx:
        tx.sql.execute("CREATE TABLE job (name TEXT UNIQUE)")
        tx.sql.many("INSERT INTO job VALUES (?)", [("a?",), ("b",)])
    with pytest.raises(Conflict), holdings.write() as tx:
        assert tx.sql.execute("DELETE FROM job WHERE name LIKE '%?' AND name <> ?", ["b"]) == 1
        tx.sql.execute("INSERT INTO job VALUES ('b')")
    with holdings.read() as view:
        assert view.sql.rows("SELECT count(*) FROM job") == [(2,)]


def test_a_second_opener_sees_changes_and_locks_at_once(location, catalogs, holdings):
    other = Catalogs(location)
    assert bodies(other.get("1")) == []
    with holdings.write() as tx:
        tx.define(schema("later", {"t": table({"x": "int4"})}))
    with other.get("1").read() as view:
        assert view.select("aggregate/later:t/n:=cnt(*)") == [{"n": 0}]
    with catalogs.lock("run") as first, other.lock("run") as second, catalogs.lock("run") as third:
        assert (first, second, third) == (True, False, False)
    with other.lock("run") as held:
        assert held
    with pytest.raises(NotFound):
        other.get("2")
    other.close()


def test_a_newer_format_is_refused(holdings):
    with holdings.write() as tx:
        tx.sql.execute("UPDATE _head SET format = format + 1")
    with pytest.raises(CatalogError, match="format 2"):
        bodies(holdings)


def test_an_unreachable_server_is_named():
    with pytest.raises(Unavailable, match="cannot reach PostgreSQL"):
        Catalogs(f"postgresql://nobody@127.0.0.1:{free_port()}/none")


def test_importing_the_package_loads_no_heavy_library():
    code = "import catalog, sys; print({'aiohttp', 'psycopg', 're2', 'sqlite_utils'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def test_a_pattern_with_too_many_classes_is_refused_before_it_is_compiled(holdings):
    with holdings.read() as view, pytest.raises(Conflict, match=r"regular expression .* is too large$"):
        view.select("entity/h:record/name::regexp::?", r"\w" * 501)
