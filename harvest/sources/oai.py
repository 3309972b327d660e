"""Harvests OAI-PMH 2.0: what has changed on each run, and from time to time all that is there."""

import time
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta

import msgspec

from accession.state import Status
from catalog import Writing
from formats import oai
from harvest.errors import GaveUp, SourceError, Unreachable
from harvest.foreign.deletions import mark_absent, settle_deletions
from harvest.foreign.intake import Intake, held_records
from harvest.foreign.sealing import Fault, Item, SealedPage
from harvest.foreign.tables import BATCH
from harvest.peers import Peer
from harvest.pipeline import prefetched
from harvest.run import Run
from harvest.sources.oai_client import ListPage, OaiClient, PageReader, base_url
from harvest.sources.paging import Progress
from harvest.sources.probes import Probe, sample_of
from harvest.transport.base import shown
from harvest.transport.fetcher import Fetcher

MAX_RESTARTS = 2
RETRIES_A_RUN = 200
_DAYS = "YYYY-MM-DD"
_OVERLAP_OF_SECONDS = timedelta(minutes=2)
_TAKEN = (Status.PUBLISHED, Status.REDACTED)
_DAY_SECONDS = 86_400
# Even where deletions are announced, a record can leave a set in silence.
_RECONCILE_SECONDS = {"no": _DAY_SECONDS, "transient": _DAY_SECONDS, "persistent": 7 * _DAY_SECONDS}


class _Position(msgspec.Struct, omit_defaults=True):
    prefix: str | None = None
    since: str | None = None  # the source's time at the start of the last list that was read to its end
    token: str | None = None  # in the list under way
    began: str | None = None  # the same time for that list; None once it is known to have gaps
    reconciled: float = 0


def probe(fetcher: Fetcher, peer: Peer) -> Probe | None:
    identity = OaiClient(fetcher, peer.url).ask("Identify").identity if peer.url.startswith("http") else None
    if identity is None:
        return None
    return {"name": identity.name, "granularity": identity.granularity, "deletions": identity.deleted_record}


def look_closer(fetcher: Fetcher, peer: Peer) -> Probe:
    client = OaiClient(fetcher, peer.url)
    prefix = peer.prefix or _richest_prefix(client)
    return {
        "formats": [it.prefix for it in client.ask("ListMetadataFormats").formats],
        "prefix": prefix,
        "sets": [it.spec for it in client.ask("ListSets").sets],
        **sample_of(client.ask("ListRecords", metadataPrefix=prefix, set=peer.set)),
    }


def harvest(run: Run) -> None:
    _Harvest(run).go()


class _Harvest:
    def __init__(self, run: Run) -> None:
        self._run = run
        self._client = OaiClient(run.fetcher, run.peer.url)
        self._identity = self._client.ask("Identify").identity
        if self._identity is None:
            raise SourceError(f"{shown(run.peer.url)} does not answer Identify")
        self._days_only = self._identity.granularity == _DAYS
        self._intake = Intake(run)
        setting = self._intake.setting._replace(source_url=shown(base_url(run.peer.url)))
        self._reader = PageReader(self._client, run.cores, setting)
        self._at = msgspec.convert(self._intake.position, _Position)
        self._at.prefix = run.peer.prefix or self._at.prefix or _richest_prefix(self._client)
        self._whole = False  # this run has read a list from its first page to its last, without a gap

    def go(self) -> None:
        at, full = self._at, self._run.options.full
        assert self._identity
        if full:
            at.since = at.token = None
        lists_all = at.since is None
        for page, position in prefetched(self._changed_records()):
            self._intake.take(page, position)
        listed_all = lists_all and self._whole
        owed = self._intake.owed(RETRIES_A_RUN + 1)  # a list of identifiers would make them count as met
        if not listed_all and time.time() - at.reconciled > _RECONCILE_SECONDS[self._identity.deleted_record]:
            listed_all = self._list_identifiers()
        if listed_all:
            mark_absent(self._intake)
            at.reconciled = time.time()
            self._intake.take(SealedPage(), msgspec.to_builtins(at))
            listed = self._run.tally.listed(self._intake.origin.key, owed)
            owed = [it for it in owed if it in listed]
        try:
            self._retry(list(dict.fromkeys(owed + self._intake.owed(RETRIES_A_RUN + 1))))
        except GaveUp:
            settle_deletions(self._intake)  # or a few records that never come would hold them up for ever
            raise
        settle_deletions(self._intake)

    def _changed_records(self) -> Iterator[tuple[SealedPage, dict[str, object]]]:
        at, previous = self._at, None
        for answer, is_first in self._pages("ListRecords", at.token, at.since):
            page = answer.page
            if is_first:
                at.began = _source_time(answer.response_date)
            if not page.complete:
                at.began = None
            if page.next:
                # A token that never changes marks no place to go on from.
                at.token, previous = None if page.next == previous else page.next, page.next
            elif page.complete:
                at.since, at.token, at.began = at.began or at.since, None, None
            yield page, msgspec.to_builtins(at)

    def _list_identifiers(self) -> bool:
        """A listed record that is not held is owed. Returns whether the list was whole."""
        try:
            for answer, _ in prefetched(self._pages("ListIdentifiers", None, None)):
                self._take_headers(answer.page)
        except (GaveUp, Unreachable):
            raise
        except SourceError as error:
            self._run.problem(f"deletions could not be looked for: {error.message}")
            return False
        return self._whole

    def _take_headers(self, page: SealedPage) -> None:
        intake, missed = self._intake, []
        with self._run.catalog.read() as view:
            for start in range(0, len(page.present), BATCH):
                listed = page.present[start : start + BATCH]
                held = held_records(view, intake.origin, listed)
                met = self._run.tally.met(intake.origin.key, listed)
                missed += [
                    it for it in listed if it not in met and held.get(it, {}).get("state") not in _TAKEN
                ]

        def owe_missed(tx: Writing) -> None:
            intake.owe(
                tx, [(identifier, "the source lists it, and has not sent it", b"") for identifier in missed]
            )

        self._run.tally.add_listed(intake.origin.key, missed)
        page.present = list(set(page.present) - set(missed))
        intake.take(page, also=owe_missed)

    def _retry(self, owed: list[str]) -> None:
        if len(owed) > RETRIES_A_RUN:
            self._run.problem(
                f"more than {RETRIES_A_RUN} records are missing; later runs ask for the rest,"
                " and --full reads them all at once"
            )
        for identifier in owed[:RETRIES_A_RUN]:
            arguments = {"identifier": identifier, "metadataPrefix": self._at.prefix}
            try:
                answer = self._reader.ask("GetRecord", arguments)
            except SourceError as error:
                self._intake.take(SealedPage(faults=[Fault(identifier, error.message)]))
                if isinstance(error, GaveUp):
                    raise
                continue
            if "idDoesNotExist" in answer.errors:
                answer.page.items.append(Item(identifier))
            elif identifier not in answer.page.identifiers:
                answer.page.faults.append(
                    Fault(identifier, f"asked for again, it did not come: {answer.refusal}")
                )
            self._intake.take(answer.page)

    def _pages(self, verb: str, token: str | None, since: str | None) -> Iterator[tuple[ListPage, bool]]:
        """Each page of a list, and whether it is the first. An expired token starts the list again."""
        progress, restarts, resumed, self._whole = Progress(), 0, token is not None, False
        repeats, keeps_place = self._reader.repeats, False
        while True:
            first = {"metadataPrefix": self._at.prefix, "set": self._run.peer.set, "from": self._from(since)}
            try:
                answer = self._reader.ask(verb, {"resumptionToken": token} if token else first)
            except SourceError as error:
                if not resumed or isinstance(error, GaveUp | Unreachable):
                    raise
                answer = None  # a token from an earlier run may be refused in any manner
            # A server with one token for all pages moves on at each request, whatever became of the reply.
            keeps_place |= bool(token and answer and answer.page.next == token)
            skipped = keeps_place and (resumed or self._reader.repeats > repeats)
            if answer is None or skipped or (token and answer.errors.keys() - {"noRecordsMatch"}):
                if (restarts := restarts + 1) > MAX_RESTARTS:
                    raise SourceError(
                        "the source keeps losing pages that cannot be asked for again"
                        if skipped
                        else f"the source keeps refusing its own tokens: {answer and answer.refusal}"
                    )
                progress, token, resumed = Progress(), None, False
                repeats, keeps_place = self._reader.repeats, False
                continue
            if not token and since and "badArgument" in answer.errors and not self._days_only:
                self._days_only = True  # it announced seconds, and takes only days
                continue
            if answer.errors.keys() - {"noRecordsMatch"}:
                raise SourceError(f"the source refused {verb}: {answer.refusal}")
            page = answer.page
            self._whole = (self._whole or not token) and page.complete and not (token and answer.errors)
            yield answer, not token
            if not page.complete:
                if not page.next:
                    raise SourceError(
                        f"a page of {verb} is cut off or broken, so the end of the list was not seen"
                    )
                self._run.problem(f"a page of {verb} is broken, and may hold more records than could be read")
            if not page.next:
                return
            progress.check(page)
            token, resumed = page.next, False

    def _from(self, since: str | None) -> str | None:
        """Windows overlap, as a record may become visible a little after its datestamp."""
        if since is None:
            return None
        start = datetime.fromisoformat(since)
        if self._days_only:
            return (start - timedelta(days=1)).date().isoformat()
        return (start - _OVERLAP_OF_SECONDS).strftime("%Y-%m-%dT%H:%M:%SZ")


def _richest_prefix(client: OaiClient) -> str:
    best = oai.richest(client.ask("ListMetadataFormats").formats)
    return best.prefix if best else "oai_dc"


def _source_time(response_date: str | None) -> str | None:
    try:
        moment = datetime.fromisoformat(response_date or "")
        moment = moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)
    except (ValueError, OverflowError):
        return None
    return moment.isoformat() if moment.year >= 1970 else None
