"""A node whose folder is put back to an earlier state, as by `sheaf restore` or a disk's snapshot."""

import itertools
import time
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import pytest

from harvest.dump import epochs
from tests.recovery.conftest import ado_of, listed_logs, photograph
from tests.stores.conftest import files_of
from tests.support.nodes import counts, problems, wait_for


def test_all_that_the_old_folder_holds_comes_back(pair):
    origin, peer = pair
    origin.token("reader@example.org")
    kept, ended, closed = (origin.deposit(it) for it in ("Kept", "Ended", "Closed"))
    origin.ok("access", "grant", closed["name"], "reader@example.org")
    put_back = photograph(origin)
    later = [origin.deposit("Later"), origin.deposit("Kept again", "--revises", kept["name"])]
    origin.ok("withdraw", ended["name"], "--reason", "wrong")
    peer.pull(origin)
    later.append(origin.deposit("Never published", "--access", "private"))
    origin.ok("access", "set", closed["name"], "restricted")
    origin.ok("access", "revoke", closed["name"], "reader@example.org")
    before = {
        it["accession"]: (origin.sealed(it["accession"]), ado_of(origin, it["accession"])) for it in later
    }

    report = origin.ok("recover", "--from", put_back())
    assert (report["added"], report["updated"], report["missing_ados"]) == (2, 3, 0)
    assert {it: (origin.sealed(it), ado_of(origin, it)) for it in before} == before
    assert origin.ok("show", ended["name"])["state"] == "withdrawn"
    assert origin.ok("show", later[2]["name"])["access"] == "private"
    terms = origin.ok("access", "show", closed["name"])
    assert (terms["access"], terms["grants"]) == ("restricted", {})
    assert origin.deposit("Later")["accession"] == later[0]["accession"]
    assert origin.ok("verify")["damaged"] == 0
    assert peer.pull(origin)["status"] == "ok"
    assert peer.titles() == ["Closed", "Kept again", "Later"]


def test_entries_and_ados_come_back_from_a_mirror(pair):
    origin, peer = pair
    put_back = photograph(origin)
    lost = origin.deposit("Lost")
    peer.ok("peer", "set", "lakes", "--mirror", "--url", origin.serve().url)
    assert peer.pull(origin)["mirrored"] == 1
    origin.stop()
    peer.ok("publish")
    put_back()
    assert origin.ok("recover", "--from", peer.serve().url)["added"] == 1
    assert ado_of(origin, lost["accession"]) == ado_of(peer, lost["accession"])


def test_a_peer_that_was_out_of_reach_gives_its_entries_at_a_later_harvest(pair, new_sqlite_site):
    origin, peer = pair
    origin.deposit("Kept")
    put_back = photograph(origin)
    lost = origin.deposit("Lost")
    peer.pull(origin)
    put_back()
    origin.ok("recover")
    origin.deposit("New")
    assert counts(peer.pull(origin))[0] == "ok"
    origin.follow(peer)
    assert origin.pull(peer)["added"] == 1
    assert origin.sealed(lost["accession"]) == peer.sealed(lost["accession"])
    assert origin.run("verify", "--json").json["damaged"] == 1  # its ADO is known to be missing
    newcomer = new_sqlite_site("HILLS")
    newcomer.follow(origin)
    assert counts(newcomer.pull(origin)) == ("ok", {"added": 3})


def test_no_name_or_id_gets_a_new_meaning_even_if_one_copy_is_put_back_twice(pair, monkeypatch):
    seconds = itertools.count(int(time.time()), 2)  # epochs that begin within one second come in any order
    monkeypatch.setattr(epochs, "time", SimpleNamespace(time_ns=lambda: next(seconds) * 10**9))
    origin, peer = pair
    kept = origin.ok("show", origin.deposit("Kept")["name"])
    put_back = photograph(origin)
    lives = []
    for life in range(3):
        user = origin.ok("user", "add", "a@example.org")["userid"]
        made = origin.deposit(f"Life {life}")
        origin.deposit(f"Kept in life {life}", "--revises", kept["id"])
        record = origin.ok("show", made["name"])
        for _, name, rid, snapshot, _ in lives:
            for id in (name, rid, f"{kept['rid']}@{snapshot}"):
                assert "no record has the ID" in origin.fails("show", id)
        assert peer.pull(origin)["status"] == "ok"
        epoch = listed_logs(origin)[-1]["epoch"]
        lives.append((user, made["name"], record["rid"], record["snapshot"], epoch))
        put_back()
        origin.ok("recover")
    assert all(len(set(column)) == 3 for column in zip(*lives, strict=True))
    assert origin.ok("show", f"{kept['rid']}@{kept['snapshot']}")["title"] == "Kept"


def test_the_protocol_refuses_the_lost_time_and_a_lost_catalog_lends_no_rids(sqlite_site):
    site = sqlite_site
    token = site.token("admin@example.org", "--admin")
    put_back = photograph(site)

    def new_catalog_rids():
        id = site.request("POST", "/ermrest/catalog", token).json()["id"]
        schema = site.request("POST", f"/ermrest/catalog/{id}/schema/s", token)
        return id, site.get(f"/ermrest/catalog/{id}/schema/s", token).json()["RID"] if schema.ok else None

    lost = site.ok("show", site.deposit("Lost")["name"])["snapshot"]
    site.serve()
    before = new_catalog_rids()
    site.stop()
    put_back()
    site.ok("recover")
    site.deposit("New")
    reply = site.serve().get(f"/ermrest/catalog/1@{lost}/entity/holdings:record")
    assert reply.status_code == 409 and "is lost" in reply.text
    after = new_catalog_rids()
    assert before[0] == after[0] and before[1] != after[1]


@pytest.mark.parametrize("order", ["before the loss", "after taking back", "before taking back"])
def test_a_redaction_reaches_every_epoch(pair, order):
    origin, peer = pair
    secret = origin.deposit("Telltale")
    put_back = photograph(origin)  # it is in the holdings, and not yet in a log
    peer.pull(origin)
    if order == "before the loss":
        origin.ok("redact", secret["accession"], "--yes")
    old = put_back()
    if order == "before taking back":
        origin.ok("recover")
        origin.ok("redact", secret["accession"], "--yes")
        peer.pull(origin)
    if order == "before the loss":
        origin.ok("recover")
        peer.pull(origin)
    peer.ok("publish")
    origin.ok("recover", "--from", peer.dump if order == "before taking back" else old / "dump")
    if order == "after taking back":
        origin.ok("redact", secret["accession"], "--yes")
    assert peer.pull(origin)["status"] == "ok"
    peer.ok("publish")
    assert origin.files_holding("Telltale") == peer.files_holding("Telltale") == []
    assert peer.ok("show", secret["name"])["state"] == "redacted"


def test_a_node_that_went_on_without_recovering_mends_the_fork(pair, new_sqlite_site):
    origin, peer = pair
    origin.deposit("Kept")
    origin.ok("publish")
    put_back = photograph(origin)
    origin.deposit("One branch")
    peer.pull(origin)
    put_back()
    origin.follow(peer)
    assert "sheaf recover" in problems(origin.pull(peer))
    for email in ("a@example.org", "b@example.org"):  # or it might take the lost one's name in this second
        origin.token(email)
    origin.deposit("Other branch", "--as", "b@example.org")
    assert "has forked" in problems(peer.pull(origin))
    report = origin.run("recover", "--json").json
    assert (report["added"], report["missing_ados"]) == (1, 1)
    assert counts(peer.pull(origin))[0] == counts(origin.pull(peer))[0] == "ok"
    assert origin.titles() == peer.titles() == ["Kept", "One branch", "Other branch"]


def test_a_later_key_is_taken_from_the_old_folder(pair):
    origin, peer = pair
    put_back = photograph(origin)
    new = origin.ok("key", "rotate")["public_key"]
    origin.deposit("Lost")
    peer.pull(origin)
    old = put_back()
    assert "is not the current key" in origin.run("recover", "--from", old / "dump").err
    assert new in origin.fails("publish")
    origin.ok("recover", "--from", old)
    origin.deposit("New")
    assert peer.pull(origin)["added"] == 1


def test_a_closed_log_is_signed_by_each_new_key(pair, new_sqlite_site):
    origin, peer = pair
    origin.deposit("In the first epoch")
    peer.pull(origin)
    origin.ok("recover")
    origin.ok("key", "rotate")
    peer.pull(origin)
    newcomer = new_sqlite_site("HILLS")
    newcomer.follow(peer)
    assert counts(newcomer.pull(peer)) == ("ok", {"added": 1})


def test_an_embargo_that_was_lengthened_is_not_lifted_by_the_older_copy(sqlite_site):
    site, end = sqlite_site, datetime.now(UTC) + timedelta(seconds=3)
    name = site.deposit("Closed", "--embargo", "2099-01-01")["name"]
    site.ok("access", "set", name, "--embargo", end.isoformat())
    put_back = photograph(site)
    site.ok("access", "set", name, "--embargo", "2099-01-01")
    wait_for(lambda: datetime.now(UTC) > end)
    site.ok("recover", "--from", put_back())
    assert site.ok("show", name)["access"] == "restricted"


def test_a_review_that_had_ended_is_closed(sqlite_site):
    site = sqlite_site.configure(review={"master": ["master@example.org"]})
    receipt = site.deposit("Reviewed")
    put_back = photograph(site)
    site.ok("review", "accept", receipt["review"], "--overrule")
    site.ok("publish")
    site.ok("recover", "--from", put_back() / "dump")
    assert site.ok("review", "list") == [] and site.titles() == ["Reviewed"]
    assert site.stored_files() == files_of(receipt) and not list(site.folder.glob("review/*.tar"))
