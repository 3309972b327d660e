"""Limits that are part of a format, and so stand in its specification."""

import gzip
import json

from harvest.dump.segments import Slot
from tests.harvest.forge import ForgedDump
from tests.limits.table import specified, trial
from tests.limits.trials.deposits import bundle, send
from tests.support.nodes import Site, bkm_text

DUMP = "harvest.dump"


def deposit_and_read(rig, path):
    outcome = send(rig, bundle({path: b"1"}))
    if outcome.code is None:
        file = f"/api/records/{outcome.document['name']}/files/{path.removeprefix('data/')}"
        assert rig.http("GET", file).message == "1"
    return outcome


@specified("ado.md", "at most 1,024 bytes", "1,024", "`bad-bundle`", "accession.payload:MAX_PATH_BYTES")
def path(rig, size):
    return deposit_and_read(rig, ("data" + ("/" + "x" * 199) * 5).ljust(size, "x"))


@specified("ado.md", "at most 255 in each part", "255", "`bad-bundle`", "accession.payload:MAX_SEGMENT_BYTES")
def path_part(rig, size):
    return deposit_and_read(rig, "data/" + "x" * size)


@specified("bkm.md", "a hint, up to 1,000", "1,000", "The rest is left out", "formats.limits:MAX_FINDINGS")
def findings(rig, count):
    refusal = rig.run(
        "convert", rig.file(bkm_text("Kelp") + "dbc.broken;'x\n" * count, "a.bkm"), "--to", "json"
    )
    return refusal.message.count("  line ") - refusal.message.count("too many faults")


def harvest_index(rig, change):
    dump = ForgedDump(rig.folder / rig.new_name())
    dump.write_index()
    index = json.loads((dump.folder / "index.json").read_text())
    change(index)
    (dump.folder / "index.json").write_text(json.dumps(index))
    return rig.harvest("dump", dump.folder)


def harvest_segment(rig, *entries, **options):
    dump = rig.shared("dump", lambda: ForgedDump(rig.folder / "key"))  # a name is bound to one key
    dump = ForgedDump(rig.folder / "dump", dump.key)
    dump.append(*entries, **options)
    return rig.harvest("dump", dump.folder)


@specified(
    "dump.md", "an index of 64 MiB", "64 MiB", "`failed`", f"{DUMP}.index:MAX_INDEX_BYTES", at_value=False
)
def index_size(rig, size):
    return rig.harvest("dump", rig.file(size, "dump/index.json").parent)


@specified("dump.md", "with 20,000 logs", "20,000", "`failed`", f"{DUMP}.index:MAX_LOGS", at_value=False)
def logs(rig, count):
    return harvest_index(rig, lambda index: index.update(logs=index["logs"] * count))


@specified(
    "dump.md", "a segment of 96 MiB", "96 MiB", "`failed`", f"{DUMP}.segments:MAX_BYTES", at_value=False
)
def segment_size(rig, size):
    return harvest_segment(rig, b"x", tamper=lambda segment: gzip.compress(bytes(size), 1))


@specified(
    "dump.md", "with 100,000 entries", "100,000", "`failed`", f"{DUMP}.segments:MAX_ENTRIES", at_value=False
)
def segment_entries(rig, count):
    return harvest_segment(rig, *[Slot.holding(b"x")] * count)


@specified("dump.md", "and at most 64 of them", "64", "`failed`", f"{DUMP}.index:MAX_HOPS", at_value=False)
def hops(rig, count):
    return harvest_index(rig, lambda index: index["logs"][0].update(via=["COAST"] * count))


@specified(
    "bkm.md", "from 0 to 999999999", "999999999", "`bad-bkm`", "formats.parameter:MAX_NUMBER", says="line 6"
)
def bkm_number(rig, number):
    line = f"dbc.3000_A_8000_dataset.{number}_dataset.0_subject;'Kelp';'Subject Keywords'\n"
    return rig.run("convert", rig.file(bkm_text("Kelp") + line, "a.bkm"), "--to", "json")


@trial("Changes of a repository's key", f"{DUMP}.keys:MAX_SUCCESSORS", says="key 2 times", keeps=True)
def key_changes(rig, count):
    """Each change checks all before it, so this limit is tried at a lowered value."""
    lowered = {f"{DUMP}.key_file.MAX_SUCCESSORS": 2}
    site = Site(rig.folder / rig.new_name(), "LAKES")
    return [rig.run("key", "rotate", folder=site.folder, patches=lowered) for _ in range(count - 998)][-1]


@specified("accession-numbers.md", "Up to eight associations", "8", "`not-found`", says="LTER")
def associations(rig, count):
    return rig.http("GET", f"/api/records/{'LTER_' * count}{rig.record}")
