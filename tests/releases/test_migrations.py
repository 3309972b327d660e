"""The mechanism, with steps such as a later release would have."""

import multiprocessing
import os
import signal

import pytest

from accession.errors import SheafError
from accession.holdings import model
from accession.plain_tables import create_tables
from catalog.errors import NewerFormat
from catalog.storage import migrations as layouts
from federation import migrations
from federation.node import Node
from tests.backups.conftest import contents
from tests.support.copies import restored
from tests.support.nodes import sheaf

NODE_FORMAT, CATALOG_FORMAT = len(migrations.STEPS) + 1, layouts.present_format()


def add_notes(tx):
    tx.define({"schemas": {"later": {"tables": {"note": {"column_definitions": []}}}}})
    create_tables(tx, "ALTER TABLE card_box ADD COLUMN depth REAL")


def fill_notes(tx):
    tx.insert("later:note", [{}] * len(tx.select(f"attribute/{model.RECORD}/RID")))
    tx.sql.execute("UPDATE card_box SET depth = 0")


def widen_head(sql):
    sql.execute("ALTER TABLE _head ADD COLUMN later INTEGER")


def die(_):
    os.kill(os.getpid(), signal.SIGKILL)


def fail(_):
    raise SheafError("this step fails")


def run_as_later_release(folder, layout_steps, node_steps, start=None):
    layouts.STEPS += layout_steps
    migrations.STEPS += node_steps
    if start:
        start.wait()
    raise SystemExit(sheaf("-C", folder, "database", "show").status)


def in_processes(count, *arguments):
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload([__name__])
    start = context.Barrier(count)
    processes = [context.Process(target=run_as_later_release, args=(*arguments, start)) for _ in range(count)]
    for process in processes:
        process.start()
    for process in processes:
        process.join(120)
    return [process.exitcode for process in processes]


@pytest.fixture
def upgrade(monkeypatch):
    def to_release_with(layout_steps=(), node_steps=()):
        monkeypatch.undo()
        monkeypatch.setattr(layouts, "STEPS", [*layouts.STEPS, *layout_steps])
        monkeypatch.setattr(migrations, "STEPS", [*migrations.STEPS, *node_steps])

    return to_release_with


def formats(site):
    shown = site.ok("database", "show")
    return shown["catalog_format"] - CATALOG_FORMAT, shown["node_format"] - NODE_FORMAT


def notes(site):
    with Node(site.folder) as node, node.holdings.read() as view:
        return len(view.select("entity/later:note"))


def test_the_steps_that_are_due_run_once_and_in_order(site, upgrade):
    record = site.ok("show", site.deposit("Kelp survey")["name"])
    with Node(site.folder) as node:
        node.catalogs.create("other")
    upgrade([], [add_notes])
    assert formats(site) == (0, 1)
    upgrade([widen_head], [add_notes, fill_notes, fill_notes])
    assert (formats(site), notes(site)) == ((1, 3), 2)
    with Node(site.folder) as node, node.catalogs.get("other").read() as view:
        assert view.sql.rows("SELECT format, later FROM _head") == [(CATALOG_FORMAT + 1, None)]
    assert site.ok("show", f"{record['rid']}@{record['snapshot']}") == record


def test_a_new_node_takes_no_step(new_sqlite_site, upgrade):
    upgrade([fail], [fail])
    assert formats(new_sqlite_site("CEED")) == (1, 1)


def test_steps_that_fail_or_are_killed_leave_the_node_to_the_old_release(site, upgrade):
    site.deposit("Kelp survey")
    assert in_processes(1, site.folder, [], [add_notes, fill_notes, die]) == [-signal.SIGKILL]
    for steps in ([widen_head, fail], []), ([], [add_notes, fill_notes, fail]):
        upgrade(*steps)
        assert "this step fails" in site.fails("info")
    upgrade()
    assert (formats(site), site.titles()) == ((0, 0), ["Kelp survey"])
    upgrade([widen_head], [add_notes, fill_notes])
    assert (formats(site), notes(site)) == ((1, 2), 1)


def test_of_processes_that_start_together_one_migrates(site, upgrade):
    site.deposit("Kelp survey")
    assert in_processes(3, site.folder, [widen_head], [add_notes, fill_notes]) == [0, 0, 0]
    upgrade([widen_head], [add_notes, fill_notes])
    assert (formats(site), notes(site)) == ((1, 2), 1)


@pytest.mark.parametrize("steps", [([widen_head], []), ([], [add_notes])], ids=["catalog", "node"])
def test_the_old_release_refuses_a_migrated_node_even_if_it_has_it_open(site, upgrade, steps, tmp_path):
    with Node(site.folder) as old:
        upgrade(*steps)
        formats(site)
        upgrade()
        for transaction in (old.holdings.read, old.holdings.write):
            with pytest.raises(NewerFormat), transaction():
                pass
    before = contents(site.folder)
    for words in (["info"], ["serve"], ["recover"], ["backup", tmp_path / "b.tar"], ["publish"]):
        assert site.run(*words, "--json").json["error"]["code"] == "newer-format"
    assert contents(site.folder) == before


def test_an_older_backup_is_migrated_as_it_is_restored(sqlite_site, upgrade, tmp_path):
    sqlite_site.deposit("Kelp survey")
    sqlite_site.ok("backup", tmp_path / "b.tar")
    upgrade([widen_head], [add_notes, fill_notes])
    copy = restored(tmp_path / "b.tar", tmp_path / "copy")
    assert (formats(copy), notes(copy), copy.titles()) == ((1, 2), 1, ["Kelp survey"])
