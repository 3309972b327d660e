"""Writes an ADO, or one file of it, to a path on this machine."""

from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from accession.bag import Fixity
from accession.errors import Damaged, Forbidden, NotFound, SheafError
from accession.files import replacing
from accession.members import find_member
from accession.reviews.exhibits import Exhibit
from accession.stores.base import StoreUnreachable, verified
from accession.stores.handle import Ado
from federation.accounts import Account
from federation.node import Node
from federation.retrievals.log import note_download
from federation.reviews.judged import find_exhibit
from formats import Metadata
from harvest.copies import Progress, copy_ado


@dataclass(frozen=True, slots=True)
class Saved:
    path: str
    accession: str
    size: int
    sha256: str


def save_data(node: Node, account: Account, id: str, to: Path, file: str | None, progress: Progress) -> Saved:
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
            if not isinstance(place, Ado):
                with (scratch / "ado").open("wb") as whole:
                    copy_ado(node.repository, client, record, whole)
                place = Ado.of_file(scratch / "ado")
            fixity = _copy_member(place, record.metadata, file, out, progress)
    note_download(node, record, account)
    return Saved(str(to.resolve()), record.version.name, fixity.size, fixity.sha256)


def _save_exhibit(exhibit: Exhibit, to: Path, file: str | None, progress: Progress) -> Saved:
    with replacing(to) as out:
        if file is None:
            fixity = _copy(exhibit.ado, 0, exhibit.fixity, out, progress)
        else:
            fixity = _copy_member(exhibit.ado, exhibit.metadata, file, out, progress)
    return Saved(str(to.resolve()), exhibit.accession, fixity.size, fixity.sha256)


def _copy_member(ado: Ado, metadata: Metadata, file: str, out: BinaryIO, progress: Progress) -> Fixity:
    """If what one replica gives is wrong, it starts again from the next."""
    failures: list[SheafError] = []
    for replica in ado.each_replica():
        try:
            member = find_member(replica, metadata, file)
            return _copy(replica, member.offset, Fixity(member.size, member.sha256), out, progress)
        except (Damaged, StoreUnreachable) as error:
            failures.append(error)
    raise ado.failure(failures)


def _copy(ado: Ado, offset: int, expected: Fixity, out: BinaryIO, progress: Progress) -> Fixity:
    out.seek(0)
    out.truncate()
    for chunk in verified(ado.chunks(offset, offset + expected.size), expected, ado.name):
        progress(out.write(chunk))
    return expected
