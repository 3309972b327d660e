"""Turns submissions into versions: reserve names, pack the ADOs, then record them in one transaction."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from accession.ado import payload_of, write_ado
from accession.archive import Archive
from accession.errors import Conflict, Invalid, SheafError
from accession.holdings.changes import Change, Version, apply_changes, current_state
from accession.holdings.origins import Origin
from accession.holdings.records import Record
from accession.names import Name, parse_name
from accession.plain_tables import take_stamps
from accession.receipts import Receipt, held_already
from accession.reviews import cases
from accession.reviews.rules import ReviewRules
from accession.state import State
from accession.stores.operation import Operation, Placement
from accession.submission import Submission
from accession.wishes import Wish
from catalog import Catalog, Reading, Writing


@dataclass(frozen=True, slots=True)
class _Sealed:
    name: Name
    version: Version


class Depositor:
    def __init__(self, catalog: Catalog, origin: Origin, archive: Archive, rules: ReviewRules) -> None:
        self._catalog = catalog
        self._origin = origin
        self._archive = archive
        self._rules = rules

    def add_records(
        self, submissions: Sequence[Submission], owner: str, wish: Wish
    ) -> list[Receipt | SheafError]:
        """A submission that is refused gives its error, and does not hold up the others."""
        repository, _, userid = owner.partition("_")
        with self._archive.operation() as operation:
            with self._catalog.write() as tx:
                names = [
                    Name(repository, userid, stamp, stamp) for stamp in take_stamps(tx, len(submissions))
                ]
                operation.intend(tx, dict.fromkeys(names, wish.store))
            packed = [_try_seal(operation.staging, *pair) for pair in zip(names, submissions, strict=True)]
            sealed = [it for it in packed if isinstance(it, _Sealed)]
            operation.place(self._placement(it, State("", owner=owner), wish) for it in sealed)
            with self._catalog.write(author=owner) as tx:
                receipts = self._record_new(tx, operation, sealed, owner, wish)
        return [receipts[it.name] if isinstance(it, _Sealed) else it for it in packed]

    def add_version(self, record: Record, submission: Submission, author: str, wish: Wish) -> Receipt:
        _check_revisable(record.identifier, record.state, wish)
        submission = self._completed(submission, record)
        with self._archive.operation() as operation:
            with self._catalog.write() as tx:
                name = parse_name(record.identifier).at(*take_stamps(tx, 1))
                operation.intend(tx, {name: wish.store})
            sealed = _seal(operation.staging, name, submission)
            operation.place([self._placement(sealed, record.state, wish)])
            with self._catalog.write(author=author) as tx:
                return self._record_revision(tx, operation, sealed, record.rid, author, wish)

    def _record_new(
        self, tx: Writing, operation: Operation, sealed: Sequence[_Sealed], owner: str, wish: Wish
    ) -> dict[Name, Receipt]:
        blank = State("", owner=owner)
        held = {
            fingerprint: receipt
            for fingerprint, receipt in _repeats(tx, sealed, blank, owner, wish)
            if (name := parse_name(receipt.accession)).version == name.original
        }
        new: dict[str | None, tuple[_Sealed, State]] = {}
        for it in sealed:
            if it.version.fingerprint not in held:
                state = wish.granted(it.name.persistent, replace(blank, stamp=it.version.stamp))
                new.setdefault(it.version.fingerprint, (it, state))
        taken = dict(zip(new, self._take(tx, operation, list(new.values()), owner, wish), strict=True))
        held |= taken
        receipts = {it.name: held[it.version.fingerprint] for it in sealed}
        return {name: replace(it, repeat=it.accession != str(name)) for name, it in receipts.items()}

    def _record_revision(
        self, tx: Writing, operation: Operation, sealed: _Sealed, rid: str, author: str, wish: Wish
    ) -> Receipt:
        name, before = sealed.name.persistent, current_state(tx, rid)  # it may have changed during packing
        _check_revisable(name, before, wish)
        state = wish.granted(name, before)
        for _, receipt in _repeats(tx, [sealed], before, author, wish):
            if receipt.name == name:
                operation.settle(tx, [])
                return receipt
        cases.check_no_open_case(tx, name)
        return self._take(
            tx, operation, [(sealed, replace(state, stamp=take_stamps(tx, 1)[0]))], author, wish
        )[0]

    def _take(
        self, tx: Writing, operation: Operation, new: Sequence[tuple[_Sealed, State]], author: str, wish: Wish
    ) -> list[Receipt]:
        """Into the holdings, or else before the reviewers. One wish holds for all, so all go one way."""
        names = [it.name for it, _ in new]
        if new and self._rules.must_review(None, new[0][1]):
            receipts = []
            for it, state in new:
                case = cases.Case(name=it.name.persistent, author=author, title=it.version.title, wish=wish)
                receipts.append(Receipt.of_case(cases.open_case(tx, case, it.version), state))
            operation.settle(tx, [], waiting=names)
            return receipts
        apply_changes(tx, self._origin, [Change(it.name.persistent, state, it.version) for it, state in new])
        operation.settle(tx, names)
        return [Receipt.of_version(it.name.persistent, it.version, state) for it, state in new]

    def _placement(self, sealed: _Sealed, before: State, wish: Wish) -> Placement:
        assert sealed.version.ado
        waiting = self._rules.must_review(None, wish.granted(sealed.name.persistent, before))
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
        )


def _repeats(
    view: Reading, sealed: Sequence[_Sealed], before: State, author: str, wish: Wish
) -> list[tuple[str | None, Receipt]]:
    return held_already(view, [it.version.fingerprint or "" for it in sealed], before, author, wish)


def _check_revisable(name: str, state: State, wish: Wish) -> None:
    if state.withdrawn_at:
        raise Conflict(f"{name} is withdrawn and takes no more versions", "deposit the data as a new record")
    wish.check(name, state)


def _seal(staging: Path, name: Name, submission: Submission) -> _Sealed:
    return _Sealed(name, write_ado(staging / f"{name}.tar", name, submission))


def _try_seal(staging: Path, name: Name, submission: Submission) -> _Sealed | SheafError:
    try:
        return _seal(staging, name, submission)
    except SheafError as error:
        return error
    except (FileNotFoundError, PermissionError) as error:
        return Invalid(f"{error.filename}: {error.strerror}")
