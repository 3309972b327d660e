"""That a move keeps everything is shown on the rich node of tests/releases."""

import shutil
import signal

import psycopg
import pytest

from federation.backups import moving
from federation.client import open_node
from federation.node import Node
from tests.backups.conftest import contents
from tests.support.copies import Copy
from tests.support.nodes import Site, crash
from tests.support.ports import free_port


@pytest.fixture
def site(sqlite_site):
    sqlite_site.first = sqlite_site.ok("show", sqlite_site.deposit("Kelp survey")["name"])
    return sqlite_site


def test_a_move_changes_one_setting_and_may_be_repeated(site, postgres):
    settings, url = site.folder / "sheaf.toml", postgres.new_database()
    settings.write_text(before := f"# Ours\n{settings.read_text()}[mail]  # later\n")
    for _ in range(2):
        assert site.ok("database", "move", url)["left_behind"] == str(site.folder / "catalogs.old")
    assert settings.read_text().replace(f'database = "{url}"\n', "") == before
    assert settings.stat().st_mode & 0o077 == 0
    assert site.ok("show", site.first["id"]) == site.first
    assert not (site.folder / "catalogs").exists()
    assert "on PostgreSQL already" in site.fails("database", "move", postgres.new_database())


def test_a_node_in_use_does_not_move(site, postgres):
    url = postgres.new_database()
    with open_node(site.folder):
        assert "in use" in site.fails("database", "move", url)
    assert "stop its server" in site.serve().fails("database", "move", url)
    site.kill()
    site.ok("database", "move", url)


def test_nothing_writes_during_a_move(site, postgres, monkeypatch):
    refusals, copying = [], moving.copying

    def copying_and_trying(*arguments):
        refusals.append(site.fails("user", "add", "late@example.org"))
        refusals.append(site.fails("database", "move", postgres.new_database()))
        return copying(*arguments)

    monkeypatch.setattr(moving, "copying", copying_and_trying)
    site.ok("database", "move", postgres.new_database())
    assert "being moved" in refusals[0]
    assert "in use" in refusals[1]


def test_a_refused_move_changes_nothing(site, postgres, tmp_path):
    other, foreign = Site(tmp_path / "other", "LTER", postgres.new_database()), postgres.new_database()
    with psycopg.connect(foreign) as connection:
        connection.execute("CREATE TABLE theirs ()")
    before = contents(site.folder)
    for url, complaint in [
        ("", "is empty"),
        ("mysql://127.0.0.1/x", "postgresql://"),
        (f"postgresql://sheaf:hidden@127.0.0.1:{free_port()}/x", "cannot reach"),
        (other.database, "not empty"),
        (foreign, "not empty"),
    ]:
        assert complaint in (message := site.fails("database", "move", url))
        assert "hidden" not in message
    assert contents(site.folder) == before
    assert other.ok("info")["name"] == "LTER"


def test_a_value_that_postgresql_refuses_is_placed_and_leaves_it_empty(site, postgres):
    url = postgres.new_database()
    with Node(site.folder) as node, node.holdings.write() as tx:
        tx.sql.execute("INSERT INTO counter VALUES ('odd', ?)", ["\0"])
    assert "table counter" in site.fails("database", "move", url)
    with Node(site.folder) as node, node.holdings.write() as tx:
        tx.sql.execute("DELETE FROM counter WHERE name = 'odd'")
    site.ok("database", "move", url)


@pytest.mark.parametrize(
    ("how", "steps"),
    [
        ("kill", [5, 6, 8]),  # before PostgreSQL commits, after it, and with the SQLite files set aside
        pytest.param("kill", range(1, 10), marks=pytest.mark.soak),
        pytest.param("full", range(1, 10), marks=pytest.mark.soak),
    ],
)
def test_a_move_that_is_cut_off_loses_no_write(site, postgres, tmp_path, how, steps):
    for step in steps:
        copy, url = Copy(shutil.copytree(site.folder, tmp_path / str(step))), postgres.new_database()
        status = crash(how, step, "-C", copy.folder, "database", "move", url).status
        assert status == (-signal.SIGKILL if how == "kill" else 1)
        meanwhile = copy.run("user", "add", "late@example.org")
        assert meanwhile.status == 0 or "`sheaf database move` again" in meanwhile.err
        assert copy.ok("database", "move", url)["kind"] == "postgresql"
        assert ("late@example.org" in copy.run("user", "list").out.decode()) == (meanwhile.status == 0)
        assert copy.ok("show", site.first["id"]) == site.first


def test_a_copy_that_the_node_has_outgrown_is_never_taken_up(site, postgres):
    url = postgres.new_database()
    assert crash("kill", 6, "-C", site.folder, "database", "move", url).status == -signal.SIGKILL
    (site.folder / "sheaf.toml.moving").unlink()  # the way back
    site.token("late@example.org")
    assert "not empty" in site.fails("database", "move", url)
    assert site.ok("database", "show")["kind"] == "sqlite"
