"""Turns submissions into versions: reserve names, pack the ADOs, then record them in one transaction."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import ParamSpec, TypeVar

from accession.ado import payload_of, write_ado
from accession.archive import Archive
from accession.collections.tree import Collection, check_name_is_free, collection_by_rid
from accession.errors import Conflict, Invalid, SheafError, require_account
from accession.holdings import model
from accession.holdings.changes import Change, Version, apply_changes, current_state
from accession.holdings.origins import Origin
from accession.holdings.records import Record
from accession.names import Name, parse_name
from accession.offers import Offer, make_offer, record_offers
from accession.plain_tables import take_stamps
from accession.provisions import provide
from accession.receipts import Receipt, held_already
from accession.reviews import cases
from accession.reviews.rules import ReviewRules
from accession.rules.enforcer import Enforcer
from accession.rules.quotas import Meter, QuotaMoved
from accession.rules.subjects import Subject
from accession.state import State
from accession.stores.operation import Operation, Placement
from accession.submission import Submission
from accession.wishes import Wish
from catalog import Catalog, Client, Writing

P = ParamSpec("P")
T = TypeVar("T")
_JUDGED_AGAIN = 3


@dataclass(frozen=True, slots=True)
class _Sealed:
    name: Name
    version: Version
    offer: Offer


class Depositor:
    def __init__(
        self, catalog: Catalog, origin: Origin, archive: Archive, rules: ReviewRules, enforcer: Enforcer
    ) -> None:
        self._catalog = catalog
        self._origin = origin
        self._archive = archive
        self._rules = rules
        self._enforcer = enforcer

    def add_records(
        self, submissions: Sequence[Submission], client: Client, wish: Wish, place: Collection
    ) -> list[Receipt | SheafError]:
        """A submission that is refused gives its error, and does not hold up the others."""
        return _metered(lambda meter: self._add_records(submissions, client, wish, place, meter))

    def add_version(self, record: Record, submission: Submission, client: Client, wish: Wish) -> Receipt:
        return _metered(lambda meter: self._add_version(record, submission, client, wish, meter))

    def _add_records(
        self, submissions: Sequence[Submission], client: Client, wish: Wish, place: Collection, meter: Meter
    ) -> list[Receipt | SheafError]:
        owner = require_account(client)
        repository, _, userid = owner.partition("_")
        blank = State("", place.access, owner)
        subject = Subject(origin=self._origin, state=blank, collection=place.path, ancestry=place.ancestry)
        with self._enforcer.operation(), self._archive.operation() as operation:
            offers = [
                _outcome(make_offer, self._enforcer, client, it, subject, wish, meter) for it in submissions
            ]
            with self._catalog.write() as tx:
                names = [Name(repository, userid, stamp, stamp) for stamp in take_stamps(tx, len(offers))]
                operation.intend(
                    tx,
                    {
                        name: it.wish.store
                        for name, it in zip(names, offers, strict=True)
                        if isinstance(it, Offer)
                    },
                )
            packed = [
                it if isinstance(it, SheafError) else _outcome(_seal, operation.staging, name, it)
                for name, it in zip(names, offers, strict=True)
            ]
            sealed = [it for it in packed if isinstance(it, _Sealed)]
            operation.place(self._placement(it, blank) for it in sealed)
            with self._catalog.write(author=owner) as tx:
                meter.confirm(tx)
                receipts = self._record_new(tx, operation, sealed, blank)
        return [receipts[it.name] if isinstance(it, _Sealed) else it for it in packed]

    def _add_version(
        self, record: Record, submission: Submission, client: Client, wish: Wish, meter: Meter
    ) -> Receipt:
        _check_revisable(record.identifier, record.state, wish)
        with self._catalog.read() as view:
            subject = Subject.of_record(view, record)
        with self._enforcer.operation(), self._archive.operation() as operation:
            offer = make_offer(
                self._enforcer, client, self._completed(submission, record), subject, wish, meter
            )
            with self._catalog.write() as tx:
                name = parse_name(record.identifier).at(*take_stamps(tx, 1))
                operation.intend(tx, {name: offer.wish.store})
            sealed = _seal(operation.staging, name, offer)
            operation.place([self._placement(sealed, record.state)])
            with self._catalog.write(author=client.id) as tx:
                meter.confirm(tx)
                return self._record_revision(tx, operation, sealed, record.rid, require_account(client))

    def _record_new(
        self, tx: Writing, operation: Operation, sealed: Sequence[_Sealed], blank: State
    ) -> dict[Name, Receipt]:
        owner, held = blank.owner or "", dict[tuple[str | None, Wish], Receipt]()
        by_wish: dict[Wish, list[str]] = defaultdict(list)
        for it in sealed:
            by_wish[it.offer.wish].append(it.version.fingerprint or "")
        for wish, fingerprints in by_wish.items():
            for fingerprint, receipt in held_already(tx, fingerprints, blank, owner, wish):
                if (name := parse_name(receipt.accession)).version == name.original:
                    held[fingerprint, wish] = receipt
        new: dict[tuple[str | None, Wish], tuple[_Sealed, State]] = {}
        for it in sealed:
            if (key := (it.version.fingerprint, it.offer.wish)) not in held:
                state = it.offer.wish.granted(it.name.persistent, replace(blank, stamp=it.version.stamp))
                new.setdefault(key, (it, state))
        for it, _ in new.values():
            if it.offer.wish.name and (place := collection_by_rid(tx, it.offer.wish.collection)):
                check_name_is_free(tx, place, it.offer.wish.name)
        taken = self._take(tx, operation, list(new.values()), owner)
        held |= {key: taken[it.name] for key, (it, _) in new.items()}
        receipts = {it.name: held[it.version.fingerprint, it.offer.wish] for it in sealed}
        return {name: replace(it, repeat=it.accession != str(name)) for name, it in receipts.items()}

    def _record_revision(
        self, tx: Writing, operation: Operation, sealed: _Sealed, rid: str, author: str
    ) -> Receipt:
        name, before = sealed.name.persistent, current_state(tx, rid)  # it may have changed during packing
        _check_revisable(name, before, wish := sealed.offer.wish)
        for _, receipt in held_already(tx, [sealed.version.fingerprint or ""], before, author, wish):
            if receipt.name == name:
                operation.settle(tx, [])
                return receipt
        cases.check_no_open_case(tx, name)
        _check_not_overtaken(tx, rid, sealed.offer.submission.builds_on)
        state = replace(wish.granted(name, before), stamp=take_stamps(tx, 1)[0])
        return self._take(tx, operation, [(sealed, state)], author)[sealed.name]

    def _take(
        self, tx: Writing, operation: Operation, new: Sequence[tuple[_Sealed, State]], author: str
    ) -> dict[Name, Receipt]:
        """Each goes into the holdings, or else before the reviewers."""
        receipts, waiting, direct = {}, [], []
        for it, state in new:
            name, wish = it.name.persistent, it.offer.wish
            if self._rules.must_review(None, state, wish):
                case = cases.Case(name=name, author=author, title=it.version.title, wish=wish)
                receipts[it.name] = Receipt.of_case(cases.open_case(tx, case, it.version), state)
                waiting.append((it.offer, it.name, state))
            else:
                receipts[it.name] = Receipt.of_version(name, it.version, state)
                direct.append((it, state))
        apply_changes(
            tx, self._origin, [Change(it.name.persistent, state, it.version) for it, state in direct]
        )
        provide(tx, self._origin, {it.name.persistent: it.offer.wish for it, _ in direct})
        record_offers(self._enforcer, tx, [(it.offer, it.name, state) for it, state in direct], waiting=False)
        record_offers(self._enforcer, tx, waiting, waiting=True)
        operation.settle(tx, [it.name for it, _ in direct], waiting=[name for _, name, _ in waiting])
        return receipts

    def _placement(self, sealed: _Sealed, before: State) -> Placement:
        assert sealed.version.ado
        wish = sealed.offer.wish
        waiting = self._rules.must_review(None, wish.granted(sealed.name.persistent, before), wish)
        return Placement(sealed.name, sealed.version.ado, waiting)

    def _completed(self, submission: Submission, latest: Record) -> Submission:
        if submission.metadata is None and not submission.files:
            raise Invalid("a revision needs new data, new metadata or both")
        if latest.version.redacted_at and not (submission.metadata and submission.files):
            raise Invalid(
                f"the latest version of {latest.id} is redacted, so a revision needs data and metadata"
            )
        ado = self._archive.ado(latest.version.name)
        return Submission(
            submission.metadata or latest.metadata.without_package("sys"),
            submission.files or payload_of(ado, latest.metadata.files),
            submission.progress,
            submission.builds_on
            or (None if submission.metadata and submission.files else latest.version.name),
        )


def _metered(deposit: Callable[[Meter], T]) -> T:
    """If others have filled a quota meanwhile, the rules judge again, and may take another alternative."""
    for _ in range(_JUDGED_AGAIN):
        with suppress(QuotaMoved):
            return deposit(Meter())
    return deposit(Meter())


def _check_revisable(name: str, state: State, wish: Wish) -> None:
    if state.withdrawn_at:
        raise Conflict(f"{name} is withdrawn and takes no more versions", "deposit the data as a new record")
    wish.check(name, state)


def _check_not_overtaken(tx: Writing, rid: str, builds_on: str | None) -> None:
    """Or it would quietly undo the revision that came in between."""
    if builds_on and not tx.select(f"attribute/{model.RECORD}/RID=?&latest=?/RID", rid, builds_on):
        raise Conflict(f"another revision has followed {builds_on} in the meantime", "send yours again")


def _seal(staging: Path, name: Name, offer: Offer) -> _Sealed:
    return _Sealed(name, write_ado(staging / f"{name}.tar", name, offer.submission), offer)


def _outcome(work: Callable[P, T], *arguments: P.args, **options: P.kwargs) -> T | SheafError:
    try:
        return work(*arguments, **options)
    except SheafError as error:
        return error
    except (FileNotFoundError, PermissionError) as error:
        return Invalid(f"{error.filename}: {error.strerror}")
