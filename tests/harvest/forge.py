"""Writes dumps by hand, to say things that a sound node would not."""

import hashlib

from accession.bag import Fixity
from accession.state import Access, State
from formats import bkm, vocabulary
from harvest.dump.checkpoints import EMPTY_HASH, Checkpoint
from harvest.dump.entries import VersionEntry, encode_entry
from harvest.dump.index import FORMAT, VERSION, Index, ListedLog, SegmentFile
from harvest.dump.keys import SigningKey, Successor, acceptance_statement, succession_statement
from harvest.dump.segments import Segment, Slot, running_hashes
from tests.support.nodes import bkm_text

URL = "http://127.0.0.1:9"


def version(title, record=1, stamp=None, repository="F", described=None, **state):
    original, stamp = f"20200101.{record:06}", stamp or f"20200101.{record:06}"
    name = f"{repository}_u0001_{original}"
    described = described or bkm.read(bkm_text(title).encode())
    metadata = described.plus([vocabulary.ACCESSION.parameter(f"{name}_{stamp}")])
    state = State(stamp, state.pop("access", Access.PUBLIC), **state)
    return VersionEntry("", name, state, f"{name}_{stamp}", stamp, Fixity(1, "0" * 64), bkm.write(metadata))


def slot(entry):
    return (
        entry
        if isinstance(entry, Slot)
        else Slot.holding(entry if isinstance(entry, bytes) else encode_entry(entry))
    )


class ForgedDump:
    def __init__(self, folder, key=None, epoch=1, name="F"):
        self.folder = folder
        self.key = self.first_key = key or SigningKey()
        self.successors = []
        self.files = []
        self.head = Checkpoint(name, self.key.public, "main", epoch, 0, EMPTY_HASH, URL).signed(self.key, URL)
        (folder / "segments").mkdir(parents=True, exist_ok=True)

    def append(self, *entries, tamper=lambda segment: segment):
        slots, start = [slot(entry) for entry in entries], self.head
        self.head = start.at(start.number + len(slots), running_hashes(start.hash, slots)[-1]).signed(
            self.key, URL
        )
        content = tamper(Segment(start.number + 1, start.hash, slots, self.head))
        content = content if isinstance(content, bytes) else content.encode()
        digest = hashlib.sha256(content).hexdigest()
        self.files.append(
            SegmentFile(f"segments/{digest}.gz", start.number + 1, self.head.number, len(content), digest)
        )
        (self.folder / self.files[-1].path).write_bytes(content)
        self.write_index()

    def write_index(self, relayed=()):
        logs = [ListedLog(it.head, it.successors, [], it.files) for it in (self, *relayed)]
        (self.folder / "index.json").write_bytes(
            Index(FORMAT, VERSION, self.head.repository, self.first_key.public, logs).encode()
        )

    def rotate(self, signer=None):
        new = SigningKey()
        signature = (signer or self.key).sign(succession_statement(self.first_key.public, new.public))
        acceptance = new.sign(acceptance_statement(self.first_key.public, self.key.public, new.public))
        self.successors.append(Successor(new.public, signature, acceptance))
        self.key = new
        return self.successors[-1]
