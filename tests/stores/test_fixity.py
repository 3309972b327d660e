"""Damage is found, told and repaired; an outage is never taken for it."""

import hashlib
import mailbox
import shutil
import threading

import pytest

from federation.node import Node
from federation.stores.jobs import Throttle, check_due
from harvest.errors import Stopped
from tests.stores.conftest import Folder, archive_of, files_of, states, verify, with_store

CONTACT = "operator@example.org"


def is_whole(place, receipt):
    return hashlib.sha256(place.read(place.key_of(receipt))).hexdigest() == receipt["sha256"]


def subjects(site):
    return sorted(str(it["Subject"]) for it in mailbox.Maildir(site.folder / "outbox"))


def set_checked(site, times):
    with Node(site.folder) as node, node.holdings.write() as tx:
        for receipt, seconds in times:
            tx.sql.execute(
                "UPDATE replica SET checked = ? WHERE accession = ?", [seconds, receipt["accession"]]
            )


def test_a_flipped_bit_and_a_deleted_ado_are_repaired_from_another_store(site, vault):
    with_store(site, vault, contact=CONTACT)
    receipts, archive = site.deposit_many(4), archive_of(site)
    assert site.ok("store", "replicate", "vault", "--all")["changed"] == 4
    with Node(site.folder) as node, node.holdings.read() as view:
        snapshot = view.snapshot
    assert verify(site) == (0, 8, 0, 0)
    archive.flip_bit(receipts[0]), archive.lose(receipts[1])
    vault.flip_bit(receipts[2]), vault.lose(receipts[3])
    assert verify(site) == (1, 8, 4, 0)
    assert [list(states(site, it).values()) for it in receipts] == [
        ["damaged", "good"],
        ["missing", "good"],
        ["good", "damaged"],
        ["good", "missing"],
    ]
    assert verify(site, "--repair") == (0, 8, 4, 4)
    assert all(is_whole(place, it) for place in (archive, vault) for it in receipts)
    assert archive.names() == vault.names() == files_of(*receipts)
    assert verify(site) == (0, 8, 0, 0)
    with Node(site.folder) as node, node.holdings.read() as view:
        assert view.snapshot == snapshot
    site.work()
    (subject,) = subjects(site)
    assert "repaired: 4 replicas" in subject


def test_a_flipped_bit_and_a_deleted_ado_are_repaired_from_a_peer(new_site):
    origin, mirror = new_site("CEED"), new_site("LTER")
    receipts = origin.deposit_many(5)
    origin.ok("publish")
    mirror.start()
    mirror.ok("peer", "add", "ceed", origin.serve().url, "--mirror")
    assert mirror.harvest("ceed")["status"] == "ok"
    origin.ok("peer", "add", "lter", mirror.serve().url)
    assert origin.pull(mirror)["status"] == "ok"
    for site, (flipped, deleted) in ((origin, receipts[:2]), (mirror, receipts[2:4])):
        archive_of(site).flip_bit(flipped), archive_of(site).lose(deleted)
        assert verify(site, "--repair") == (0, 5, 2, 2)
        assert all(is_whole(archive_of(site), it) for it in receipts)
    archive_of(origin).flip_bit(receipts[4]), archive_of(mirror).flip_bit(receipts[4], at=9)
    result = origin.run("verify", "--repair", "--json")
    assert (result.status, result.json["repaired"]) == (1, 0)
    assert "was not repaired" in result.err and "its SHA-256 is" in result.err


def test_a_store_that_is_down_is_reported_as_that(sqlite_site, vault):
    site = with_store(sqlite_site, vault, contact=CONTACT)
    receipt = site.deposit("Kelp")
    site.ok("store", "replicate", "vault", receipt["name"])
    set_checked(site, [(receipt, 1)])
    with vault.down():
        site.work(), site.work("--retry")
        result = site.run("verify", "--repair", "--json")
        assert (result.status, result.json["checked"], result.json["damaged"]) == (1, 1, 0)
        assert (
            list(result.json["unreachable"]) == ["vault"] and "the store vault is unreachable" in result.err
        )
        assert [bool(it["unreachable"]) for it in site.ok("store", "list")] == [False, True]
        assert states(site, receipt) == {"archive": "good", "vault": "good"}
    site.work("--retry")
    back, down = subjects(site)
    assert "vault is back" in back and "unreachable: the store vault" in down
    assert verify(site) == (0, 2, 0, 0)


def test_an_empty_replacement_is_filled_once_it_is_adopted(sqlite_site, tmp_path):
    site = with_store(sqlite_site, vault := Folder(tmp_path / "vault"))
    receipt = site.deposit("Kelp")
    site.ok("store", "replicate", "vault", "--all")
    shutil.rmtree(vault.root)
    assert "sheaf store adopt vault" in site.run("verify", "--repair").err and not vault.root.exists()
    site.ok("store", "adopt", "vault")
    assert verify(site, "--repair") == (0, 2, 1, 1)
    assert vault.names() == files_of(receipt)


def test_the_periodic_check_takes_the_oldest_first_and_repairs(site, tmp_path, monkeypatch):
    with_store(site, Folder(tmp_path / "vault"), contact=CONTACT)
    newer, fresh, oldest = receipts = site.deposit_many(3)
    site.ok("store", "replicate", "vault", "--all")
    for it in receipts:
        archive_of(site).flip_bit(it)
    set_checked(site, [(newer, 2_000), (oldest, 1_000)])
    with monkeypatch.context() as patch, Node(site.folder) as node:
        patch.setattr("accession.stores.fixity.due_replicas.__defaults__", (1,))
        assert check_due(node, "archive", threading.Event()) > 0  # the pause before the next batch
    assert [is_whole(archive_of(site), it) for it in receipts] == [False, False, True]
    site.work()
    assert [is_whole(archive_of(site), it) for it in (newer, fresh)] == [True, False]
    assert "repaired" in subjects(site)[0]


def test_damage_that_cannot_be_repaired_is_told_once(sqlite_site):
    site = sqlite_site.configure(contact=CONTACT)
    archive_of(site).lose(receipt := site.deposit("Kelp"))
    for _ in range(2):
        set_checked(site, [(receipt, 1)])
        site.work()
    (subject,) = subjects(site)
    assert "damaged: 1 replica" in subject
    assert "no peer is known" in site.run("verify", "--repair").err


def test_the_throttle_waits_for_what_was_read_and_heeds_a_stop(monkeypatch):
    monkeypatch.setattr("federation.stores.jobs.time.monotonic", lambda: 50.0)
    stop, waits = threading.Event(), []
    stop.wait = lambda seconds: waits.append(seconds) or len(waits) == 3
    throttle = Throttle(100, stop)
    throttle.take(100), throttle.take(200)
    with pytest.raises(Stopped):
        throttle.take(50)
    assert waits == [1, 3, 3.5]
