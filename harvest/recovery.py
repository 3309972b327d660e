"""Takes back from dumps what a restored node has lost: its own entries, and the logs that it relayed."""

import threading
from collections.abc import Collection
from contextlib import closing, suppress
from typing import BinaryIO

from accession.bag import Fixity
from accession.errors import Conflict, Damaged
from catalog import Catalog
from harvest.copies import ado_url, copy_from_peers, download
from harvest.dump.index import INDEX_NAME, decode_index
from harvest.dump.own_logs import OwnLogReader
from harvest.dump.reader import KeptLogReader, LogReader
from harvest.errors import GaveUp, SourceError
from harvest.run import Run
from harvest.sources.dump import find_index, in_order
from harvest.transport.base import Endpoint, shown
from harvest.transport.http import HttpTransport


def take_back_from_dump(run: Run, *, is_kept: bool, distrusted: Collection[str]) -> None:
    """Other repositories' logs are read only in this node's own dump. Harvests bring the rest.

    `is_kept` says that the dump lies in a folder of the operator's, where nobody else can have written it.
    `distrusted` are keys of this node on whose word alone nothing is taken.
    """
    url, reply = find_index(run.fetcher, run.peer.url)
    index, base, own = (
        decode_index(reply.body),
        url.removesuffix(INDEX_NAME),
        run.repository.origin.repository,
    )
    for listed in in_order(index):
        try:
            if listed.checkpoint.key == own.key:
                OwnLogReader(run, index, listed, base).take_back(distrusted)
            elif index.key == own.key:
                (KeptLogReader if is_kept else LogReader)(run, index, listed, base).read()
        except GaveUp:
            raise
        except (Conflict, SourceError) as error:
            run.problem(f"{listed.checkpoint.title} at {run.peer.name}: {error.message}")


def copy_from_nodes(
    catalog: Catalog, urls: list[str], accession: str, expected: Fixity, out: BinaryIO
) -> str:
    """From nodes that the operator names, else from those that a repair asks. Gives the place."""
    for url in urls:
        with (
            suppress(SourceError, Damaged),
            closing(HttpTransport(Endpoint(url), threading.Event())) as transport,
        ):
            download(transport, ado_url(url.rstrip("/").removesuffix("/dump"), accession), expected, out)
            return shown(url)
    return copy_from_peers(catalog, accession, expected, out)
