"""Finds one data file inside an ADO, so that it can be read without unpacking."""

from pathlib import Path
from typing import NamedTuple

from accession import tars
from accession.errors import Damaged, NotFound
from formats import Metadata


class Member(NamedTuple):
    offset: int
    size: int
    sha256: str
    path: str


def find_member(ado: Path, metadata: Metadata, path: str) -> Member:
    """`path` is as the sealed metadata lists it; its leading `data/` may be left out."""
    listed = {it.path: it for it in metadata.files}
    file = listed.get(path) or listed.get(f"data/{path}")
    if file is None:
        raise NotFound(f"this version has no file {path[:300]!r}", "`sheaf show` lists its files")
    for member in tars.list_files(ado):
        if member.path.partition("/")[2] == file.path and member.size == file.size:
            return Member(member.offset or 0, file.size, file.sha256, file.path)
    raise Damaged(f"{ado.name} lacks {file.path}")
