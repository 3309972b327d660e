"""Copies a record's ADO from the archive or from its origin, and checks it against the recorded checksum."""

import hashlib
import threading
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from urllib.parse import urlsplit

from accession.bag import Fixity
from accession.errors import Damaged
from accession.holdings.records import Record
from accession.repository import Repository
from catalog import Client
from harvest.peers import list_peers
from harvest.transport.base import Endpoint


def copy_ado(
    repository: Repository, client: Client, record: Record, write: Callable[[bytes], object]
) -> Fixity:
    """Raises after the last write if the bytes were wrong, so write them somewhere provisional."""
    place, expected = repository.locate_ado(client, record), record.version.ado
    assert expected
    running = hashlib.sha256()

    def take(chunk: bytes) -> None:
        running.update(chunk)
        write(chunk)

    if isinstance(place, Path):
        with place.open("rb", buffering=0) as stream:
            while chunk := stream.read(1 << 20):
                take(chunk)
    else:
        _download(repository, place, expected.size, take)
    if running.hexdigest() != expected.sha256:
        raise Damaged(f"{place} is damaged: its SHA-256 is {running.hexdigest()}, not {expected.sha256}")
    return expected


def _download(repository: Repository, url: str, size: int, write: Callable[[bytes], object]) -> None:
    """The URL came out of a dump, so its host must be a peer's or a public one."""
    from harvest.transport.http import HttpTransport

    with repository.catalog.read() as view:
        peers = [peer for peer in list_peers(view) if urlsplit(peer.url).hostname == urlsplit(url).hostname]
    with closing(HttpTransport(peers[0].endpoint if peers else Endpoint(""), threading.Event())) as transport:
        transport.fetch(url, size, write)
