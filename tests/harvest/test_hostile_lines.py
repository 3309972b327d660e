"""A key that an operator vouches for lends no credit to keys that somebody puts before it."""

from dataclasses import replace

import pytest
from msgspec import structs

from harvest.dump.keys import SigningKey, succession_statement, verified_keys
from harvest.dump.segments import Slot, drop_statement
from harvest.errors import DumpFault
from tests.harvest.forge import ForgedDump, version
from tests.support.nodes import counts, problems


def naming(link, stranger):
    """The true link, as if the stranger's key had come before it."""
    return structs.replace(link, signature=stranger.sign(succession_statement(stranger.first, link.key)))


def test_a_key_slipped_in_before_the_expected_one_cannot_drop_entries(sqlite_site, tmp_path):
    dump = ForgedDump(tmp_path / "dump")
    link, stranger = dump.rotate(), SigningKey.replacing(dump.first_key.public, [])
    dump.successors = [*stranger.successors, naming(link, stranger)]

    def censored(segment):
        digest = segment.slots[1].digest
        permit = stranger.sign(drop_statement(stranger.first, digest.hex()))
        return replace(segment, slots=[segment.slots[0], Slot(digest, permit=permit)])

    dump.append(version("Shown"), version("Hidden", 2), tamper=censored)
    sqlite_site.ok("peer", "add", "f", dump.folder, "--key", link.key)
    report = sqlite_site.harvest("f")
    assert counts(report) == ("failed", {})
    assert "has not accepted" in problems(report)


def test_a_stranger_cannot_take_a_name_by_naming_the_expected_key(sqlite_site, tmp_path):
    true, false = ForgedDump(tmp_path / "dump"), ForgedDump(tmp_path / "dump")
    link = true.rotate()
    false.successors = [naming(link, false.key)]
    false.write_index()
    sqlite_site.ok("peer", "add", "f", true.folder, "--key", link.key)
    assert sqlite_site.harvest("f")["status"] == "failed"
    true.append(version("True"))
    assert counts(sqlite_site.harvest("f")) == ("ok", {"added": 1})


def test_a_relay_cannot_respell_a_link():
    """Or the true line would look like a branch of the one that is held."""
    rotated = SigningKey().successor()
    key = SigningKey.replacing(rotated.first, rotated.successors)
    rotation, replacement = key.successors
    assert verified_keys(key.first, key.successors)[-1] == key.public
    for line in (
        [structs.replace(rotation, acceptance="")],
        [structs.replace(rotation, signature=rotation.acceptance, acceptance="", replacement=True)],
        [rotation, structs.replace(replacement, acceptance=replacement.signature)],
    ):
        with pytest.raises(DumpFault):
            verified_keys(key.first, line)
