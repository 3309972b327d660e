"""The gate: every door of a node calls these operations, so that one set of rules holds for all."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

from accession import state as terms
from accession.archive import INTENT_TABLE, Archive
from accession.deposits import Depositor, Receipt
from accession.errors import Conflict, Damaged, Forbidden, Invalid, NotFound, SheafError, Unauthenticated
from accession.events import EVENT_TABLE
from accession.holdings import model
from accession.holdings.changes import Change, apply_changes
from accession.holdings.lookup import find_record
from accession.holdings.origins import Standing, bind_repository, ensure_origin, own_origin
from accession.holdings.records import Record
from accession.names import parse_name
from accession.plain_tables import COUNTER_TABLE, create_tables, take_stamps
from accession.search.cited import CITED_TABLE
from accession.search.finder import Finder
from accession.search.index import create_index
from accession.state import Access, State
from accession.submission import Submission
from catalog import Catalog, Client, Writing
from formats import Metadata

MAX_REASON_CHARACTERS = 10_000
_BATCH_DEPOSITS = 250
_BATCH_BYTES = 256 << 20


def create_repository(tx: Writing, name: str, key: str, url: str) -> None:
    tx.define(model.model_document())
    for script in (COUNTER_TABLE, EVENT_TABLE, INTENT_TABLE, CITED_TABLE):
        create_tables(tx, script)
    create_index(tx)
    ensure_origin(tx, bind_repository(tx, name, key, url, Standing.OWN))


class Repository:
    def __init__(self, catalog: Catalog, folder: Path) -> None:
        self.catalog = catalog
        with catalog.read() as view:
            self.origin = own_origin(view)
        self.archive = Archive(catalog, self.origin, folder)
        self._depositor = Depositor(catalog, self.origin, self.archive)
        self.finder = Finder(catalog, self.find)

    def deposit(
        self,
        client: Client,
        submission: Submission,
        *,
        revises: str | None = None,
        access: Access | None = None,
    ) -> Receipt:
        """Without `access`, a new record is public and a revised one stays as it is."""
        if revises:
            latest = self.find(client, self.find_own(client, revises, "revise").rid)
            return self._depositor.add_version(latest, submission, require_account(client), access)
        (outcome,) = self.deposit_each(client, [submission], access=access)
        if isinstance(outcome, SheafError):
            raise outcome
        return outcome

    def deposit_each(
        self, client: Client, submissions: Iterable[Submission], *, access: Access | None = None
    ) -> Iterator[Receipt | SheafError]:
        """One outcome for each submission, in order. Many share a commit, and none is reported before it."""
        for batch in _batches(submissions):
            yield from self._depositor.add_records(batch, require_account(client), access or Access.PUBLIC)

    def withdraw(self, client: Client, id: str, reason: str) -> Record:
        """Withdrawing again changes nothing, so the request is safe to repeat."""
        record = self.find_own(client, id, "withdraw")
        name, reason = parse_name(record.identifier), _checked_reason(reason)
        with self.archive.staging() as staging:
            with self.catalog.write() as tx:
                self.archive.note_intents(tx, staging, [name])
            with self.catalog.write(author=client.id) as tx:
                state = State.from_row(tx.select(f"entity/{model.RECORD}/RID=?", record.rid)[0])
                if not state.withdrawn_at:
                    now = datetime.now(UTC).replace(microsecond=0)
                    state = replace(state, stamp=take_stamps(tx, 1)[0], withdrawn_at=now, reason=reason)
                    apply_changes(tx, self.origin, [Change(record.identifier, state)])
                self.archive.settle(tx, staging, [name])
        return self.find(client, record.rid)

    def find(self, client: Client, id: str) -> Record:
        return find_record(self.catalog, client, id)

    def find_own(self, client: Client, id: str, action: str) -> Record:
        """The record, if it was deposited here and the client may change it."""
        require_account(client)
        record = self.find(client, id)
        if not record.origin.is_local:
            raise Conflict(f"{record.id} was harvested, and only {record.origin.label} can {action} it")
        if not _manages(client, record):
            raise Forbidden(f"only its owner or an admin may {action} {record.id}")
        return record

    def locate_ado(self, client: Client, record: Record) -> Path | str:
        """The path of the version's ADO if it lies here, else its URL at the origin."""
        if record.version.ado is None:
            raise NotFound(f"{record.id} has no ADO: {record.origin.label} gives its metadata only")
        if not record.origin.is_local:
            return f"{record.origin.repository.url}/api/records/{record.version.name}/ado"
        if record.state.access is not Access.PUBLIC and not _manages(client, record):
            refusal = Forbidden if client.id else Unauthenticated
            raise refusal(f"the files of {record.id} are open to its owner only")
        path = self.archive.ado_path(parse_name(record.version.name))
        if not path.is_file():
            raise Damaged(f"the ADO of {record.version.name} is missing from the archive")
        return path


def require_account(client: Client) -> str:
    if client.id is None:
        raise Unauthenticated("this needs an account", "send a token as `Authorization: Bearer TOKEN`")
    return client.id


def _manages(client: Client, record: Record) -> bool:
    return model.ADMINS in client.attributes or (client.id is not None and client.id == record.state.owner)


def _checked_reason(reason: str) -> str:
    """The reason as BKM will carry it to peers, so that all nodes hold the same text."""
    if len(reason) > MAX_REASON_CHARACTERS:
        raise Invalid(f"a reason may have {MAX_REASON_CHARACTERS:,} characters")
    carried = Metadata([terms.REASON.parameter(reason.strip())]).value(terms.REASON)
    if not carried:
        raise Invalid("a withdrawal needs a reason", "readers see it on the tombstone")
    return carried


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
