"""Changes who may see and change a record: its access, embargo, grants and owner, and its DOI."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import UTC, datetime

import msgspec

from accession.archive import Archive
from accession.audit import through
from accession.errors import Conflict, Invalid
from accession.holdings import model
from accession.holdings.changes import Change, apply_changes, current_state
from accession.holdings.origins import Origin
from accession.holdings.records import Record
from accession.holdings.rights import GRANTABLE, Right, grants_of
from accession.names import parse_name
from accession.plain_tables import take_stamps
from accession.provisions import provide, set_grant
from accession.recovery.exposed import is_exposed
from accession.reviews import cases
from accession.reviews.cases import Case, CaseState
from accession.reviews.rules import ReviewRules
from accession.rules.enforcer import Enforcer
from accession.state import Access, State, format_time
from accession.wishes import Wish, closed_meanwhile, opens_sooner
from catalog import Catalog, Client, Writing


@dataclass(frozen=True, slots=True)
class Terms:
    """Who may do what with a record, as its managers see it."""

    name: str
    access: Access
    embargo_until: datetime | None
    owner: str | None
    grants: dict[str, Right]
    doi: str | None
    review: int | None  # a change that waits for it


class Sharing:
    """The repository has checked the author's right before it calls here."""

    def __init__(
        self, catalog: Catalog, origin: Origin, archive: Archive, rules: ReviewRules, enforcer: Enforcer
    ) -> None:
        self._catalog = catalog
        self._origin = origin
        self._archive = archive
        self._rules = rules
        self._enforcer = enforcer

    def terms(self, record: Record) -> Terms:
        with self._catalog.read() as view:
            state, case = current_state(view, record.rid), cases.open_case_of(view, record.identifier)
            grants = grants_of(view, record.rid)
        facts = state.access, state.embargo_until, state.owner, grants, state.doi
        return Terms(record.identifier, *facts, case.id if case else None)

    def ask(self, record: Record, wish: Wish, client: Client) -> None:
        """What closes holds at once. What opens may have to wait for review."""
        name, embargo = record.identifier, wish.embargo_until
        change = {
            "kind": "doi" if wish.doi_prefix else "level",
            "access": wish.access,
            "embargo": embargo and format_time(embargo),
        }
        with self._changing(record, client) as tx:
            before = current_state(tx, record.rid)
            tickets = [self._enforcer.check("access", client, name, change, wish=wish, view=tx)]
            if opens_sooner(before, tickets[0].wish.granted(name, before)):
                tickets.append(self._enforcer.check("publish", client, name, wish=tickets[0].wish, view=tx))
            is_done = self.carry_out(tx, record, tickets[-1].wish, client)
            self._enforcer.record(tx, tickets[0], outcome="done" if is_done else "in-review")
            self._enforcer.record(
                tx, *tickets[1:], outcome="in-review", audited=False
            )  # `_set` tells when it is

    def carry_out(self, tx: Writing, record: Record, wish: Wish, client: Client) -> bool:
        """False if it has to wait for review."""
        name, before = record.identifier, current_state(tx, record.rid)
        wish.check(name, before)
        after, waiting = wish.granted(name, before), cases.open_case_of(tx, name)
        reveals = _reveals_metadata(before, after) and not is_exposed(tx, name)  # peers must hear of its end
        if before.withdrawn_at and (after.doi != before.doi or reveals):
            raise Conflict(f"{name} is withdrawn, and can neither be published nor get a DOI")
        if self._rules.must_review(before, after, wish):
            if not waiting or waiting.wish != wish:
                cases.check_no_open_case(tx, name)
                author = client.id or before.owner or ""
                cases.open_case(tx, Case(name=name, author=author, title=record.metadata.title, wish=wish))
                self._set(tx, name, before, closed_meanwhile(before, after), client)
            return False
        if waiting and (wish.access or wish.embargo_until):
            _supersede(tx, waiting)
        self._set(tx, name, before, after, client)
        provide(tx, self._origin, {name: wish})
        return True

    def grant(self, record: Record, who: str, right: Right | None, client: Client) -> None:
        """Without a right, the grant is taken back."""
        if right not in (None, *GRANTABLE):
            raise Invalid(f"a grant gives one of {', '.join(GRANTABLE)}")
        with self._changing(record, client) as tx:
            change = {"kind": "grant", "who": who, "right": right}
            ticket = self._enforcer.check("access", client, record.identifier, change, view=tx)
            set_grant(tx, record.rid, who, right)
            self._enforcer.record(tx, ticket)

    def hand_over(self, record: Record, owner: str, client: Client) -> None:
        with self._changing(record, client) as tx:
            ticket = self._enforcer.check(
                "access", client, record.identifier, {"kind": "owner", "who": owner}, view=tx
            )
            before = current_state(tx, record.rid)
            self._set(tx, record.identifier, before, replace(before, owner=owner), client)
            self._enforcer.record(tx, ticket)

    def lift_embargoes(self) -> None:
        """Only the origin lifts an embargo; peers learn of it from its log."""
        query = f"attribute/{model.RECORD}/embargo_until::leq::?/RID,identifier,origin"
        with self._catalog.read() as view:
            due = [row for row in view.select(query, datetime.now(UTC)) if row["origin"] == self._origin.rid]
        for row in due:
            with (
                through("job"),
                self._enforcer.operation(),
                self._archive.changing(parse_name(row["identifier"])) as tx,
            ):
                before = current_state(tx, row["RID"])
                if before.embargo_until and before.embargo_until <= datetime.now(UTC):
                    self._set(
                        tx,
                        row["identifier"],
                        before,
                        Wish(Access.PUBLIC).granted("", before),
                        Client.ANONYMOUS,
                    )

    @contextmanager
    def _changing(self, record: Record, client: Client) -> Iterator[Writing]:
        with (
            self._enforcer.operation(),
            self._archive.changing(parse_name(record.identifier), client.id) as tx,
        ):
            yield tx

    def _set(self, tx: Writing, name: str, before: State, after: State, client: Client) -> None:
        if after != before:
            apply_changes(tx, self._origin, [Change(name, replace(after, stamp=take_stamps(tx, 1)[0]))])
        if list(Access).index(after.access) < list(Access).index(before.access):
            self._enforcer.note(tx, "publish", client, name, {"access": after.access.value})


def _reveals_metadata(before: State, after: State) -> bool:
    return before.access is Access.PRIVATE and (
        after.access is not Access.PRIVATE or bool(after.embargo_until)
    )


def _supersede(tx: Writing, case: Case) -> None:
    """A later acceptance must not undo the access that has just been set."""
    case.wish = msgspec.structs.replace(case.wish, access=None, embargo_until=None)
    if case.accession or case.wish.doi_prefix:
        cases.save_case(tx, case)
    else:
        cases.close_case(tx, case, CaseState.CANCELLED)
