"""Harvests a site's whole catalog as one plain BKM file. Each run reads it all."""

import tempfile

from formats import FormatError
from formats.bkm.catalog import read_pages
from harvest.errors import SourceError
from harvest.foreign.deletions import mark_absent, settle_deletions
from harvest.foreign.intake import Intake
from harvest.foreign.sealing import SealedPage, seal_page
from harvest.peers import Peer
from harvest.run import Run
from harvest.sources.probes import Probe, sample_of
from harvest.transport.fetcher import Fetcher

MAX_FILE_BYTES = 16 << 30
_PEEK_BYTES = 1 << 16


def probe(fetcher: Fetcher, peer: Peer) -> Probe | None:
    start = fetcher.peek(peer.url, _PEEK_BYTES)
    found = sample_of(next(read_pages(start)))
    return found if len(start) < _PEEK_BYTES else {"sample": found["sample"]}


def look_closer(fetcher: Fetcher, peer: Peer) -> Probe:
    return {}


def harvest(run: Run) -> None:
    intake = Intake(run)
    with tempfile.TemporaryFile() as file:
        # Nothing is read before the transport has vouched that the file is whole: BKM has no end mark.
        etag = None if run.options.full else intake.position.get("etag")
        reply = run.fetcher.get_into(file, run.peer.url, MAX_FILE_BYTES, etag)
        if not reply.unchanged:
            file.seek(0)
            complete = True
            try:
                for page in read_pages(file):
                    intake.take(seal_page(page, intake.setting), {})
                    complete &= page.complete
            except FormatError as error:
                raise SourceError(f"{reply.url}: {error}") from None
            if complete:
                mark_absent(intake)
            intake.take(SealedPage(), {"etag": reply.etag} if run.is_clean else {})
    settle_deletions(intake)
