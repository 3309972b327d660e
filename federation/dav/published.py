"""A record as a folder: the latest metadata and files, and every version as its ADO has it."""

from collections import defaultdict
from functools import lru_cache

from accession.holdings.lookup import find_in_view
from accession.holdings.records import HeldVersion, Record
from accession.names import stamp_time
from catalog import Reading
from federation.dav.addresses import RESERVED, VERSIONS, Names, normal
from federation.dav.entries import Entry, Held
from formats import bkm

METADATA = "metadata.bkm"

Folder = dict[str, Entry]


def folder_of(view: Reading, record: Record, inner: Names) -> Folder:
    """The entries of a folder in a record; none if there is no such folder."""
    if inner == (VERSIONS,):
        return {it.stamp: _folder(it.stamp, it) for it in record.versions if not it.redacted_at}
    if inner[:1] == (VERSIONS,):
        if not (version := next((it for it in record.versions if it.stamp == inner[1]), None)):
            return {}
        if version != record.version:
            record = find_in_view(view, version.name)
        record.check_not_redacted()
        return _version_folder(record, inner[2:])
    if inner:
        return {} if inner[0] in (*RESERVED, METADATA) else _version_folder(record, ("data", *inner))
    # The data lies at the top, as in the folder that was copied in, so that copying again finds it.
    data = _version_folder(record, ("data",))
    top = {name: it for name, it in data.items() if name not in RESERVED}
    if record.sealed:
        top[METADATA] = _version_folder(record, ())[METADATA]
    return top | {VERSIONS: _folder(VERSIONS, record.version)}


def modified(version: HeldVersion) -> float:
    return stamp_time(version.stamp).timestamp()


def _folder(name: str, version: HeldVersion) -> Entry:
    return Entry(name, modified(version), published=True)


def _version_folder(record: Record, inner: Names) -> Folder:
    if not record.sealed:
        return {}
    return _folders(record.version.name, modified(record.version), record.sealed).get(inner, {})


@lru_cache(maxsize=4)  # a client asks for a version's files one by one
def _folders(accession: str, time: float, sealed: bytes) -> dict[Names, Folder]:
    folders: dict[Names, Folder] = defaultdict(dict)
    folders[()][METADATA] = Entry.of_text(METADATA, time, sealed, Held(accession, METADATA))
    for file in bkm.read_sealed(sealed).files:
        names = tuple(normal(file.path).split("/"))
        for depth, name in enumerate(names[:-1]):
            folders[names[:depth]].setdefault(name, Entry(name, time, published=True))
        held = Held(accession, file.path)
        entry = Entry(names[-1], time, file.size, file.sha256, held=held, published=True)
        folders[names[:-1]][entry.name] = entry
    return dict(folders)
