import stat

import pytest

from harvest.dump.entries import KeyEntry
from harvest.dump.keys import SigningKey
from tests.harvest.forge import ForgedDump, version
from tests.recovery.conftest import listed_logs, photograph
from tests.support.nodes import counts, crash, problems, wait_for


def test_peers_and_their_peers_follow_a_rotation(new_site):
    origin, relay, third, newcomer = (new_site(it) for it in ("LAKES", "COAST", "HILLS", "PLAIN"))
    relay.follow(origin, "--key", origin.key)
    third.follow(relay)
    first = origin.deposit("Before")
    relay.pull(origin), third.pull(relay)
    origin.ok("key", "rotate")
    origin.deposit("Between")
    new = origin.ok("key", "rotate")["public_key"]
    origin.deposit("After")
    assert counts(relay.pull(origin)) == counts(third.pull(relay)) == ("ok", {"added": 2})
    newcomer.follow(origin, "--key", new)
    assert counts(newcomer.pull(origin)) == ("ok", {"added": 3})
    assert newcomer.sealed(first["accession"]) == origin.sealed(first["accession"])
    sites = newcomer.ok("search")["sites"]
    assert [(it["name"], it["peer"]) for it in sites] == [("PLAIN", None), ("LAKES", "lakes")]
    assert origin.ok("info")["public_key"] == new
    assert [it["current"] for it in origin.ok("key", "list")] == [False, False, True]
    assert stat.S_IMODE((origin.folder / "signing.key").stat().st_mode) == 0o600


def test_a_running_server_signs_with_the_new_key(pair):
    origin, peer = pair
    origin.serve()
    new = origin.ok("key", "rotate")["public_key"]
    origin.deposit("After")
    wait_for(lambda: listed_logs(origin)[0]["number"] == 2)
    assert listed_logs(origin)[0]["signer"] == origin.get("/api").json()["public_key"] == new
    assert counts(peer.harvest("lakes")) == ("ok", {"added": 1})


def test_a_stolen_key_is_of_no_use_after_a_rotation(pair):
    origin, peer = pair
    put_back = photograph(origin)
    origin.ok("key", "rotate")
    peer.pull(origin)
    put_back()
    origin.ok("recover")  # the thief starts a higher epoch
    origin.deposit("Forged")
    report = peer.pull(origin)
    assert report["status"] == "failed" and "has replaced" in problems(report)
    assert peer.titles() == []


def test_forged_entries_under_a_true_checkpoint_are_not_applied(sqlite_site, tmp_path):
    true = ForgedDump(tmp_path / "true")
    true.append(version("True"))
    true.append(KeyEntry(true.rotate()))
    thief = ForgedDump(tmp_path / "thief", true.first_key)
    thief.append(version("Forged"))
    thief.append(version("Forged too", 2))
    thief.head, thief.successors = true.head, true.successors
    thief.write_index()
    sqlite_site.ok("peer", "add", "f", thief.folder)
    assert "has replaced" in problems(sqlite_site.harvest("f"))
    assert sqlite_site.titles() == []


def test_after_a_lost_key_each_operator_gives_their_word(pair, new_sqlite_site):
    origin, peer = pair
    third = new_sqlite_site("HILLS")
    third.follow(peer)
    before = origin.deposit("Before")
    peer.pull(origin), third.pull(peer)
    assert "holds the node's key" in origin.fails("key", "replace")
    (origin.folder / "signing.key").unlink()
    assert all("sheaf key replace" in origin.fails(command) for command in ("publish", "serve"))
    new = origin.ok("key", "replace")["public_key"]
    origin.deposit("After", "--revises", before["name"])
    for site, source in ((peer, origin), (third, peer)):
        assert f"is now {new}" in problems(site.pull(source))
        site.ok("key", "trust", "LAKES", SigningKey().public)
        assert site.pull(source)["status"] != "ok"
        assert site.titles() == ["Before"]
        site.ok("key", "trust", "lakes", new.upper())
        assert counts(site.pull(source)) == ("ok", {"updated": 1})
        assert site.sealed(before["accession"]) == origin.sealed(before["accession"])
    origin.ok("key", "rotate")
    assert peer.pull(origin)["status"] == "ok"


def test_a_redaction_without_the_key_says_that_the_dump_has_yet_to_follow(pair):
    origin, peer = pair
    accession = origin.deposit("Telltale")["accession"]
    peer.pull(origin)
    (origin.folder / "signing.key").unlink()
    assert "is erased, but not yet from the dump" in origin.fails("redact", accession, "--yes")
    origin.ok("key", "replace")
    origin.ok("publish")
    assert origin.files_holding("Telltale") == []


def test_a_newcomer_takes_a_replaced_key_unless_told_to_expect_the_lost_one(pair, new_sqlite_site):
    origin, peer = pair
    origin.deposit("Before")
    origin.ok("publish")
    (origin.folder / "signing.key").write_text("rubbish")
    origin.ok("key", "replace")
    assert counts(peer.pull(origin)) == ("ok", {"added": 1})
    careful = new_sqlite_site("HILLS")
    careful.follow(origin, "--key", origin.key)
    assert "its key was lost" in problems(careful.pull(origin))


def test_the_true_operator_outranks_a_thief_who_rotated_first(pair):
    origin, peer = pair
    put_back = photograph(origin)
    origin.ok("key", "rotate")
    peer.pull(origin)
    put_back()
    origin.ok("recover")
    true = origin.ok("key", "rotate")["public_key"]
    origin.deposit("True")
    assert "not those that were announced" in problems(peer.pull(origin))
    peer.ok("key", "trust", "LAKES", true)
    assert counts(peer.pull(origin)) == ("ok", {"added": 1})


@pytest.mark.parametrize("step", range(1, 5))
def test_a_rotation_that_is_killed_leaves_one_key_in_force(pair, step):
    origin, peer = pair
    origin.deposit("Before")
    assert crash("kill", step, "-C", origin.folder, "key", "rotate").status == -9
    assert counts(peer.pull(origin)) == ("ok", {"added": 1})
    held = SigningKey.from_pem((origin.folder / "signing.key").read_bytes())
    assert listed_logs(origin)[0]["signer"] == origin.ok("info")["public_key"] == held.public


def test_the_key_file_reads_as_an_editor_saves_it(pair):
    origin, peer = pair
    origin.ok("key", "rotate")
    path = origin.folder / "signing.key"
    path.write_bytes(b"\xef\xbb\xbf\r\n" + path.read_bytes().replace(b"\n", b"\r\n"))
    origin.deposit("After")
    assert counts(peer.pull(origin)) == ("ok", {"added": 1})


def test_a_key_file_that_a_windows_editor_saved_is_not_taken_for_lost(sqlite_site):
    site, path = sqlite_site, sqlite_site.folder / "signing.key"
    current = site.ok("key", "rotate")["public_key"]
    path.write_text(path.read_text(), encoding="utf-16", newline="\r\n")
    assert "holds the node's key" in site.fails("key", "replace")
    site.ok("key", "rotate")
    assert site.ok("key", "list")[1]["public_key"] == current
