"""A snapshot reads as the catalog read live at that time, whatever has happened since."""

import itertools
import random
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from catalog import Catalogs
from tests.catalog.generating import SEEDS, VALUES, row, value
from tests.catalog.models import schema, table

OWN_ROWS = {"types": ["select"], "projection": "holder", "projection_type": "acl"}


class RandomHistory:
    """Makes changes of every kind. The catalog may refuse some, as when they break a key."""

    def __init__(self, owner, rng):
        self.owner, self.rng, self._numbers = owner, rng, itertools.count()
        owner.send("POST", "/schema/s")
        owner.send("PUT", "/acl/enumerate", ["*"])
        self.tables = {}

    def step(self):
        self.tables = self.owner.get("/schema/s")["tables"]
        if len(self.tables) < 2:
            return self.add_table()
        name = self.rng.choice(sorted(self.tables))
        change = self.rng.choice([self.change_rows] * 3 + [self.change_columns, self.change_table])
        method, path, body = change(name)
        return self.owner.send(method, path, body, status=(200, 201, 204, 400, 404, 409))

    def add_table(self):
        action = self.rng.choice(["CASCADE", "SET NULL", "NO ACTION"])
        actions = {"on_delete": action, "on_update": action}
        references = [("up", f"s:{name}:id", actions) for name in self.tables]
        columns = {"id": "int4", "up": "int4", "holder": "text", self._name(): self._kind()}
        name = self._name()
        document = schema("s", {name: table(columns, ["id"], references, table_name=name)})
        return self.owner.send("POST", "/schema/s/table", document["schemas"]["s"]["tables"][name])

    def change_rows(self, name):
        rng, ids = self.rng, self.rng.sample(range(10), 4)
        fixed = [
            {"id": id, "up": rng.choice([None, None, ids[0]]), "holder": rng.choice(["ann", "bob"])}
            for id in ids
        ]
        rows = [it | row(rng, self._columns(name)) for it in fixed]
        return rng.choice(
            [
                ("PUT", f"/entity/s:{name}", rows),
                ("PUT", f"/entity/s:{name}", rows),
                ("POST", f"/entity/s:{name}?onconflict=skip", rows),
                ("PUT", f"/attributegroup/s:{name}/old:=id;id", [{"old": ids[0], "id": ids[1]}]),
                ("DELETE", f"/entity/s:{name}/id=any({ids[0]},{ids[1]})", None),
                ("DELETE", f"/attribute/s:{name}/id::gt::{ids[0]}/holder", None),
            ]
        )

    def change_columns(self, name):
        path, kind = f"/schema/s/table/{name}/column", self._kind()
        old = self.rng.choice(sorted(self._columns(name)) or ["none"])
        new = {"name": self._name(), "type": {"typename": kind}, "default": value(self.rng, kind)}
        return self.rng.choice(
            [
                ("POST", path, new),
                ("POST", path, new),
                ("PUT", f"{path}/{old}", {"name": new["name"]}),
                ("PUT", f"{path}/{old}", {"type": {"typename": "text"}}),
                ("PUT", f"{path}/{old}/comment", new["name"]),
                ("DELETE", f"{path}/{old}", None),
            ]
        )

    def change_table(self, name):
        path = f"/schema/s/table/{name}"
        return self.rng.choice(
            [
                ("PUT", path, {"table_name": self._name()}),
                ("PUT", f"{path}/acl/select", self.rng.choice([[], ["ann"]])),
                ("PUT", f"{path}/acl_binding/own", OWN_ROWS),
                ("PUT", f"{path}/acl_binding/own", OWN_ROWS),
                ("DELETE", path, None),
            ]
        )

    def _columns(self, name):
        definitions = self.tables[name]["column_definitions"][8:]
        return {it["name"]: it["type"]["typename"] for it in definitions}

    def _name(self):
        return f"n{next(self._numbers)}"

    def _kind(self):
        return self.rng.choice(list(VALUES))


def without_rights(document):
    """Nobody may change a snapshot, so its rights differ."""
    if isinstance(document, dict):
        return {key: without_rights(it) for key, it in document.items() if key != "rights"}
    return [without_rights(it) for it in document] if isinstance(document, list) else document


def everything(owner, ann, at=""):
    tables = owner.get(f"{at}/schema/s")["tables"]
    seen = {"model": without_rights(tables)}
    for name in tables:
        for caller in (owner, ann):
            reply = caller.send("GET", f"{at}/entity/s:{name}@sort(RID)", status=(200, 403))
            seen[name, caller.token] = reply.json() if reply.ok else None
    if len(tables) == 2:
        seen["joined"] = owner.get(f"{at}/attribute/A:=s:{'/s:'.join(tables)}/a:=A:id,RID@sort(RID,a)")
    return seen


@pytest.mark.parametrize("seed", SEEDS)
def test_every_snapshot_of_a_random_history_reads_as_it_did_live(owner, seed):
    history, ann, seen = RandomHistory(owner, random.Random(seed)), owner.as_user("ann"), {}
    for _ in range(60):
        changed = history.step().ok
        snapshot, state = owner.snapshot(), everything(owner, ann)
        assert changed or snapshot in seen
        assert seen.setdefault(snapshot, state) == state
    assert len(seen) > 25
    for snapshot, state in seen.items():
        assert everything(owner, ann, f"@{snapshot}") == state

    later = list(seen)[len(seen) // 2 :]
    owner.send("DELETE", f"/history/,{later[0]}")
    owner.send("GET", f"@{next(iter(seen))}/schema", status=409)
    for snapshot in later:
        assert everything(owner, ann, f"@{snapshot}") == seen[snapshot]


def test_pages_in_index_order_are_right_wherever_the_snapshots_rows_lie(catalogs):
    catalog, rng = catalogs.create(), random.Random(0)
    with catalog.write() as tx:
        tx.define(schema("s", {"t": table({"id": "int4!", "n": "int4", "word": "text"}, ["id"])}))
        rows = [
            {"id": 2 * n, "n": rng.choice([None, *range(40)]), "word": rng.choice("aaab")} for n in range(300)
        ]
        rids = tx.insert("s:t", rows)
    urls = [
        f"attribute/s:t{where}/id,n@sort({first}{direction},id){page}"
        for where in ("", "/word::regexp::b")
        for first in ("id", "n")
        for direction in ("", "::desc::")
        for page in (
            "",
            "@after(20,20)",
            "@before(20,20)",
            "@after(590,0)",
            "@after(::null::,9)",
            "@after(9,0)@before(12,0)",
        )
    ]
    with catalog.read() as view:
        snapshot, pages = view.snapshot, [view.select(url, limit=3) for url in urls]
    with catalog.write() as tx:
        tx.update("s:t", [{"RID": rid, "n": 0} for rid in rids[100:200]])
        tx.delete("s:t", rids[5:30])
        tx.insert("s:t", [{"id": 2 * n + 1, "n": 20} for n in range(200, 300)])
    with catalog.read(at=snapshot) as view:
        assert [view.select(url, limit=3) for url in urls] == pages


def test_a_snapshot_never_changes_under_concurrent_writers(location, catalogs):
    """Each writer has connections and locks of its own, as another process would."""
    catalog, everyone = catalogs.create(), "attribute/s:account/RID,balance@sort(RID)"
    with catalog.write() as tx:
        tx.define(schema("s", {"account": table({"balance": "int8"})}))
        tx.insert("s:account", [{"balance": 100}] * 6)
    seen, done = [], threading.Event()

    def transfer(seed):
        rng, own = random.Random(seed), Catalogs(location)
        for _ in range(30):
            with own.get(catalog.id).write() as tx:
                payer, payee = rng.sample(tx.select(everyone), 2)
                tx.update("s:account", [payer | {"balance": payer["balance"] - 7}])
                done.wait(rng.random() / 500)  # a slow transaction, which others would overtake if they could
                tx.update("s:account", [payee | {"balance": payee["balance"] + 7}])
        own.close()

    def watch():
        while not done.wait(0.001):
            for at in (None, 2**62):
                with catalog.read(at=at) as view:
                    seen.append((view.snapshot, view.select(everyone)))

    with ThreadPoolExecutor(5) as pool:
        watcher = pool.submit(watch)
        try:
            list(pool.map(transfer, range(4)))
        finally:
            done.set()
        watcher.result()
    snapshots = [snapshot for snapshot, _ in seen]
    assert snapshots == sorted(snapshots) and len(set(snapshots)) > 5
    with catalog.read() as view:
        for snapshot, rows in seen:
            assert view.at(snapshot).select(everyone) == rows
            assert sum(it["balance"] for it in rows) == 600
