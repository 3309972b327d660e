"""Finds one data file inside an ADO, so that it can be read without unpacking."""

from collections.abc import Sequence
from typing import NamedTuple

from accession import tars
from accession.errors import BadBundle, Damaged, NotFound
from accession.stores.handle import Ado
from formats import DataFile, Metadata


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
    return list_members(ado, [file])[file.path]


def list_members(ado: Ado, files: Sequence[DataFile]) -> dict[str, Member]:
    """By the paths of `files`, which the sealed metadata lists."""
    try:
        packed = {(it.path.partition("/")[2], it.size): it.offset or 0 for it in tars.list_files(ado)}
    except BadBundle:
        raise Damaged(f"{ado.name} is damaged: it is not a whole tar file") from None
    if lacking := next((it for it in files if (it.path, it.size) not in packed), None):
        raise Damaged(f"{ado.name} lacks {lacking.path}")
    return {it.path: Member(packed[it.path, it.size], it.size, it.sha256, it.path) for it in files}
