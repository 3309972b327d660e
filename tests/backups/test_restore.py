import itertools
import shutil
import signal
import tarfile
import threading
from concurrent.futures import ThreadPoolExecutor

import psycopg
import pytest

from federation.backups import saving
from federation.client import open_node
from tests.backups.conftest import contents
from tests.stores.conftest import archive_of
from tests.support.copies import Copy, restore, restored
from tests.support.nodes import crash, sheaf, wait_for, write_dataset


def lose(site):
    """So that a restore has nothing but the backup."""
    site.stop()
    shutil.rmtree(site.folder)


def test_a_backup_restores_to_either_database(site, postgres, tmp_path):
    first = site.deposit("Kelp survey")
    site.deposit("Kelp survey, corrected", "--revises", first["name"])
    assert site.ok("backup", tmp_path / "b.tar")["ados"] == 2
    assert (tmp_path / "b.tar").stat().st_mode & 0o077 == 0
    asked = [["search", "kelp"], ["verify"], ["show", first["accession"], "--json"], ["info"]]
    answers, files = [site.run(*words).out for words in asked], site.stored_files()
    lose(site)
    for number, database in enumerate([None, postgres.new_database()]):
        copy = restored(tmp_path / "b.tar", tmp_path / str(number), database)
        assert [copy.run(*words).out for words in asked] == answers
        assert (copy.stored_files(), copy.database) == (files, database)


def test_a_backup_taken_while_the_node_serves_and_takes_deposits_is_of_one_moment(site, tmp_path):
    token, done, receipts = site.token("owner@example.org"), threading.Event(), []
    site.serve()

    def deposit():
        with open_node(site.folder) as node:
            while not done.is_set():
                folder = write_dataset(tmp_path / f"set{len(receipts)}", f"Set {len(receipts)}")
                receipts.append(node.deposit(folder))
                assert site.get("/api/session", token).ok

    with ThreadPoolExecutor() as pool:
        writer = pool.submit(deposit)
        try:
            wait_for(lambda: len(receipts) > 2 or writer.done())
            before = len(receipts)
            saved = site.ok("backup", tmp_path / "b.tar")
            wait_for(lambda: len(receipts) > saved["ados"] or writer.done())
        finally:
            done.set()
        writer.result()
    lose(site)
    copy = restored(tmp_path / "b.tar", tmp_path / "copy")
    assert saved["ados"] >= before
    assert copy.titles() == sorted(f"Set {number}" for number in range(saved["ados"]))
    assert {"checked": saved["ados"], "damaged": 0}.items() <= copy.ok("verify").items()


def test_ados_that_change_after_the_catalogs_are_copied(sqlite_site, tmp_path, monkeypatch):
    site = sqlite_site.configure(**{"stores.vault": {"kind": "folder", "path": str(tmp_path / "vault")}})
    moved, redacted = site.deposit("Moved"), site.deposit("Redacted")
    waiting = site.configure(review={"scientific": ["reviewer@example.org"]}).deposit("Accepted")
    add_ados = saving._add_ados

    def change_first(*arguments):
        site.ok("store", "move", "archive", "vault", moved["name"])
        site.ok("redact", redacted["accession"], "--yes")
        site.ok("review", "accept", waiting["review"])
        add_ados(*arguments)

    monkeypatch.setattr(saving, "_add_ados", change_first)
    site.ok("backup", tmp_path / "b.tar")
    with tarfile.open(tmp_path / "b.tar") as tar:
        held = {it.rpartition("/")[2] for it in tar.getnames() if it.endswith(".tar")}
    assert held == {f"{it['accession']}.tar" for it in (moved, waiting)}


def test_a_damaged_ado_is_left_out_and_never_replaces_a_good_backup(sqlite_site, tmp_path):
    receipt = sqlite_site.deposit("Kelp survey")
    sqlite_site.ok("backup", tmp_path / "good.tar")
    good = (tmp_path / "good.tar").read_bytes()
    archive_of(sqlite_site).flip_bit(receipt)
    assert "stays as it is" in sqlite_site.fails("backup", tmp_path / "good.tar")
    assert (tmp_path / "good.tar").read_bytes() == good
    partial = sqlite_site.run("backup", tmp_path / "new.tar", "--json")
    assert (partial.status, partial.json["missing"]) == (1, [receipt["accession"]])


def test_a_backup_is_not_written_where_it_would_be_served_or_do_harm(sqlite_site):
    for place in ("dump/b.tar", "signing.key", "catalogs/catalog_1.sqlite", "uploads", "retrievals"):
        assert "the node's own files" in sqlite_site.fails("backup", sqlite_site.folder / place)
    assert "no folder" in sqlite_site.fails("backup", sqlite_site.folder / "absent/b.tar")


def test_a_backup_that_a_rotation_overtakes_does_not_pass_for_whole(sqlite_site, tmp_path, monkeypatch):
    plain_tables = saving.plain_tables

    def after_a_rotation(node, **options):
        with node.holdings.write() as tx:
            node.key_file.rotate(tx)
        return plain_tables(node, **options)

    monkeypatch.setattr(saving, "plain_tables", after_a_rotation)
    assert "the key has changed" in sqlite_site.fails("backup", tmp_path / "b.tar")
    assert not (tmp_path / "b.tar").exists()


def test_a_damaged_backup_is_refused_and_leaves_nothing(sqlite_site, postgres, tmp_path):
    sqlite_site.deposit("Kelp survey")
    sqlite_site.ok("backup", file := tmp_path / "b.tar")
    whole, database = file.read_bytes(), postgres.new_database()
    with tarfile.open(file) as tar:
        members = tar.getmembers()

    def flipped(at):
        return whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :]

    cases = [(b"", "not a Sheaf backup"), (b"\x1f\x8b" + whole, "decompress")]
    for member, following in itertools.pairwise(members):
        cases += [(flipped(member.offset_data + member.size // 2), member.name)]
        cases += [(whole[: member.offset_data + 1], "cut short"), (whole[: following.offset], "cut short")]
        cases += [(flipped(following.offset + 3), "damaged")]
    cases += [(whole[: members[-2].offset] + whole[members[-1].offset :], "lacks files")]
    for content, complaint in cases:
        file.write_bytes(content)
        result = restore(file, tmp_path / "copy", database)
        assert (result.status, complaint in result.err) == (1, True), result.err
        assert not (tmp_path / "copy").exists()
    with psycopg.connect(database) as connection:
        assert not connection.execute("SELECT FROM pg_namespace WHERE nspname ~ '^catalog'").fetchall()


def test_a_restore_overwrites_no_folder_and_no_database(new_sqlite_site, postgres, tmp_path):
    site, url = new_sqlite_site("CEED"), postgres.new_database()
    site.ok("database", "move", url)
    site.ok("backup", tmp_path / "b.tar")
    site.deposit("Later")
    before = contents(tmp_path)
    assert "holds a node" in restore(tmp_path / "b.tar", site.folder).err
    assert "is not empty" in restore(tmp_path / "b.tar", tmp_path).err
    assert "database is not empty" in restore(tmp_path / "b.tar", tmp_path / "copy", url).err
    assert contents(tmp_path) == before
    assert site.titles() == ["Later"]


@pytest.mark.soak
@pytest.mark.parametrize("how", ["kill", "full"])
def test_a_backup_that_is_cut_off_leaves_a_whole_one(sqlite_site, tmp_path, how):
    (shelf := tmp_path / "shelf").mkdir()
    sqlite_site.deposit("Kelp survey")
    sqlite_site.ok("backup", shelf / "b.tar")
    for step in itertools.count(1):
        if crash(how, step, "-C", sqlite_site.folder, "backup", shelf / "b.tar").status == 0:
            break
        assert restored(shelf / "b.tar", tmp_path / str(step)).titles() == ["Kelp survey"]
    assert step > 3
    assert [it.name for it in shelf.iterdir()] == ["b.tar"]


@pytest.mark.soak
def test_a_restore_that_is_killed_is_no_node_and_can_be_run_again(sqlite_site, new_database, tmp_path):
    sqlite_site.deposit("Kelp survey")
    sqlite_site.ok("backup", tmp_path / "b.tar")
    lose(sqlite_site)
    for step in itertools.count(1):
        folder, database = tmp_path / str(step), new_database()
        options = ["--database", database] if database else []
        if crash("kill", step, "restore", tmp_path / "b.tar", folder, *options).status != -signal.SIGKILL:
            break
        is_whole = (folder / "sheaf.toml").exists()
        copy = Copy(folder) if is_whole else restored(tmp_path / "b.tar", folder, new_database())
        assert (copy.titles(), copy.ok("verify")["checked"]) == (["Kelp survey"], 1)
    assert step > 10


def test_a_backup_without_ados_takes_them_from_a_copy_of_the_archive(sqlite_site, tmp_path):
    site, backup, copied = sqlite_site, tmp_path / "b.tar", tmp_path / "copied"
    site.deposit("Before")
    site.ok("backup", backup, "--no-ados")
    site.deposit("After")
    files = archive_of(site).names()
    shutil.copytree(site.folder / "archive", copied)
    lose(site)
    assert "put back archive/" in restore(backup, tmp_path / "bare").err
    result = sheaf("restore", backup, tmp_path / "whole", "--from", copied)
    assert (result.status, result.err) == (0, "")
    copy = Copy(tmp_path / "whole")
    assert (copy.titles(), copy.ok("verify")["checked"]) == (["After", "Before"], 2)
    assert archive_of(copy).names() == files


def test_a_backup_does_not_take_a_dash_for_a_file(sqlite_site):
    result = sqlite_site.run("backup", "-")
    assert result.status == 2 and "not to standard output" in result.err
