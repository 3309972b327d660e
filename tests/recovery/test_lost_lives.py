"""What a node did between its backup and its loss, and what it has done since, must fit together."""

import itertools
import shutil
from datetime import UTC, datetime, timedelta
from functools import reduce

import time_machine

from accession.state import State
from tests.recovery.conftest import ado_of, photograph
from tests.support.nodes import counts, problems


def test_every_lost_version_of_a_record_gets_its_ado_back(sqlite_site):
    site = sqlite_site
    name = site.deposit("First")["name"]
    put_back = photograph(site)
    lost = [site.deposit(it, "--revises", name)["accession"] for it in ("Second", "Third")]
    before = [ado_of(site, it) for it in lost]
    assert site.ok("recover", "--from", put_back())["missing_ados"] == 0
    assert [ado_of(site, it) for it in lost] == before


def test_an_ado_that_one_recovery_missed_is_sought_by_the_next(pair):
    origin, peer = pair
    put_back = photograph(origin)
    lost = origin.deposit("Lost")["accession"]
    peer.ok("peer", "set", "lakes", "--mirror", "--url", origin.serve().url)
    assert peer.pull(origin)["mirrored"] == 1
    origin.stop()
    assert origin.run("recover", "--from", put_back() / "dump", "--json").json["missing_ados"] == 1
    assert origin.ok("recover", "--from", peer.serve().url)["missing_ados"] == 0
    assert ado_of(origin, lost) == ado_of(peer, lost)


def test_every_redacted_version_leaves_a_segment_that_is_taken_back(pair):
    origin, peer = pair
    secrets = [origin.deposit(f"Telltale {number}")["accession"] for number in range(2)]
    put_back = photograph(origin)
    peer.pull(origin)
    old = put_back()
    origin.ok("recover")
    for it in secrets:
        origin.ok("redact", it, "--yes")
    origin.ok("publish")
    origin.ok("recover", "--from", old / "dump")
    peer.pull(origin), peer.ok("publish")
    assert origin.files_holding("Telltale") == peer.files_holding("Telltale") == []


def test_a_name_is_not_given_again_when_the_lost_clock_was_ahead(sqlite_site):
    site, then, names = sqlite_site, datetime.now(UTC) + timedelta(hours=9), set()
    put_back = photograph(site)
    for life in range(2):
        with time_machine.travel(then, tick=False):
            names.add(site.deposit(f"Life {life}")["name"])
        put_back()
        site.ok("recover")
    assert len(names) == 2


def test_two_withdrawals_merge_alike_in_any_order():
    first, second = (datetime(2030, 1, day, tzinfo=UTC) for day in (1, 2))
    states = [
        State("20300101.000000", withdrawn_at=first, reason="first"),
        State("20300102.000000", withdrawn_at=second, reason="second"),
        State("20300103.000000"),
    ]
    merged = {
        reduce(lambda one, other: one.merged(other, withdrawal_is_final=True), order)
        for order in itertools.permutations(states)
    }
    assert merged == {State("20300103.000000", withdrawn_at=first, reason="first")}


def test_a_withdrawal_that_comes_back_late_is_published(pair):
    origin, peer = pair
    name = origin.deposit("Ended")["name"]
    put_back = photograph(origin)
    origin.ok("withdraw", name, "--reason", "wrong")
    old = put_back()
    origin.ok("recover")
    origin.ok("access", "set", name, "restricted")
    peer.pull(origin)
    origin.ok("recover", "--from", old)
    assert counts(peer.pull(origin)) == ("ok", {"withdrawn": 1})


def test_a_node_that_changed_its_key_in_two_lives_takes_both_back(pair, new_sqlite_site):
    origin, peer = pair
    third = new_sqlite_site("HILLS")
    third.follow(peer)
    put_back = photograph(origin)
    lost_key = origin.ok("key", "rotate")["public_key"]
    origin.deposit("One life")
    peer.pull(origin), peer.ok("publish")
    put_back()
    origin.ok("recover")
    key = origin.ok("key", "rotate")["public_key"]
    origin.deposit("Other life")
    assert "not those that were announced" in problems(peer.pull(origin))

    assert f"If {lost_key} was this node's" in origin.run("recover", "--from", peer.dump).err
    origin.ok("key", "trust", "LAKES", lost_key)
    assert origin.run("recover", "--from", peer.dump, "--json").json["added"] == 1
    assert origin.ok("info")["public_key"] == key
    peer.ok("key", "trust", "LAKES", key)
    assert peer.pull(origin)["status"] == third.pull(peer)["status"] == "ok"
    assert origin.titles() == peer.titles() == third.titles() == ["One life", "Other life"]


def test_a_rebuild_believes_the_keys_that_the_node_had_trusted(pair):
    origin, peer = pair
    origin.deposit("Of a node that is gone")
    (origin.folder / "signing.key").unlink()
    origin.ok("key", "replace")
    peer.pull(origin), peer.ok("publish")
    shutil.rmtree(peer.folder / "catalogs")
    assert peer.ok("rebuild")["added"] == 1


def test_stamps_do_not_count_on_from_one_that_a_harvest_brings_back(pair):
    origin, peer = pair
    put_back = photograph(origin)
    with time_machine.travel(datetime.now(UTC) + timedelta(days=40), tick=False):
        origin.deposit("Published")
        lost = [origin.deposit(f"Lost {number}", "--access", "private")["name"] for number in range(2)]
    peer.pull(origin)
    put_back()
    origin.ok("recover")
    origin.follow(peer)
    assert origin.pull(peer)["added"] == 1
    assert origin.deposit("New")["name"] not in lost


def test_a_private_record_that_a_lost_life_published_is_reported_and_can_be_redacted(pair):
    origin, peer = pair
    secret = origin.deposit("Telltale", "--access", "private")
    put_back = photograph(origin)
    origin.ok("access", "set", secret["name"], "public")
    peer.pull(origin)
    put_back()
    origin.ok("recover")
    origin.deposit("Still private", "--revises", secret["name"])
    origin.follow(peer)
    assert "it is private here" in problems(origin.pull(peer))
    assert "it is private here" in origin.run("recover").err
    origin.ok("redact", secret["accession"], "--yes")
    peer.pull(origin), peer.ok("publish")
    assert origin.files_holding("Telltale") == peer.files_holding("Telltale") == []
    assert peer.files_holding("Still private") == []
    origin.ok("withdraw", secret["name"], "--reason", "wrong")
    origin.ok("access", "set", secret["name"], "restricted")
    origin.ok("recover")


def test_the_protocol_refuses_a_lost_snapshot_whose_clock_was_ahead(sqlite_site):
    site = sqlite_site
    kept = site.ok("show", site.deposit("Kept")["name"])["snapshot"]
    put_back = photograph(site)
    with time_machine.travel(datetime.now(UTC) + timedelta(hours=9), tick=False):
        lost = site.ok("show", site.deposit("Lost")["name"])["snapshot"]
    put_back()
    site.ok("recover")
    site.serve()
    head = site.get("/ermrest/catalog/1").json()["snaptime"]
    paths = (f"/ermrest/catalog/1@{it}/entity/holdings:record" for it in (kept, lost, head))
    assert [site.get(it).status_code for it in paths] == [200, 409, 200]
