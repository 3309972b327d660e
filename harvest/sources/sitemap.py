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
from harvest.errors import GaveUp, Missing, SourceError, Unavailable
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
MAX_FAILING_PAGES = 1_000
_PAGES_A_COMMIT = 50

Failing = dict[str, None]  # the URLs of pages that did not come, the one tried longest ago first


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
    """Pages that failed before come last, or a few of them would end every run at the same place."""
    intake, complete = Intake(run), True
    failing: Failing = dict.fromkeys(intake.position.get("failing", ()))
    put_off: dict[str, sitemap.Entry | None] = dict.fromkeys(failing)
    for found in _sitemaps(run.fetcher, run.peer.url):
        run.note_repairs(list(map(str, found.repairs)))
        if not found.complete:
            complete = False
            run.problem("a sitemap is cut off or has unusable entries")
        put_off |= {entry.url: entry for entry in found.pages if entry.url in put_off}
        complete &= _visit_all(intake, [it for it in found.pages if it.url not in put_off], failing)
    last = list(filter(None, put_off.values()))
    try:
        complete &= _visit_all(intake, last, failing)
    except GaveUp:
        _count_as_listed(intake, last)
        _settle(intake, complete)
        raise
    _settle(intake, complete)


def _settle(intake: Intake, complete: bool) -> None:
    if complete:
        mark_absent(intake)
    settle_deletions(intake)


def _count_as_listed(intake: Intake, entries: Sequence[sitemap.Entry]) -> None:
    with intake.run.catalog.read() as view:
        visited = rows_for(view, "visited", "records", intake.origin.rid, [_key(it) for it in entries])
    for (records,) in visited.values():
        intake.run.tally.add_listed(intake.origin.key, json.loads(records))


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


def _key(entry: sitemap.Entry) -> str:
    return hashlib.sha256(entry.url.encode()).hexdigest()


def _visit_all(intake: Intake, entries: Sequence[sitemap.Entry], failing: Failing) -> bool:
    """Returns whether every record on these pages is accounted for."""
    complete = True
    for start in range(0, len(entries), _PAGES_A_COMMIT):
        complete &= _visit(intake, entries[start : start + _PAGES_A_COMMIT], failing)
    return complete


def _visit(intake: Intake, entries: Sequence[sitemap.Entry], failing: Failing) -> bool:
    by_key = {_key(entry): entry for entry in entries}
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

    def commit() -> None:
        intake.take(batch, {"failing": list(failing)[-MAX_FAILING_PAGES:]} if failing else {}, remember)

    for key, entry in by_key.items():
        failing.pop(entry.url, None)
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
            page = _read(intake, entry.url, before, failing)
        except GaveUp:
            commit()
            raise
        batch.extend(page)
        if not page.faults:
            visits.append((intake.origin.rid, key, _settled(entry.modified), json.dumps(page.identifiers)))
    commit()
    return batch.complete


def _all_live(view: Reading, intake: Intake, visited: dict[str, tuple[Any, ...]]) -> set[str]:
    identifiers = [identifier for _, records in visited.values() for identifier in json.loads(records)]
    return {
        it
        for it, row in held_records(view, intake.origin, identifiers).items()
        if row["state"] == Status.PUBLISHED
    }


def _read(intake: Intake, url: str, before: list[str], failing: Failing) -> SealedPage:
    """A page that fails stands for the records that it had, so that they are not taken for deleted."""
    try:
        reply = intake.run.fetcher.get(url, MAX_HTML_BYTES)
        page = seal_page(schemaorg.read_html(reply.body, reply.url), intake.setting)
    except Missing:
        return SealedPage(repairs=[f"{url} is in the sitemap, and does not exist"])
    except (SourceError, FormatError) as error:
        if isinstance(error, GaveUp | Unavailable):
            failing[url] = None
        if isinstance(error, GaveUp):
            raise
        return SealedPage(faults=[Fault(it, error.message) for it in before] or [Fault(None, error.message)])
    page.faults = [fault._replace(reason=f"{url}: {fault.reason}") for fault in page.faults]
    if before and not page.identifiers:
        page.faults += [Fault(it, f"{url} no longer describes a dataset") for it in before]
    return page


def _settled(modified: str | None) -> str | None:
    """A page dated today may change again under the same date."""
    recent = (datetime.now(UTC) - timedelta(days=2)).date().isoformat()
    return modified if modified and modified < recent else None
