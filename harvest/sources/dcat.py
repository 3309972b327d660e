"""Harvests a DCAT catalog: Turtle, RDF/XML or JSON-LD with Hydra paging, or data.json."""

from collections.abc import Iterator

from formats import FormatError, dcat
from harvest.errors import SourceError
from harvest.foreign.deletions import mark_absent, settle_deletions
from harvest.foreign.intake import Intake
from harvest.foreign.sealing import SealedPage, Setting, seal_page
from harvest.peers import Peer
from harvest.pipeline import prefetched, result_of
from harvest.run import Run
from harvest.sources.paging import Progress
from harvest.sources.probes import Probe, sample_of
from harvest.transport.base import Reply
from harvest.transport.fetcher import Fetcher


def probe(fetcher: Fetcher, peer: Peer) -> Probe | None:
    reply = fetcher.get(peer.url)
    return sample_of(dcat.read_page(reply.body, reply.url))


def look_closer(fetcher: Fetcher, peer: Peer) -> Probe:
    return {}


def harvest(run: Run) -> None:
    intake = Intake(run)
    first = run.fetcher.get(run.peer.url, etag=None if run.options.full else intake.position.get("etag"))
    if not first.unchanged:
        pages, complete = 0, True
        for page in prefetched(_pages(run, first, intake.setting)):
            intake.take(page, {})
            pages, complete = pages + 1, complete and page.complete
        if complete:
            mark_absent(intake)
        # The ETag of a first page says nothing of the pages after it.
        intake.take(SealedPage(), {"etag": first.etag} if pages == 1 and run.is_clean else {})
    settle_deletions(intake)


def _pages(run: Run, reply: Reply, setting: Setting) -> Iterator[SealedPage]:
    progress, visited = Progress(), {reply.url}
    while True:
        try:
            page = result_of(run.cores.start(len(reply.body), _read_page, reply.body, reply.url, setting))
        except FormatError as error:
            raise SourceError(f"{reply.url}: {error}") from None
        yield page
        if not page.next:
            return
        if page.next in visited:
            raise SourceError(
                f"{reply.url} points back to an earlier page, so the end of the list was not seen"
            )
        progress.check(page)
        visited.add(page.next)
        reply = run.fetcher.get(page.next)


def _read_page(body: bytes, url: str, setting: Setting) -> SealedPage:
    return seal_page(dcat.read_page(body, url), setting)
