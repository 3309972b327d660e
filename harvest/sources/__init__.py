"""The kinds of source. A kind is one module with the three functions of `Kind`, and a name in KINDS."""

import importlib
import threading
from contextlib import closing
from typing import Protocol, cast

from accession.errors import Invalid
from formats import FormatError
from harvest.errors import GaveUp, Missing, SourceError, Unreachable
from harvest.peers import Peer
from harvest.run import Run
from harvest.sources.probes import Probe
from harvest.transport.base import shown
from harvest.transport.fetcher import Fetcher

KINDS = ("dump", "oai", "bkm", "sitemap", "dcat")  # in the order in which they are tried


class Kind(Protocol):
    def probe(self, fetcher: Fetcher, peer: Peer) -> Probe | None:
        """What is there, if it is of this kind. If not, it returns None or raises."""

    def look_closer(self, fetcher: Fetcher, peer: Peer) -> Probe:
        """More that an operator would want to know, at the price of more requests."""

    def harvest(self, run: Run) -> None: ...


def load_kind(name: str) -> Kind:
    return cast(Kind, importlib.import_module(f"{__name__}.{name}"))


def probe(peer: Peer, *, closely: bool = False) -> Probe:
    """Finds the source's `kind`, unless the peer has one, and what it offers."""
    hint = "with --kind, a peer is added without being asked"
    refusal = None
    with closing(Fetcher(peer.endpoint, threading.Event(), retries=False)) as fetcher:
        for name in [peer.kind] if peer.kind else KINDS:
            kind = load_kind(name)
            try:
                found = kind.probe(fetcher, peer)
            except (Unreachable, GaveUp) as error:
                raise SourceError(error.message, hint) from None
            except (SourceError, FormatError) as error:
                refusal = None if isinstance(error, FormatError) and not peer.kind else error
                continue
            if found is not None:
                return {"kind": name} | found | (kind.look_closer(fetcher, peer) if closely else {})
    cause = f": {refusal.message}" if refusal and not isinstance(refusal, Missing) else ""
    raise Invalid(f"nothing to harvest was found at {shown(peer.url)}{cause}", hint)
