"""A faulty dump is reported, nothing from its faulty part is taken, and the next good dump is."""

import gzip
import json
import random
import shutil
from dataclasses import replace
from datetime import UTC, datetime

import pytest

from accession.copies import Copy
from accession.names import hash_name
from accession.state import Access, State
from harvest.dump.entries import Drop, KeyEntry, RedactionEntry, StateEntry, decode_entry, encode_entry
from harvest.dump.keys import SigningKey, Successor
from harvest.dump.segments import MAX_BYTES, Slot, drop_statement
from tests.harvest.forge import ForgedDump, slot, version
from tests.support.nodes import counts, problems


def flip(content, position):
    return content[:position] + bytes([content[position] ^ 1]) + content[position + 1 :]


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda path: path.write_bytes(flip(path.read_bytes(), 200)), "is damaged"),
        (lambda path: path.write_bytes(path.read_bytes()[:-9]), "cut short"),
        (lambda path: path.unlink(), "no such file"),
    ],
)
def test_a_damaged_segment_stops_its_log_until_it_is_mended(new_site, damage, message):
    a, b = new_site("A"), new_site("B")
    b.follow(a)
    for title in ("One", "Two", "Three"):
        a.deposit(title)
        a.ok("publish")
    damage(*a.dump.glob("segments/2-*"))
    report = b.harvest("a")
    assert counts(report) == ("partial", {"added": 1})
    assert message in problems(report) and "segments/2-2-" in problems(report)
    assert counts(b.harvest("a")) == ("failed", {})
    assert counts(b.pull(a)) == ("ok", {"added": 2})  # publishing writes the file again


def test_a_flipped_byte_anywhere_in_the_index_is_reported_or_harmless(new_sqlite_site):
    a = new_sqlite_site("A")
    name = a.deposit("One")["name"]
    a.ok("publish")
    index = a.dump / "index.json"
    good = index.read_bytes()
    b = new_sqlite_site("B")
    b.follow(a)
    for position in random.Random(1).sample(range(len(good)), 120):
        index.write_bytes(flip(good, position))
        report = b.harvest("a", "--dry-run")
        assert report["problems"] or counts(report) == ("ok", {"added": 1})
    index.write_bytes(good)
    assert counts(b.harvest("a")) == ("ok", {"added": 1})
    assert b.sealed(name) == a.sealed(name)


def test_an_older_index_is_reported_and_changes_nothing(new_site, tmp_path):
    a, b = new_site("A"), new_site("B")
    b.follow(a)
    name = a.deposit("One")["name"]
    a.ok("publish")
    old = (a.dump / "index.json").read_bytes()
    a.deposit("Two", "--revises", name)
    taken = b.pull(a)
    (a.dump / "index.json").write_bytes(old)
    report = b.harvest("a")
    assert (counts(report), report["snapshot"]) == (("failed", {}), taken["snapshot"])
    assert "older" in problems(report)
    a.deposit("Three", "--revises", name)
    assert counts(b.pull(a)) == ("ok", {"updated": 1})


@pytest.mark.parametrize("pinned", [True, False])
def test_a_dump_under_another_key_is_refused(new_site, tmp_path, pinned):
    a, impostor, b = new_site("A"), new_site("A"), new_site("B")
    place = tmp_path / "place"
    b.ok("peer", "add", "a", place, "--kind", "dump", *(["--key", a.key.upper()] if pinned else []))

    def offer(site):
        site.ok("publish")
        shutil.copytree(site.dump, place, dirs_exist_ok=True)
        return b.harvest("a")

    if not pinned:
        offer(a)
    a.deposit("Real")
    impostor.deposit("Fake")
    report = offer(impostor)
    assert counts(report) == ("failed", {})
    assert "wrong key" in problems(report)
    assert counts(offer(a)) == ("ok", {"added": 1})
    assert b.titles() == ["Real"]


def test_a_name_that_belongs_to_another_key_is_set_aside(new_site):
    a, impostor, relay, c = new_site("A"), new_site("a"), new_site("R"), new_site("C")
    for site, title in ((a, "Real"), (impostor, "Fake"), (relay, "Relay's own")):
        site.deposit(title)
    for harvester, source in ((relay, impostor), (c, a), (c, relay), (a, relay)):
        harvester.follow(source)
    relay.pull(impostor)
    c.pull(a)
    for site in (c, a):
        report = site.pull(relay)
        assert counts(report) == ("partial", {"added": 1})
        assert "belongs to another key" in problems(report)
        assert site.titles() == ["Real", "Relay's own"]


def test_a_direct_peer_takes_its_name_from_a_relayed_impostor(new_site):
    a, impostor, relay, c = new_site("A"), new_site("A"), new_site("R"), new_site("C")
    fake = impostor.deposit("Fake")["accession"]
    real = a.deposit("Real")["accession"]
    for harvester, source in ((relay, impostor), (c, relay), (c, a)):
        harvester.follow(source)
    relay.pull(impostor)
    c.pull(relay)
    cited = c.ok("show", fake)
    assert counts(c.pull(a)) == ("ok", {"added": 1})
    assert c.titles() == ["Real"]
    assert c.sealed(real) == a.sealed(real)
    assert c.ok("show", f"{cited['rid']}@{cited['snapshot']}")["state"] == "set-aside"
    assert counts(c.pull(relay)) == ("partial", {})
    c.ok("publish")
    assert impostor.key not in (c.dump / "index.json").read_text()


@pytest.fixture
def forged(site, tmp_path):
    dump = ForgedDump(tmp_path / "forged")
    dump.append(version("One"))
    site.ok("peer", "add", "f", dump.folder)
    assert counts(site.harvest("f")) == ("ok", {"added": 1})
    return dump


TAMPERING = {
    "another body": (lambda it: replace(it, slots=[slot(version("Forged", 2))]), "not those that F signed"),
    "a dropped body": (lambda it: replace(it, slots=[Slot(it.slots[0].digest)]), "no signed redaction"),
    "another signer": (
        lambda it: replace(it, checkpoint=it.checkpoint.signed(SigningKey(), "http://x")),
        "not signed",
    ),
    "cut inside": (lambda it: gzip.compress(gzip.decompress(it.encode())[:300]), "cut short"),
    "a bomb": (lambda it: gzip.compress(bytes(MAX_BYTES + 1), 1), "expands"),
}


@pytest.mark.parametrize("case", TAMPERING)
def test_a_segment_that_matches_the_index_must_still_match_the_signature(site, forged, case):
    tamper, message = TAMPERING[case]
    forged.append(version("Two", 2), tamper=tamper)
    report = site.harvest("f")
    assert counts(report) == ("failed", {})
    assert message in problems(report)
    assert site.titles() == ["One"]


@pytest.mark.parametrize("length", [1, 2])
@pytest.mark.parametrize("options", [[], ["--full"]])
def test_a_fork_within_an_epoch_is_an_error(site, forged, length, options):
    fork = ForgedDump(forged.folder, forged.key)
    for number in range(length):
        fork.append(version("Other", 5 + number))
    report = site.harvest("f", *options)
    assert counts(report) == ("failed", {})
    assert "forked" in problems(report)


def test_a_higher_epoch_adds_differences_and_takes_nothing_away(site, forged):
    gone = version("Two", 2, withdrawn_at=datetime(2020, 1, 2, tzinfo=UTC), reason="wrong")
    forged.append(gone, version("Three", 3))
    site.harvest("f")
    restored = ForgedDump(forged.folder, forged.key, epoch=2)
    restored.append(version("One"), version("Two again", 2, "20210101.000000"), version("Four", 4))
    assert counts(site.harvest("f")) == ("ok", {"added": 1, "updated": 1, "unchanged": 1})
    assert site.titles() == ["Four", "One", "Three"]
    assert site.ok("show", gone.record)["tombstone"]["reason"] == "wrong"
    forged.write_index()
    assert "older" in problems(site.harvest("f"))


def test_the_latest_version_goes_by_stamp_not_by_arrival(site, forged):
    late, early = version("Late", 1, "20220101.000000"), version("Early", 1, "20210101.000000")
    forged.append(late, early)
    site.harvest("f")
    assert site.titles() == ["Late"]
    versions = site.ok("show", late.record)["versions"]
    assert [site.ok("show", f"{it['rid']}@{it['snapshot']}")["title"] for it in versions] == [
        "One",
        "Early",
        "Late",
    ]


def test_an_origin_cannot_say_what_is_not_its_to_say(site, forged):
    forged.append(
        version("Other bytes"),
        version("In another's name", 2, repository="CEED"),
        version("Owned by our user", 3, owner="CEED_u0001"),
        version("Private", 4, access=Access.PRIVATE),
        version("Misnamed", 5)._replace(sealed=version("Six", 6).sealed),
        version("Not BKM", 7)._replace(sealed=b"Bkm_metadata_version,\xff"),
        b"not BKM at all\n",
        version("Good", 8),
    )
    report = site.harvest("f")
    assert counts(report) == ("partial", {"added": 1, "failed": 7})
    assert "already held with other bytes" in problems(report)
    assert site.titles() == ["Good", "One"]


def test_a_republished_record_is_named_by_its_hash(site, forged):
    entry = version("Foreign", 2)
    entry = entry._replace(source="zoo", record="oai:example.org:7", name=hash_name(entry.sealed), ado=None)
    forged.append(entry)
    assert counts(site.harvest("f")) == ("ok", {"added": 1})
    assert site.sealed("oai:example.org:7") == site.sealed(entry.name) == entry.sealed
    assert site.ok("show", entry.name)["origin"] == "zoo"


def test_unknown_entries_and_signed_drops_are_relayed(site, forged, new_site):
    hidden = slot(version("Redacted", 2))
    permit = forged.key.sign(drop_statement(forged.key.public, hidden.digest.hex()))
    unknown = encode_entry(version("x", 9)).replace(b"kind;'version'", b"kind;'telegram'")
    forged.append(Slot(hidden.digest, permit=permit), unknown, version("Three", 3))
    assert counts(site.harvest("f")) == ("ok", {"added": 1})
    third = new_site("C")
    third.follow(site)
    assert counts(third.pull(site)) == ("ok", {"added": 2})
    assert any(b"telegram" in gzip.decompress(it.read_bytes()) for it in site.dump.glob("segments/*"))


def test_a_new_key_is_followed_and_the_old_one_no_longer_signs(site, forged):
    forged.append(KeyEntry(forged.rotate()), version("Two", 2))
    assert counts(site.harvest("f")) == ("ok", {"added": 1})
    forged.key = forged.first_key
    forged.append(version("With the old key", 3))
    assert "has replaced" in problems(site.harvest("f"))
    forged.rotate(signer=SigningKey())
    forged.append(version("With a stranger's key", 4))
    assert "not signed by the key before" in problems(site.harvest("f"))
    assert site.titles() == ["One", "Two"]


def test_a_dump_of_a_newer_format_is_refused_as_such(site, forged):
    (forged.folder / "index.json").write_text(json.dumps({"format": "sheaf-dump", "version": 2}))
    assert "has format 2" in problems(site.harvest("f"))


@pytest.mark.parametrize(
    "entry",
    [
        version("Kelp", owner="F_u0001", doi="10.5072/x", embargo_until=datetime(2030, 1, 1, tzinfo=UTC)),
        StateEntry(
            "zoo",
            "oai:x:1",
            State("20200101.000000", withdrawn_at=datetime(2020, 1, 1, tzinfo=UTC), reason="a';'b\nc"),
        ),
        RedactionEntry(
            "",
            "F_u0001_20200101.000000",
            State("20200101.000001"),
            "v",
            "20200101.000000",
            datetime(2020, 1, 1, tzinfo=UTC),
            [Drop("main", 1, 1, "a" * 64, "b" * 128), Drop("kelp", 2, 7, "c" * 64, "d" * 128)],
        ),
        Copy("F_u0001_20200101.000000_20200101.000000", "a" * 64, "20200101.000000", held=False),
        KeyEntry(Successor("a" * 64, "b" * 128, "c" * 128)),
        KeyEntry(Successor("a" * 64, "b" * 128, replacement=True)),
    ],
    ids=lambda entry: type(entry).__name__,
)
def test_every_kind_of_entry_reads_back_as_written(entry):
    assert decode_entry(encode_entry(entry)) == entry
