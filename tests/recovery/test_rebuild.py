import shutil
import subprocess
import sys

from tests.recovery.conftest import ado_of, lose_database
from tests.stores.conftest import Bucket, archive_of, with_store
from tests.support.nodes import counts
from tests.support.oai_feed import Feed


def told(site, name):
    record = site.ok("show", name)
    facts = {it: record[it] for it in ("title", "state", "access", "embargo_until", "files")}
    return facts, [it | {"rid": None, "snapshot": None} for it in record["versions"]]


def test_the_holdings_come_back_from_the_archive_and_the_dump(new_site, new_database):
    site, peer, gone = new_site("LAKES"), new_site("COAST"), new_site("HILLS")
    peer.follow(site)
    site.follow(gone)
    site.token("a@example.org")
    site.ok("group", "add", "crew")
    made = [
        gone.deposit("Of a node that is gone"),
        revised := site.deposit("First", "--as", "a@example.org"),
        site.deposit("Second", "--revises", revised["name"]),
        ended := site.deposit("Ended"),
        private := site.deposit("Private", "--access", "private"),
        site.deposit("Embargoed", "--embargo", "2099-01-01"),
    ]
    redacted = site.deposit("Telltale")
    site.pull(gone), peer.pull(site)
    site.ok("key", "rotate")
    site.ok("withdraw", ended["name"], "--reason", "wrong")
    site.ok("redact", redacted["accession"], "--yes")
    site.ok("access", "grant", private["name"], "crew")

    def state():
        return [(told(site, it["name"]), site.sealed(it["accession"])) for it in made], told(
            site, redacted["name"]
        )

    before, titles, old = state(), site.titles(), site.ok("show", ended["name"])
    assert "has a database" in site.fails("rebuild")
    lose_database(site, new_database)
    assert site.ok("rebuild")["added"] == 6
    assert (state(), site.titles()) == (before, titles)
    assert site.ok("verify")["checked"] == 5
    assert list(site.ok("access", "show", private["name"])["grants"]) == ["group:crew"]
    assert "is taken" in site.fails("group", "add", "crew")
    assert site.ok("user", "add", "b@example.org")["userid"] != "u0001"
    assert "no record has" in site.fails("show", old["rid"])
    site.deposit("New")
    assert peer.pull(site)["status"] == "ok" and peer.titles() == [
        it for it in site.titles() if it != "Private"
    ]


def test_without_a_dump_the_state_files_say_what_is_open(pair, s3):
    site, peer = pair
    with_store(site, bucket := Bucket(s3), default_store="vault")
    public, unstated, rotten = (site.deposit(it) for it in ("Public", "Unstated", "Rotten"))
    site.ok("key", "rotate")
    peer.pull(site)
    bytes_before = ado_of(site, unstated["accession"])
    bucket.delete(next(it for it in bucket.keys() if it.endswith(f"{unstated['name']}.state.bkm")))  # noqa: SIM118
    bucket.write(key := bucket.key_of(rotten), bucket.read(key).replace(b";'Rotten'", b";'Ratten'"))
    lose_database(site)
    shutil.rmtree(site.dump)
    result = site.run("rebuild", "--json")
    assert (result.status, result.json["added"]) == (1, 2)
    assert "is private now" in result.err and "checksum that its manifest gives" in result.err
    assert [site.ok("show", it["name"])["access"] for it in (public, unstated)] == ["public", "private"]
    assert ado_of(site, unstated["accession"]) == bytes_before
    assert counts(peer.pull(site)) == ("ok", {"unchanged": 1})
    peer.ok("publish")
    site.run("recover", "--from", peer.dump)
    assert site.ok("show", unstated["name"])["access"] == "public"
    assert site.sealed(rotten["accession"]) == peer.sealed(rotten["accession"])


def test_a_version_that_nothing_lists_stays_out_of_an_open_record(sqlite_site):
    site, archive = sqlite_site, archive_of(sqlite_site)
    first = site.deposit("First")
    (key,) = (it for it in archive.keys() if it.endswith(".state.bkm"))  # noqa: SIM118
    lagging = archive.read(key)
    second = site.deposit("Second", "--revises", first["name"], "--access", "restricted")
    archive.write(key, lagging)
    lose_database(site)
    assert f"{second['accession']} is left out" in site.run("rebuild").err
    assert site.titles() == ["First"] and archive.key_of(second)


def test_republished_records_get_no_further_version(sqlite_site, web_server):
    site, feed = sqlite_site, Feed(2)
    add = ["peer", "add", "feed", f"{web_server(feed).url}/oai", "--kind", "oai", "--republish"]
    site.ok(*add)
    site.harvest("feed")
    feed.put(0, "Changed")
    site.harvest("feed", "--full")
    site.ok("publish")
    lose_database(site)
    site.ok("rebuild")
    site.ok(*add)
    assert counts(site.harvest("feed")) == ("ok", {"unchanged": 2})
    assert site.ok("remap", "feed")["status"] == "ok"


def test_a_rebuild_that_is_killed_goes_on(sqlite_site):
    site = sqlite_site
    site.deposit("Kept")
    site.ok("publish")
    lose_database(site)
    script = "import os, sys; from federation import cli; from federation.recovery import taking_back as it;"
    script += "it.retire_stamps = lambda node: os._exit(9); cli.run(sys.argv[1:])"
    assert subprocess.run([sys.executable, "-c", script, "-C", site.folder, "rebuild"]).returncode == 9
    assert "rebuild was cut off" in site.fails("publish")
    site.ok("rebuild")
    assert site.titles() == ["Kept"]


def test_a_place_that_cannot_hold_anything_is_refused_first(sqlite_site, tmp_path):
    (tmp_path / "unmounted").mkdir()
    assert "holds no node, dump or ADOs" in sqlite_site.fails("recover", "--from", tmp_path / "unmounted")
    (tmp_path / "backup.tar").touch()
    assert "unpack a backup" in sqlite_site.fails("recover", "--from", tmp_path / "backup.tar")
    assert "there is no folder" in sqlite_site.fails("recover", "--from", sqlite_site.folder / "nowhere")


def test_a_node_without_its_database_names_the_ways_on_and_leaves_room_for_a_restore(
    new_site, new_database, tmp_path
):
    site = new_site("LAKES")
    site.deposit("Kept")
    site.ok("backup", backup := tmp_path / "backup.tar")
    empty = new_database and new_database()
    lose_database(site, lambda: empty)
    for command in ("search", "recover"):
        told = site.fails(command)
        assert "the holdings of LAKES are not in" in told and "`sheaf rebuild`" in told
    assert not (site.folder / "catalogs").exists()
    shutil.rmtree(site.folder)
    restored = site.run("restore", backup, site.folder, *(["--database", empty] if empty else []))
    assert b"is not its peer, may hold more" in restored.out
    assert site.titles() == ["Kept"]


def test_a_rebuild_with_the_key_of_another_node_changes_nothing(pair):
    site, other = pair
    site.deposit("Kept")
    site.ok("publish")
    key, index = site.folder / "signing.key", site.dump / "index.json"
    own_key, published = key.read_bytes(), index.read_bytes()
    lose_database(site)
    shutil.copy(other.folder / "signing.key", key)
    assert "but dump/ is that of LAKES" in site.fails("rebuild")
    assert index.read_bytes() == published
    shutil.rmtree(site.dump)
    assert "but archive/ is marked as LAKES." in site.fails("rebuild")
    key.write_bytes(own_key)
    assert site.ok("rebuild")["added"] == 1


def test_a_node_that_lost_both_key_and_database_goes_on_from_its_dump(pair):
    site, peer = pair
    site.deposit("Before")
    site.ok("key", "rotate")
    peer.pull(site)
    site.deposit("Unseen")
    site.ok("publish")
    lose_database(site)
    assert "holds the node's key" in site.fails("key", "replace")
    (site.folder / "signing.key").unlink()
    assert "`sheaf key replace`" in site.fails("rebuild")
    site.dump.rename(aside := site.folder / "aside")
    assert "put a copy of the node's dump there" in site.fails("key", "replace")
    aside.rename(site.dump)
    new = site.ok("key", "replace")["public_key"]
    assert site.ok("rebuild")["added"] == 2
    assert site.ok("info")["public_key"] == new
    site.deposit("After")
    assert "has not met a repository named lakes-peer" in peer.run("key", "trust", "lakes-peer", new).err
    assert peer.run("key", "trust", "lakes", new).err == ""
    assert peer.pull(site)["status"] == "ok"
    assert peer.titles() == ["After", "Before", "Unseen"]


def test_what_is_left_of_a_database_must_be_moved_aside(sqlite_site):
    holdings = sqlite_site.folder / "catalogs/catalog_1.sqlite"
    for damage in (lambda: holdings.write_text("not a database " * 100), holdings.unlink):
        damage()
        assert "move all of catalogs/ aside" in sqlite_site.fails("rebuild")
