"""Copies an ADO from the archive, its origin or a mirror, and checks it against the recorded checksum."""

import hashlib
import threading
from collections.abc import Callable, Sequence
from contextlib import closing
from functools import partial
from typing import TYPE_CHECKING, BinaryIO
from urllib.parse import urlsplit

from accession.bag import Fixity
from accession.copies import other_holders
from accession.errors import Damaged, SheafError
from accession.holdings.lookup import find_by_name
from accession.holdings.origins import Standing, known_repositories
from accession.holdings.records import Record
from accession.names import parse_name
from accession.repository import Repository
from accession.state import Access
from accession.stores.base import StoreUnreachable
from accession.stores.handle import Ado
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
    replicas = place.each_replica() if isinstance(place, Ado) else []
    _copy_first(repository.catalog, [*replicas, *_urls(repository, record)], expected, out, progress, stop)
    return expected


def copy_from_peers(catalog: Catalog, accession: str, expected: Fixity, out: BinaryIO) -> str:
    """For a repair: from the origin, a node known to mirror it, or any peer. Gives that node's name."""
    with catalog.read() as view:
        record = find_by_name(view, parse_name(accession))
        known = known_repositories(view, Standing.DIRECT)
        nodes = other_holders(view, accession, expected.sha256)
    if record is None or record.state.access is not Access.PUBLIC:
        raise SourceError("peers mirror only public files")
    # A peer's copy is known only once its log has been read, and may be older than that.
    nodes = [*([] if record.origin.is_local else [record.origin.repository]), *nodes, *known]
    names = {ado_url(it.url, accession): it.name for it in nodes if it.url}
    if not names:
        raise SourceError("no peer is known to mirror it")
    return names[str(_copy_first(catalog, list(names), expected, out, lambda _: None, None))]


def _copy_first(
    catalog: Catalog,
    sources: Sequence[Ado | str],
    expected: Fixity,
    out: BinaryIO,
    progress: Progress,
    stop: threading.Event | None,
) -> Ado | str:
    failures: list[SheafError] = []
    for source in sources:
        try:
            if isinstance(source, Ado):
                take_verified(partial(_read, source), source.name, expected, out, progress)
            else:
                with closing(transport_to(catalog, source, stop)) as transport:
                    download(transport, source, expected, out, progress)
            return source
        except (SourceError, Damaged, StoreUnreachable) as error:
            failures.append(error)
    if len(failures) == 1:
        raise failures[0]
    kind = (
        Unavailable if any(isinstance(it, Unavailable | StoreUnreachable) for it in failures) else SourceError
    )
    raise kind("; ".join(it.message for it in failures))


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
    if (sha256 := running.hexdigest()) != expected.sha256:
        raise Damaged(f"{place} is damaged: its SHA-256 is {sha256}, not {expected.sha256}")


def transport_to(catalog: Catalog, url: str, stop: threading.Event | None = None) -> "HttpTransport":
    """The URL came out of a dump, so its host must be a peer's or a public one."""
    from harvest.transport.http import HttpTransport

    wanted = urlsplit(url)
    with catalog.read() as view:
        peers = [peer for peer in list_peers(view) if urlsplit(peer.url).hostname == wanted.hostname]
    peers.sort(key=lambda peer: urlsplit(peer.url).netloc.rpartition("@")[2] != wanted.netloc)
    return HttpTransport(peers[0].endpoint if peers else Endpoint(""), stop or threading.Event())


def _urls(repository: Repository, record: Record) -> list[str]:
    """Mirrors stand in for an origin only while its files are open."""
    assert record.version.ado
    with repository.catalog.read() as view:
        mirrors = other_holders(view, record.version.name, record.version.ado.sha256)
    origin = [] if record.origin.is_local else [record.origin.repository]
    return [
        ado_url(it.url, record.version.name)
        for it in origin + (mirrors if origin and record.files_are_open else [])
    ]


def _read(ado: Ado, write: Write) -> None:
    for chunk in ado.chunks():
        write(chunk)
