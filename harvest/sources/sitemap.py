"""Harvests the schema.org JSON-LD in the pages that a sitemap lists."""

import hashlib
import json
from collections import deque
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, timedelta
from typing import Any

from accession.state import Status
from catalog import Reading, Writing
from formats import FormatError, schemaorg, sitemap
from harvest.errors import GaveUp, Missing, SourceError
from harvest.foreign.deletions import mark_absent, settle_deletions
from harvest.foreign.intake import Intake, held_records
from harvest.foreign.sealing import Fault, SealedPage, seal_page
from harvest.foreign.tables import rows_for
from harvest.peers import Peer
from harvest.run import Run
from harvest.sources.probes import Probe, sample_of
from harvest.transport.fetcher import Fetcher

MAX_SITEMAPS = 50_000
MAX_HTML_BYTES = 32 << 20
_PAGES_A_COMMIT = 50


def probe(fetcher: Fetcher, peer: Peer) -> Probe | None:
    reply = fetcher.get(peer.url)
    found = sitemap.read(reply.body, reply.url)
    return {"pages": len(found.pages), "sitemaps": len(found.sitemaps)}


def look_closer(fetcher: Fetcher, peer: Peer) -> Probe:
    first = next((found.pages for found in _sitemaps(fetcher, peer.url) if found.pages), [])
    replies = (fetcher.get(entry.url, MAX_HTML_BYTES) for entry in first[:3])
    return {
        "sample": [
            title for it in replies for title in sample_of(schemaorg.read_html(it.body, it.url))["sample"]
        ]
    }


def harvest(run: Run) -> None:
    intake, complete = Intake(run), True
    for found in _sitemaps(run.fetcher, run.peer.url):
        run.note_repairs(list(map(str, found.repairs)))
        if not found.complete:
            complete = False
            run.problem("a sitemap is cut off or has unusable entries")
        for start in range(0, len(found.pages), _PAGES_A_COMMIT):
            complete &= _visit(intake, found.pages[start : start + _PAGES_A_COMMIT])
    if complete:
        mark_absent(intake)
    settle_deletions(intake)


def _sitemaps(fetcher: Fetcher, url: str) -> Iterator[sitemap.Sitemap]:
    waiting, known = deque([url]), {url}
    while waiting:
        reply = fetcher.get(waiting.popleft())
        try:
            found = sitemap.read(reply.body, reply.url)
        except FormatError as error:
            raise SourceError(f"{reply.url}: {error}") from None
        yield found
        waiting += dict.fromkeys(entry.url for entry in found.sitemaps if entry.url not in known)
        known.update(entry.url for entry in found.sitemaps)
        if len(known) > MAX_SITEMAPS:
            raise SourceError(f"the site has more than {MAX_SITEMAPS:,} sitemaps")


def _visit(intake: Intake, entries: Sequence[sitemap.Entry]) -> bool:
    """Returns whether every record on these pages is accounted for."""
    by_key = {hashlib.sha256(entry.url.encode()).hexdigest(): entry for entry in entries}
    with intake.run.catalog.read() as view:
        visited = rows_for(view, "visited", "modified, records", intake.origin.rid, list(by_key))
        live = _all_live(view, intake, visited)
    batch = SealedPage()
    visits: list[tuple[str | None, ...]] = []

    def remember(tx: Writing) -> None:
        tx.sql.many(
            "INSERT INTO visited VALUES (?, ?, ?, ?) ON CONFLICT (origin, identifier)"
            " DO UPDATE SET modified = excluded.modified, records = excluded.records",
            visits,
        )

    for key, entry in by_key.items():
        modified, records = visited.get(key, (None, "[]"))
        before = json.loads(records)
        if (
            modified
            and modified == entry.modified
            and live.issuperset(before)
            and not intake.run.options.full
        ):
            batch.present += before
            continue
        try:
            page = _read(intake, entry.url, before)
        except GaveUp:
            intake.take(batch, also=remember)
            raise
        batch.extend(page)
        if not page.faults:
            visits.append((intake.origin.rid, key, _settled(entry.modified), json.dumps(page.identifiers)))
    intake.take(batch, also=remember)
    return batch.complete


def _all_live(view: Reading, intake: Intake, visited: dict[str, tuple[Any, ...]]) -> set[str]:
    identifiers = [identifier for _, records in visited.values() for identifier in json.loads(records)]
    return {
        it
        for it, row in held_records(view, intake.origin, identifiers).items()
        if row["state"] == Status.PUBLISHED
    }


def _read(intake: Intake, url: str, before: list[str]) -> SealedPage:
    """A page that fails stands for the records that it had, so that they are not taken for deleted."""
    try:
        reply = intake.run.fetcher.get(url, MAX_HTML_BYTES)
        page = seal_page(schemaorg.read_html(reply.body, reply.url), intake.setting)
    except Missing:
        return SealedPage(repairs=[f"{url} is in the sitemap, and does not exist"])
    except GaveUp:
        raise
    except (SourceError, FormatError) as error:
        return SealedPage(faults=[Fault(it, error.message) for it in before] or [Fault(None, error.message)])
    page.faults = [fault._replace(reason=f"{url}: {fault.reason}") for fault in page.faults]
    if before and not page.identifiers:
        page.faults += [Fault(it, f"{url} no longer describes a dataset") for it in before]
    return page


def _settled(modified: str | None) -> str | None:
    """A page dated today may change again under the same date."""
    recent = (datetime.now(UTC) - timedelta(days=2)).date().isoformat()
    return modified if modified and modified < recent else None
