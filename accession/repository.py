"""The gate: every door of a node calls these operations, so that one set of rules holds for all."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import msgspec

from accession.ado import payload_of
from accession.archive import Archive
from accession.collections.curator import Curator
from accession.collections.paths import ROOT, checked_name
from accession.collections.tree import Collection
from accession.copies import COPY_TABLE, own_copies
from accession.deposits import Depositor
from accession.endings import Endings
from accession.errors import (
    Conflict,
    Damaged,
    Forbidden,
    Invalid,
    NotFound,
    SheafError,
    Unauthenticated,
    require_account,
)
from accession.events import EVENT_TABLE
from accession.holdings import model
from accession.holdings.lookup import find_in_view, find_record
from accession.holdings.origins import Standing, bind_repository, ensure_origin, own_origin
from accession.holdings.records import Record
from accession.holdings.rights import Right, require_admin
from accession.intents import INTENT_TABLE
from accession.names import parse_name, read_name
from accession.payload import PayloadFile
from accession.plain_tables import COUNTER_TABLE, create_tables
from accession.provisions import provide
from accession.receipts import Receipt
from accession.reviews import cases
from accession.reviews.board import Board
from accession.reviews.cases import CASE_TABLE
from accession.reviews.rules import ReviewRules
from accession.rules.enforcer import Enforcer, create_rule_tables
from accession.rules.services.checks import Refused
from accession.rules.services.registry import Service
from accession.rules.subjects import Subject
from accession.search.cited import CITED_TABLE
from accession.search.finder import Finder
from accession.search.index import create_index
from accession.sharing import Sharing, Terms
from accession.state import Access, format_time
from accession.stores.base import StoreUnreachable
from accession.stores.handle import Ado
from accession.stores.keeper import Stores
from accession.stores.replicas import REPLICA_TABLE, renew_state_files
from accession.stores.settings import StoreSettings
from accession.stores.shelf import Shelf
from accession.submission import Submission
from accession.wishes import Wish, checked_embargo
from catalog import Catalog, Client, Writing

_NEEDED = {"revise": Right.REVISE, "withdraw": Right.MANAGE, "manage": Right.MANAGE, "hand over": Right.OWN}
_BATCH_DEPOSITS = 250
_BATCH_BYTES = 256 << 20


@dataclass(frozen=True, slots=True)
class Charter:
    """What the operator has laid down for the repository, and what the node lends it."""

    review: ReviewRules
    doi_prefix: str | None
    doi_for_all: bool
    stores: Mapping[str, StoreSettings]
    default_store: str
    lock: Callable[[str], AbstractContextManager[bool]]  # by name; it dies with its process
    acl_name: Callable[[str], str]  # of a user's address or a group's name
    client_of: Callable[[str], Client]  # a user, by their id
    services: Mapping[str, Service]  # micro-services of the packages above


def create_repository(tx: Writing, name: str, key: str, url: str) -> None:
    tx.define(model.model_document())
    for script in (COUNTER_TABLE, EVENT_TABLE, INTENT_TABLE, CITED_TABLE, CASE_TABLE, COPY_TABLE):
        create_tables(tx, script)
    create_tables(tx, REPLICA_TABLE)
    create_rule_tables(tx)
    create_index(tx)
    ensure_origin(tx, bind_repository(tx, name, key, url, Standing.OWN))


class Repository:
    def __init__(self, catalog: Catalog, folder: Path, charter: Charter) -> None:
        self.catalog = catalog
        self.charter = charter
        with catalog.read() as view:
            self.origin = own_origin(view)
        shelf = Shelf(catalog, self.origin.repository, folder, charter.stores, charter.default_store)
        self.archive = Archive(catalog, self.origin, folder, shelf)
        self.finder = Finder(catalog, self.find)
        self.rules = Enforcer(self, folder)
        self.stores = Stores(catalog, self.archive, self.rules)
        self.collections = Curator(catalog, self.rules, self.find_own)
        parts = catalog, self.origin, self.archive, charter.review, self.rules
        self.reviews = Board(*parts, charter.client_of)
        self._depositor = Depositor(*parts)
        self._sharing = Sharing(*parts)
        self._endings = Endings(catalog, self.archive, self.rules)

    def deposit(
        self,
        client: Client,
        submission: Submission,
        *,
        revises: str | None = None,
        access: Access | None = None,
        embargo: datetime | None = None,
        doi: bool = False,
        collection: str | None = None,
        name: str | None = None,
    ) -> Receipt:
        """Without `access` or `embargo`, a new record has its collection's access, a revised one its own."""
        if revises:
            if collection or name:
                raise Invalid("a revision stays where its record is", "`sheaf collection file` moves that")
            latest = self.find(client, self.find_own(client, revises, "revise").rid)
            wish = self._wish(access, embargo, doi)
            if not latest.allows(Right.MANAGE) and wish.granted("", latest.state) != latest.state:
                if access or embargo or doi:
                    raise Forbidden(f"you may revise {latest.id}, but not change its access or get it a DOI")
                wish = Wish()
            return self._depositor.add_version(latest, submission, client, wish)
        place, wish = self._placed(client, self._wish(access, embargo, doi), collection, name)
        (outcome,) = self._depositor.add_records([submission], client, wish, place)
        if isinstance(outcome, SheafError):
            raise outcome
        return outcome

    def deposit_each(
        self,
        client: Client,
        submissions: Iterable[Submission],
        *,
        access: Access | None = None,
        embargo: datetime | None = None,
        doi: bool = False,
        collection: str | None = None,
    ) -> Iterator[Receipt | SheafError]:
        """One outcome for each submission, in order. Many share a commit, and none is reported before it."""
        place, wish = self._placed(client, self._wish(access, embargo, doi), collection, None)
        for batch in _batches(submissions):
            yield from self._depositor.add_records(batch, client, wish, place)

    def withdraw(self, client: Client, id: str, reason: str) -> Record:
        """Withdrawing again changes nothing, so the request is safe to repeat."""
        record = self.find_own(client, id, "withdraw")
        self._endings.withdraw(record, reason, client)
        return self.find(client, record.rid)

    def redact(self, client: Client, id: str, also: Callable[[Writing, Record], None]) -> Record:
        """Takes one version down for good. `also` erases, in the same commit, what other packages keep."""
        require_admin(client, "redact")
        record = self.find(client, id)
        if record.origin.repository.standing is not Standing.OWN:
            raise Conflict(
                f"{record.id} is signed by {record.origin.repository.name}, and only it can redact it"
            )
        if not record.pinned:
            raise Invalid(f"{id} does not name one version", f"its latest is {record.version.name}")
        self._endings.redact(record, client, also)
        return self.find(client, record.version.rid)

    def terms(self, client: Client, id: str) -> Terms:
        return self._sharing.terms(self.find_own(client, id, "manage"))

    def set_access(
        self, client: Client, id: str, access: Access | None, embargo: datetime | None = None
    ) -> Terms:
        if not access and not embargo:
            raise Invalid("give an access level, the end of an embargo, or both")
        record = self.find_own(client, id, "manage")
        self._sharing.ask(record, Wish(access, embargo and checked_embargo(embargo)), client)
        return self._sharing.terms(record)

    def mint_doi(self, client: Client, id: str) -> Terms:
        """For the series and each version. Those of a private record are only reserved until it opens."""
        record = self.find_own(client, id, "manage")
        self._sharing.ask(record, self._wish(None, None, doi=True), client)
        return self._sharing.terms(record)

    def grant(self, client: Client, id: str, who: str, right: Right | None) -> Terms:
        """`who` is a user or group as access lists name them. Without a right, the grant is taken back."""
        record = self.find_own(client, id, "manage")
        self._sharing.grant(record, who, right, client)
        return self._sharing.terms(record)

    def hand_over(self, client: Client, id: str, owner: str) -> Terms:
        """The record keeps its name. The former owner keeps only what a grant gives them."""
        record = self.find_own(client, id, "hand over")
        self._sharing.hand_over(record, owner, client)
        return self._sharing.terms(record)

    def lift_embargoes(self) -> None:
        self._sharing.lift_embargoes()

    def find(self, client: Client, id: str) -> Record:
        try:
            return find_record(self.catalog, client, id)
        except NotFound:
            if (name := read_name(id.strip())) and (case := self.reviews.find_by_name(client, name)):
                raise Unreviewed(case) from None
            raise

    def find_own(self, client: Client, id: str, action: str) -> Record:
        """The record, if it was deposited here and the client may do this to it."""
        require_account(client)
        record = self.find(client, id)
        if not record.origin.is_local:
            raise Conflict(f"{record.id} was harvested, and only {record.origin.label} can {action} it")
        if not record.allows(right := _NEEDED[action]):
            others = "" if right is Right.OWN else f", and those granted the right to {right}"
            raise Forbidden(f"only its owner or an admin may {action} {record.id}{others}")
        return record

    def locate_ado(self, client: Client, record: Record, *, quiet: bool = False) -> Ado | str:
        """The version's ADO if it lies here, else its URL at the origin.

        It is `quiet` for a page that only asks whether the rules would let the client have it.
        """
        record.check_not_redacted()
        if record.version.ado is None:
            raise NotFound(f"{record.id} has no ADO: {record.origin.label} gives its metadata only")
        name = parse_name(record.version.name)
        if record.files_are_open:
            with self.rules.operation():
                self.rules.check("retrieve", client, record.version.name, quiet=quiet)
        if not record.origin.is_local:
            with self.catalog.read() as view:
                mirrored = own_copies(view, [str(name)]).get(str(name)) == record.version.ado.sha256
            if mirrored and record.files_are_open:
                with suppress(Damaged, StoreUnreachable):
                    return self.archive.ado(str(name)).ready()
            return f"{record.origin.repository.url}/api/records/{name}/ado"
        if not record.files_are_open:
            raise _closed_files(client, record)
        return self.archive.ado(str(name)).ready()

    def note_retrieval(self, tx: Writing, client: Client, record: Record) -> None:
        """For the audit trail and the after_ rules, once the data is handed over."""
        with suppress(Refused):  # the rules have changed in the meantime
            self.rules.record(tx, self.rules.check("retrieve", client, record.version.name, view=tx))

    def grant_wish(self, tx: Writing, subject: Subject, wish: Wish, client: Client) -> None:
        """Carries out what a rule has prepared for a record that is held."""
        assert subject.origin
        if not subject.origin.is_local:
            provide(tx, subject.origin, {subject.name: wish})
            return
        self._sharing.carry_out(tx, find_in_view(tx, subject.name), wish, client)
        point = "access" if wish.changes_state or wish.grants else "attribute"
        self.rules.note(tx, point, client, subject.name, {"kind": "rule"})
        if wish.changes_state:
            renew_state_files(tx, subject.name)

    def payload(self, record: Record) -> list[PayloadFile]:
        """For the node's own use: nobody's right is checked."""
        return list(payload_of(self.archive.ado(record.version.name), record.metadata.files))

    def _placed(
        self, client: Client, wish: Wish, path: str | None, name: str | None
    ) -> tuple[Collection, Wish]:
        require_account(client)
        place = self.collections.open_to_deposits(client, path or ROOT)
        # The wish is all that a review keeps, so it must carry what the collection closes.
        access = wish.access or (None if place.access is Access.PUBLIC else place.access)
        name = name and checked_name(name)
        return place, msgspec.structs.replace(wish, access=access, collection=place.rid, name=name)

    def _wish(self, access: Access | None, embargo: datetime | None, doi: bool) -> Wish:
        prefix = self.charter.doi_prefix
        if doi and not prefix:
            raise Conflict("this node mints no DOIs", "its operator can set [doi] in sheaf.toml")
        wanted = doi or self.charter.doi_for_all
        return Wish(access, embargo and checked_embargo(embargo), prefix if wanted else None)


class Unreviewed(NotFound):
    """Only those who may see the case get this."""

    def __init__(self, case: cases.Case) -> None:
        super().__init__(f"{case.accession} is not published: it is {case.state}", f"see review {case.id}")
        self.case = case


def _closed_files(client: Client, record: Record) -> SheafError:
    embargo = record.state.embargo_until
    until = f" until {format_time(embargo)}" if embargo else ""
    refusal = Forbidden if client.id else Unauthenticated
    return refusal(
        f"the files of {record.id} are closed{until}", "a reader with an account can ask its owner"
    )


def _batches(submissions: Iterable[Submission]) -> Iterator[list[Submission]]:
    batch, size = [], 0
    for submission in submissions:
        batch.append(submission)
        size += submission.size
        if len(batch) == _BATCH_DEPOSITS or size >= _BATCH_BYTES:
            yield batch
            batch, size = [], 0
    if batch:
        yield batch
