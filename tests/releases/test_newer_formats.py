"""Files of a later release are refused by name, and nothing changes. test_migrations.py has the database."""

import shutil

import pytest

from accession import ado, state_files
from federation.backups import saving
from federation.node import Node
from tests.backups.conftest import contents
from tests.support.copies import restore


def refusal(result):
    assert result.status == 1
    assert "this release reads up to" in result.err
    assert "upgrade sheaf" in result.err.lower()
    return result.json["error"]["code"]


def test_settings(sqlite_site):
    path = sqlite_site.folder / "sheaf.toml"
    path.write_text(path.read_text().replace("format = 1", "format = 99\nunheard_of = true"))
    assert refusal(sqlite_site.run("info", "--json")) == "newer-format"


def test_rules(sqlite_site):
    (sqlite_site.folder / "rules.toml").write_text("format = 99\n[[unheard_of]]\n")
    assert "upgrade Sheaf" in sqlite_site.run("rules", "check").err


def test_an_ado_as_a_bundle(new_sqlite_site, monkeypatch, tmp_path):
    later, site = new_sqlite_site("LTER"), new_sqlite_site("CEED")
    with monkeypatch.context() as patch:
        patch.setattr(ado, "ADO_FORMAT", 99)
        later.ok("get", later.deposit("Lake ice")["name"], "-o", tmp_path / "ado.tar")
    assert refusal(site.run("deposit", tmp_path / "ado.tar", "--json")) == "bad-bundle"
    assert site.stored_files() == []


@pytest.mark.parametrize(("module", "name"), [(ado, "ADO_FORMAT"), (state_files, "STATE_FILE_FORMAT")])
def test_an_archive(sqlite_site, monkeypatch, module, name):
    with monkeypatch.context() as patch:
        patch.setattr(module, name, 99)
        sqlite_site.deposit("Lake ice", "--access", "private")
    before = contents(sqlite_site.folder / "archive")
    shutil.rmtree(sqlite_site.folder / "catalogs")
    assert refusal(sqlite_site.run("rebuild", "--json")) == "newer-format"
    assert contents(sqlite_site.folder / "archive") == before


def test_a_backup(sqlite_site, monkeypatch, tmp_path):
    monkeypatch.setattr(saving, "BACKUP_FORMAT", 99)
    sqlite_site.ok("backup", tmp_path / "b.tar")
    assert refusal(restore(tmp_path / "b.tar", tmp_path / "copy")) == "newer-format"
    assert not (tmp_path / "copy").exists()


def test_one_catalog_stops_a_backup_and_a_move(sqlite_site, postgres, tmp_path):
    with Node(sqlite_site.folder) as node, node.catalogs.create("other").write() as tx:
        tx.sql.execute("UPDATE _head SET format = 99")
    for words in (["backup", tmp_path / "b.tar"], ["database", "move", postgres.new_database()]):
        assert refusal(sqlite_site.run(*words, "--json")) == "newer-format"
    assert sqlite_site.ok("info")
