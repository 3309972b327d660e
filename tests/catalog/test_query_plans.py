"""SQLite reads a snapshot through indexes, wherever the snapshot's rows now lie."""

import re
from contextlib import closing

import pytest

from catalog import Catalogs
from catalog.query.parser import parse
from tests.catalog.generating import FAMILY


@pytest.fixture(params=["live", "both", "past"])
def view(request, tmp_path):
    with closing(Catalogs(tmp_path)) as catalogs:
        catalog = catalogs.create()
        with catalog.write() as tx:
            tx.define(FAMILY)
            rids = {name: tx.insert(name, [{"id": 1}, {"id": 2}]) for name in ("s:parent", "s:child")}
            snapshot, superseded = tx.snapshot, {"live": 0, "both": 1, "past": 2}[request.param]
            tx.end_snapshot()
            for name, some in rids.items():
                tx.update(name, [{"RID": rid, "text": "later"} for rid in some[:superseded]])
        with catalog.read(at=snapshot) as view:
            view.parts = request.param
            yield view


def plan(view, url):
    statement = view.compile(parse(url).query, limited=True).statement
    steps = view.sql.rows(f"EXPLAIN QUERY PLAN {statement.sql}", [None] * len(statement.order))
    return "\n".join(step[-1] for step in steps)


def test_look_ups_and_joins_neither_scan_nor_copy_a_table(view):
    for url in (
        "entity/s:child/id=any(1,2)",
        "entity/s:child/RID=1",
        "entity/s:parent/id=1/s:child",
        "attribute/C:=s:child/id=1/left(up)=(s:parent:id)/C:id,text",
        "aggregate/s:parent/id=1/s:child/n:=cnt(*),top:=max(int8)",
    ):
        assert not re.search(r"MATERIALIZE|AUTOMATIC|SCAN [th]\d", plan(view, url)), url


def test_a_page_in_key_order_is_not_sorted(view):
    assert "TEMP B-TREE" not in plan(view, "entity/s:child@sort(id)@after(1)")


def test_a_whole_table_is_read_from_only_the_parts_and_the_years_that_hold_it(view):
    steps = plan(view, "entity/s:child")
    assert bool(re.search(r"SCAN t\d", steps)) == (view.parts != "past")
    assert bool(re.search(r"SEARCH h\d+ USING INDEX h\d+_time", steps)) == (view.parts != "live")
    assert not re.search(r"SCAN h\d", steps)
