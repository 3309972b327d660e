"""Writes an ADO, or one file of it, to a path on this machine."""

import hashlib
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from accession.bag import Fixity
from accession.errors import Damaged, Forbidden, NotFound
from accession.files import replacing
from accession.members import find_member
from accession.reviews.board import Exhibit
from federation.accounts import Account
from federation.node import Node
from federation.retrievals.log import note_download
from federation.reviews.judged import find_exhibit
from formats import Metadata
from harvest.copies import Progress, copy_ado

_CHUNK = 1 << 20


@dataclass(frozen=True, slots=True)
class Saved:
    path: str
    accession: str
    size: int
    sha256: str


def save_data(node: Node, account: Account, id: str, to: Path, file: str | None, progress: Progress) -> Saved:
    """The operator's own copies are not logged."""
    client = node.accounts.client(account)
    try:
        record = node.repository.find(client, id)
        id = record.version.name
        place = node.repository.locate_ado(client, record)
    except (NotFound, Forbidden):
        if exhibit := find_exhibit(node, client, id):
            return _save_exhibit(exhibit, to, file, progress)
        raise
    with replacing(to) as out, node.repository.archive.staging() as scratch:
        if file is None:
            fixity = copy_ado(node.repository, client, record, out, progress)
        else:
            if not isinstance(place, Path):
                with (place := scratch / "ado").open("wb") as whole:
                    copy_ado(node.repository, client, record, whole)
            fixity = _copy_member(place, record.metadata, file, out, progress)
    if account.email and client.id != record.state.owner:
        note_download(node, record, account)
    return Saved(str(to.resolve()), record.version.name, fixity.size, fixity.sha256)


def _save_exhibit(exhibit: Exhibit, to: Path, file: str | None, progress: Progress) -> Saved:
    with replacing(to) as out:
        if file is None:
            fixity = _copy(exhibit.ado, 0, exhibit.fixity, out, progress)
        else:
            fixity = _copy_member(exhibit.ado, exhibit.metadata, file, out, progress)
    return Saved(str(to.resolve()), exhibit.accession, fixity.size, fixity.sha256)


def _copy_member(ado: Path, metadata: Metadata, file: str, out: BinaryIO, progress: Progress) -> Fixity:
    member = find_member(ado, metadata, file)
    return _copy(ado, member.offset, Fixity(member.size, member.sha256), out, progress)


def _copy(path: Path, offset: int, expected: Fixity, out: BinaryIO, progress: Progress) -> Fixity:
    running, left = hashlib.sha256(), expected.size
    with path.open("rb", buffering=0) as source:
        source.seek(offset)
        while chunk := source.read(min(left, _CHUNK)):
            running.update(chunk)
            progress(out.write(chunk))
            left -= len(chunk)
    if running.hexdigest() != expected.sha256:
        raise Damaged(f"{path.name} is damaged: what was read does not have the SHA-256 {expected.sha256}")
    return expected
