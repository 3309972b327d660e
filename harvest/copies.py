"""Copies an ADO from the archive, its origin or a mirror, and checks it against the recorded checksum."""

import hashlib
import threading
from collections.abc import Callable
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO
from urllib.parse import urlsplit

from accession.bag import Fixity
from accession.copies import other_holders
from accession.errors import Damaged, SheafError
from accession.holdings.records import Record
from accession.repository import Repository
from catalog import Catalog, Client
from harvest.errors import SourceError, Unavailable
from harvest.peers import list_peers
from harvest.transport.base import Endpoint, Write

if TYPE_CHECKING:
    from harvest.transport.http import HttpTransport

Progress = Callable[[int], None]


def copy_ado(
    repository: Repository,
    client: Client,
    record: Record,
    out: BinaryIO,
    progress: Progress = lambda amount: None,
    stop: threading.Event | None = None,
) -> Fixity:
    """Tries each place in turn. `out` holds rubbish after a failure, so it should be provisional.

    The failure is Unavailable if any place may yet answer.
    """
    place, expected = repository.locate_ado(client, record), record.version.ado
    assert expected
    failures: list[SheafError] = []
    sources: list[Path | str] = [place] if isinstance(place, Path) else []
    for source in sources + _urls(repository, record):
        try:
            if isinstance(source, Path):
                take_verified(partial(_read, source), str(source), expected, out, progress)
            else:
                with closing(transport_to(repository.catalog, source, stop)) as transport:
                    download(transport, source, expected, out, progress)
            return expected
        except (SourceError, Damaged) as error:
            failures.append(error)
    if len(failures) == 1:
        raise failures[0]
    kind = Unavailable if any(isinstance(it, Unavailable) for it in failures) else SourceError
    raise kind("; ".join(it.message for it in failures))


def verify_file(path: Path, expected: Fixity) -> None:
    with path.open("rb") as stream:
        _check(path.name, hashlib.file_digest(stream, "sha256").hexdigest(), expected)


def ado_url(node_url: str, accession: str) -> str:
    """A node asks with `copy`, since it reports its readers itself."""
    return f"{node_url}/api/records/{accession}/ado?copy=true"


def download(
    transport: "HttpTransport", url: str, expected: Fixity, out: BinaryIO, progress: Progress = lambda _: None
) -> None:
    take_verified(lambda write: transport.fetch(url, expected.size, write), url, expected, out, progress)


def take_verified(
    fetch: Callable[[Write], object], place: str, expected: Fixity, out: BinaryIO, progress: Progress
) -> None:
    running = hashlib.sha256()

    def take(chunk: bytes) -> None:
        running.update(chunk)
        progress(out.write(chunk))

    out.seek(0)
    out.truncate()
    fetch(take)
    _check(place, running.hexdigest(), expected)


def transport_to(catalog: Catalog, url: str, stop: threading.Event | None = None) -> "HttpTransport":
    """The URL came out of a dump, so its host must be a peer's or a public one."""
    from harvest.transport.http import HttpTransport

    wanted = urlsplit(url)
    with catalog.read() as view:
        peers = [peer for peer in list_peers(view) if urlsplit(peer.url).hostname == wanted.hostname]
    peers.sort(key=lambda peer: urlsplit(peer.url).netloc.rpartition("@")[2] != wanted.netloc)
    return HttpTransport(peers[0].endpoint if peers else Endpoint(""), stop or threading.Event())


def _urls(repository: Repository, record: Record) -> list[Path | str]:
    """Mirrors stand in for an origin only while its files are open."""
    assert record.version.ado
    with repository.catalog.read() as view:
        mirrors = other_holders(view, record.version.name, record.version.ado.sha256)
    origin = [] if record.origin.is_local else [record.origin.repository]
    return [
        ado_url(it.url, record.version.name)
        for it in origin + (mirrors if origin and record.files_are_open else [])
    ]


def _read(path: Path, write: Write) -> None:
    with path.open("rb", buffering=0) as stream:
        while chunk := stream.read(1 << 20):
            write(chunk)


def _check(place: str, sha256: str, expected: Fixity) -> None:
    if sha256 != expected.sha256:
        raise Damaged(f"{place} is damaged: its SHA-256 is {sha256}, not {expected.sha256}")
