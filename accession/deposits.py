"""Turns submissions into versions: reserve names, pack the ADOs, then record them in one transaction."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from accession.ado import payload_of, write_ado
from accession.archive import Archive
from accession.errors import Conflict, Invalid, SheafError
from accession.files import sync
from accession.holdings import model
from accession.holdings.changes import Change, Version, apply_changes
from accession.holdings.origins import Origin
from accession.holdings.records import Record
from accession.names import Name, parse_name
from accession.plain_tables import take_stamps
from accession.state import Access, State, Status
from accession.submission import Submission
from catalog import Catalog, Writing


@dataclass(frozen=True, slots=True)
class Receipt:
    name: str
    accession: str
    sha256: str
    size: int
    state: str
    access: str
    repeat: bool  # it was held already, and nothing was stored


@dataclass(frozen=True, slots=True)
class _Sealed:
    name: Name
    version: Version

    def receipt(self, access: Access) -> Receipt:
        assert self.version.ado
        ado, status = self.version.ado, Status.PUBLISHED.value
        return Receipt(
            self.name.persistent, str(self.name), ado.sha256, ado.size, status, access.value, False
        )


class Depositor:
    def __init__(self, catalog: Catalog, origin: Origin, archive: Archive) -> None:
        self._catalog = catalog
        self._origin = origin
        self._archive = archive

    def add_records(
        self, submissions: Sequence[Submission], owner: str, access: Access
    ) -> list[Receipt | SheafError]:
        """A submission that is refused gives its error, and does not hold up the others."""
        repository, _, userid = owner.partition("_")
        with self._archive.staging() as staging:
            with self._catalog.write() as tx:
                names = [
                    Name(repository, userid, stamp, stamp) for stamp in take_stamps(tx, len(submissions))
                ]
                self._archive.note_intents(tx, staging, names)
            packed = [_try_seal(staging, *pair) for pair in zip(names, submissions, strict=True)]
            sealed = [it for it in packed if isinstance(it, _Sealed)]
            for it in sealed:
                sync(staging / f"{it.name}.tar")
            with self._catalog.write(author=owner) as tx:
                receipts = self._record_new(tx, staging, sealed, owner, access)
        return [receipts[it.name] if isinstance(it, _Sealed) else it for it in packed]

    def add_version(
        self, record: Record, submission: Submission, author: str, access: Access | None
    ) -> Receipt:
        _check_revisable(record.identifier, record.state, access)
        submission = self._completed(submission, record)
        with self._archive.staging() as staging:
            with self._catalog.write() as tx:
                name = parse_name(record.identifier).at(*take_stamps(tx, 1))
                self._archive.note_intents(tx, staging, [name])
            sealed = _seal(staging, name, submission)
            sync(staging / f"{name}.tar")
            with self._catalog.write(author=author) as tx:
                return self._record_revision(tx, staging, sealed, record.rid, access)

    def _record_new(
        self, tx: Writing, staging: Path, sealed: Sequence[_Sealed], owner: str, access: Access
    ) -> dict[Name, Receipt]:
        held = {
            fingerprint: receipt
            for fingerprint, receipt in self._live_matches(tx, sealed, owner, access)
            if (name := parse_name(receipt.accession)).version == name.original
        }
        receipts, new = {}, []
        for it in sealed:
            if it.version.fingerprint in held:
                receipts[it.name] = replace(held[it.version.fingerprint], repeat=True)
            else:
                receipts[it.name] = held[it.version.fingerprint] = it.receipt(access)
                new.append(it)
        changes = [
            Change(it.name.persistent, State(it.version.stamp, access, owner), it.version) for it in new
        ]
        apply_changes(tx, self._origin, changes)
        self._archive.settle(tx, staging, [it.name for it in new])
        return receipts

    def _record_revision(
        self, tx: Writing, staging: Path, sealed: _Sealed, rid: str, access: Access | None
    ) -> Receipt:
        # The record may have changed while the ADO was packed.
        state = State.from_row(tx.select(f"entity/{model.RECORD}/RID=?", rid)[0])
        _check_revisable(sealed.name.persistent, state, access)
        access = access or state.access
        for _, receipt in self._live_matches(tx, [sealed], state.owner, access):
            if receipt.name == sealed.name.persistent:
                self._archive.settle(tx, staging, [])
                return receipt
        state = replace(state, stamp=take_stamps(tx, 1)[0], access=access)
        apply_changes(tx, self._origin, [Change(sealed.name.persistent, state, sealed.version)])
        self._archive.settle(tx, staging, [sealed.name])
        return sealed.receipt(access)

    def _live_matches(
        self, tx: Writing, sealed: Sequence[_Sealed], owner: str | None, access: Access
    ) -> list[tuple[str | None, Receipt]]:
        """Live latest versions with the same content, owner and access, by their fingerprints."""
        if not sealed:
            return []
        rows = tx.select(
            f"attribute/R:={model.RECORD}/{model.VERSION}/fingerprint=any(?)"
            "/name,fingerprint,ado_sha256,ado_size,R:identifier,R:latest,R:owner,R:access,R:state",
            [it.version.fingerprint for it in sealed],
        )
        wanted = (owner, access, Status.PUBLISHED)
        return [
            (
                row["fingerprint"],
                Receipt(
                    row["identifier"],
                    row["name"],
                    row["ado_sha256"],
                    row["ado_size"],
                    row["state"],
                    row["access"],
                    True,
                ),
            )
            for row in rows
            if row["name"] == row["latest"] and (row["owner"], row["access"], row["state"]) == wanted
        ]

    def _completed(self, submission: Submission, latest: Record) -> Submission:
        if submission.metadata is None and not submission.files:
            raise Invalid("a revision needs new data, new metadata or both")
        ado = self._archive.ado_path(parse_name(latest.version.name))
        return Submission(
            submission.metadata or latest.metadata.without_package("sys"),
            submission.files or payload_of(ado, latest.metadata.files),
            submission.progress,
        )


def _check_revisable(name: str, state: State, access: Access | None) -> None:
    if state.withdrawn_at:
        raise Conflict(f"{name} is withdrawn and takes no more versions", "deposit the data as a new record")
    if access is Access.PRIVATE and state.access is not Access.PRIVATE:
        raise Conflict(
            f"the metadata of {name} is public and cannot be made private, since peers may hold it",
            "--access restricted closes its files",
        )


def _seal(staging: Path, name: Name, submission: Submission) -> _Sealed:
    return _Sealed(name, write_ado(staging / f"{name}.tar", name, submission))


def _try_seal(staging: Path, name: Name, submission: Submission) -> _Sealed | SheafError:
    try:
        return _seal(staging, name, submission)
    except SheafError as error:
        return error
    except (FileNotFoundError, PermissionError) as error:
        return Invalid(f"{error.filename}: {error.strerror}")
