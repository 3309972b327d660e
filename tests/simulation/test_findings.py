"""Faults that the simulation has found, each shrunk to its few steps."""

import shutil
from datetime import UTC, datetime, timedelta

import pytest
import time_machine

from catalog.ids import encode_snapshot, snapshot_at
from tests.recovery.conftest import lose_database, photograph


def test_a_record_whose_latest_version_is_redacted_can_be_withdrawn(sqlite_site):
    first = sqlite_site.deposit("Kelp")
    second = sqlite_site.deposit("Kelp, with names", "--revises", first["name"])
    sqlite_site.ok("redact", second["accession"], "--yes")
    result = sqlite_site.run("withdraw", first["name"], "--reason", "mistaken")
    assert (result.status, result.out.decode()) == (0, f"{first['name']} is withdrawn\n")
    assert sqlite_site.ok("show", first["accession"])["tombstone"]["reason"] == "mistaken"


def test_a_redaction_reaches_what_a_killed_export_has_left(sqlite_site):
    site = sqlite_site
    secret = site.deposit("Telltale")
    site.ok("publish")
    (site.dump / "catalog.bkm").rename(site.dump / ".0123456789ab.partial")
    site.ok("redact", secret["accession"], "--yes")
    site.ok("publish")
    assert site.files_holding("Telltale") == []


@pytest.mark.parametrize("ending", ["closed", "redacted", "closed before the loss", "open"])
def test_a_mirrored_ado_follows_its_version_after_a_rebuild(new_sqlite_site, ending):
    origin, mirror = new_sqlite_site("LAKES").serve(), new_sqlite_site("COAST")
    made = origin.deposit("Telltale")
    origin.ok("publish")
    mirror.ok("peer", "add", "lakes", origin.url, "--mirror")
    assert mirror.harvest("lakes")["mirrored"] == 1
    lose_database(mirror)
    if ending.startswith("closed"):
        origin.ok("access", "set", made["name"], "restricted")
    elif ending == "redacted":
        origin.ok("redact", made["accession"], "--yes")
    origin.ok("publish")
    mirror.ok("rebuild", *["--from", origin.url] * (ending == "closed before the loss"))
    mirror.ok("peer", "add", "lakes", origin.url, "--mirror")
    assert mirror.harvest("lakes")["mirrored"] == 0
    assert mirror.ok("verify")["checked"] == len(mirror.stored_files()) == (ending == "open")


def test_a_redaction_that_came_back_from_a_log_gets_its_state_file(sqlite_site):
    site, put_back = sqlite_site, photograph(sqlite_site)
    secret = site.deposit("Telltale")
    before_the_redaction = photograph(site)
    site.ok("redact", secret["accession"], "--yes")
    site.ok("publish")
    old_dump = before_the_redaction() / "dump"
    old_disk = put_back()
    site.ok("recover", "--from", old_dump)
    lose_database(site)
    shutil.rmtree(site.dump)
    site.ok("rebuild", "--from", old_disk)
    assert site.ok("show", secret["name"])["state"] == "redacted"
    assert site.files_holding("Telltale") == []


def test_a_redaction_that_a_harvest_brings_back_removes_an_ado_that_was_left_out(new_sqlite_site):
    site, peer = new_sqlite_site("LAKES"), new_sqlite_site("COAST")
    first, put_back = site.deposit("Kelp"), photograph(site)
    second = site.deposit("Telltale", "--revises", first["name"])
    (path,) = site.folder.rglob(f"{second['accession']}.tar")
    content = path.read_bytes()
    site.ok("redact", second["accession"], "--yes")
    peer.follow(site)
    peer.pull(site)
    put_back()
    path.write_bytes(content)
    assert "is left out" in site.run("recover").err
    site.follow(peer)
    site.pull(peer)
    site.work()
    assert site.files_holding("Telltale") == []


def test_an_id_from_a_life_whose_clock_was_behind_gets_no_meaning_in_another(new_sqlite_site):
    start = datetime(2031, 1, 1, tzinfo=UTC)
    with time_machine.travel(start, tick=False) as clock:
        site = new_sqlite_site("LAKES")
        first, put_back_early = site.deposit("First"), photograph(site)
        rid = site.ok("show", first["name"])["rid"]
        clock.shift(timedelta(days=9))
        site.deposit("Late")
        put_back_late = photograph(site)
        put_back_early()
        clock.move_to(start + timedelta(days=1))
        site.ok("recover")
        clock.shift(timedelta(days=1))
        second = site.deposit("Second", "--revises", first["name"])
        lost = f"{rid}@{site.ok('show', first['name'])['snapshot']}"
        assert site.ok("show", lost)["accession"] == second["accession"]
        put_back_late()
        site.ok("recover")
        assert "no record has" in site.fails("show", lost)
        chosen = encode_snapshot(snapshot_at(start + timedelta(days=3)))
        assert site.ok("show", f"{rid}@{chosen}")["accession"] == first["accession"]
