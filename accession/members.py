"""Finds one data file inside an ADO, so that it can be read without unpacking."""

from typing import NamedTuple

from accession import tars
from accession.errors import BadBundle, Damaged, NotFound
from accession.stores.handle import Ado
from formats import Metadata


class Member(NamedTuple):
    offset: int
    size: int
    sha256: str
    path: str


def find_member(ado: Ado, metadata: Metadata, path: str) -> Member:
    """`path` is as the sealed metadata lists it; its leading `data/` may be left out."""
    listed = {it.path: it for it in metadata.files}
    file = listed.get(path) or listed.get(f"data/{path}")
    if file is None:
        raise NotFound(f"this version has no file {path[:300]!r}", "`sheaf show` lists its files")
    try:
        members = tars.list_files(ado)
    except BadBundle:
        raise Damaged(f"{ado.name} is damaged: it is not a whole tar file") from None
    for member in members:
        if member.path.partition("/")[2] == file.path and member.size == file.size:
            return Member(member.offset or 0, file.size, file.sha256, file.path)
    raise Damaged(f"{ado.name} lacks {file.path}")
