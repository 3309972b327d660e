"""Shows cases to those concerned, takes verdicts, and carries out what was accepted."""

import time
from collections.abc import Callable
from dataclasses import replace
from datetime import UTC, datetime

import msgspec

from accession.archive import Archive
from accession.errors import Conflict, Damaged, Forbidden, Gone, Invalid, NotFound
from accession.holdings import model
from accession.holdings.changes import Change, apply_changes
from accession.holdings.lookup import find_by_name
from accession.holdings.origins import Origin
from accession.holdings.rights import Right, require_admin
from accession.names import Name, parse_name
from accession.plain_tables import take_stamps
from accession.provisions import provide
from accession.reviews import cases
from accession.reviews.cases import Case, CaseState, Verdict
from accession.reviews.exhibits import Exhibit, exhibits_of, subject_of
from accession.reviews.rules import ReviewRules, Role
from accession.rules.enforcer import Enforcer
from accession.state import Access, State
from accession.stores.base import StoreUnreachable
from catalog import Catalog, Client, Writing

MAX_COMMENT_CHARACTERS = 10_000
KEPT_SECONDS = 30 * 86_400  # so long, the contributor can fetch an ADO that was not accepted
DAY_SECONDS = 86_400


class Board:
    """A reviewer is known by `client.email`: that of their account, or the one that a link was sent to."""

    def __init__(
        self,
        catalog: Catalog,
        origin: Origin,
        archive: Archive,
        rules: ReviewRules,
        enforcer: Enforcer,
        client_of: Callable[[str], Client],
    ) -> None:
        self._catalog = catalog
        self._origin = origin
        self._archive = archive
        self.rules = rules
        self._enforcer = enforcer
        self._client_of = client_of

    def queue(self, client: Client, *, closed_too: bool = False, before: int = 2**62) -> list[Case]:
        """Up to 1,000, the newest first: all for reviewers and admins, else the client's own."""
        tests: dict[str, object] = {"id < ?": before}
        if not self._oversees(client):
            tests["author = ?"] = client.id or ""
        if not closed_too:
            tests["state = ?"] = CaseState.OPEN.value
        with self._catalog.read() as view:
            return cases.select_cases(view, " AND ".join(tests), list(tests.values()))

    def find(self, client: Client, id: int) -> Case:
        with self._catalog.read() as view:
            case = cases.find_case(view, id)
        if not (self._oversees(client) or self._is_party(client, case)):
            raise NotFound(f"there is no review {id}")
        return case

    def find_by_name(self, client: Client, name: Name) -> Case | None:
        """The case of a version that is not in the holdings, if the client may see it."""
        with self._catalog.read() as view:
            found = cases.select_cases(view, "name = ? AND sealed IS NOT NULL", [name.persistent])
        wanted = (it for it in found if not name.version or it.accession == str(name))
        return next((it for it in wanted if self._oversees(client) or self._is_party(client, it)), None)

    def exhibits(self, client: Client, case: Case) -> list[Exhibit]:
        """Every version that the case would open, the newest first. Reviewers see them while it is open."""
        if case.state is not CaseState.OPEN and not self._is_party(client, case):
            return []
        # Having asked is not enough: the author may have lost the record since.
        sees_held = case.state is CaseState.OPEN and (self._oversees(client) or self._manages(client, case))
        with self._catalog.read() as view:
            return exhibits_of(view, self._archive, case, with_held=sees_held)

    def exhibit(self, client: Client, case: Case, accession: str) -> Exhibit:
        """For reading its files, which the rules and the audit trail take as a retrieval."""
        exhibit = next((it for it in self.exhibits(client, case) if it.accession == accession), None)
        if exhibit is None:
            raise NotFound(f"review {case.id} does not show {accession[:200]!r}")
        is_held, change = accession != case.accession, {"review": case.id, "by": client.email}
        with self._enforcer.operation(), self._catalog.write() as tx:
            subject = subject_of(tx, self._origin, case, exhibit)
            ticket = self._enforcer.check("retrieve", client, subject, change, view=tx)
            self._enforcer.record(tx, ticket, outcome="done" if is_held else "in-review")
        return exhibit

    def roles_open_to(self, client: Client, case: Case) -> list[Role]:
        """Those in which the client can still answer. Nobody judges their own request."""
        if case.state is not CaseState.OPEN or (client.id and client.id == case.author):
            return []
        answered = {it.role for it in case.verdicts}
        return [role for role in self.rules.roles_of(client.email) if role not in answered]

    def decide(self, client: Client, id: int, *, accept: bool, comment: str = "") -> Case:
        """Answers in all the client's open roles."""
        comment = _checked_comment(comment)

        def add_verdicts(case: Case) -> bool | None:
            if not (roles := self.roles_open_to(client, case)):
                if not self.rules.roles_of(client.email) or client.id == case.author:
                    raise Forbidden(f"you are not a reviewer of {case.name}")
                raise Conflict(f"review {id} has been answered in your role")
            now = datetime.now(UTC).replace(microsecond=0)
            case.verdicts += (Verdict(role, accept, client.email or "", comment, now) for role in roles)
            return self._outcome(case, overdue=False)

        return self._advance(client, self.find(client, id), add_verdicts)

    def overrule(self, client: Client, id: int, *, accept: bool, comment: str = "") -> Case:
        """An admin ends the review, whatever the reviewers have said."""
        require_admin(client, "overrule a review")
        case, comment = self.find(client, id), _checked_comment(comment)

        def settle(case: Case) -> bool:
            now = datetime.now(UTC).replace(microsecond=0)
            case.verdicts.append(Verdict(Role.MASTER, accept, client.email or "the operator", comment, now))
            return accept

        return self._advance(client, case, settle)

    def cancel(self, client: Client, id: int) -> Case:
        if not self._is_party(client, self.find(client, id)):
            raise Forbidden("only who asked for a review, or manages the record, may cancel it")
        with self._catalog.write() as tx:
            case = _still_open(tx, id)
            cases.close_case(tx, case, CaseState.CANCELLED)
            self._audit(tx, client, case)
        return case

    def deadline(self, case: Case) -> float:
        return (case.first_asked or time.time()) + self.rules.deadline_days * DAY_SECONDS

    def decide_by_default(self, case: Case) -> Case:
        """For a case past its deadline, or one whose reviewers are no longer named in the settings."""

        def fall_back(case: Case) -> bool | None:
            case.by_default = True
            return self._outcome(case, overdue=True) if self.rules.reviewers else False

        return self._advance(Client.ANONYMOUS, case, fall_back)

    def drop_expired(self) -> None:
        """Removes the ADOs of cases that ended long ago without acceptance."""
        with self._catalog.read() as view:
            ended = cases.select_cases(view, "ado IS NOT NULL AND state <> ?", [CaseState.OPEN.value])
        for case in ended:
            if case.accession and (case.ended or 0) < time.time() - KEPT_SECONDS:
                with self._archive.changing(parse_name(case.accession)) as tx:
                    cases.drop_content(tx, case)

    def _advance(self, client: Client, seen: Case, judge: Callable[[Case], bool | None]) -> Case:
        name, is_lost = parse_name(seen.accession or seen.name), self._is_lost(seen)
        with self._enforcer.operation(), self._archive.changing(name, seen.author) as tx:
            case = _still_open(tx, seen.id)
            accepted = judge(case)
            if accepted is None:
                cases.save_case(tx, case)
            elif accepted and is_lost:
                raise Gone(
                    f"the ADO of {case.accession} is missing", "cancel the review, and deposit it again"
                )
            else:
                if accepted:
                    self._carry_out(tx, case)
                cases.close_case(tx, case, CaseState.ACCEPTED if accepted else CaseState.REJECTED)
            self._audit(tx, client, case)
        return case

    def _audit(self, tx: Writing, client: Client, case: Case) -> None:
        change = {"review": case.id, "by": client.email, "state": case.state.value}
        self._enforcer.note(tx, "review", client, case.accession or case.name, change)

    def _carry_out(self, tx: Writing, case: Case) -> None:
        record, (stamp,) = find_by_name(tx, parse_name(case.name)), take_stamps(tx, 1)
        before = replace(record.state, stamp=stamp) if record else State(stamp, owner=case.author)
        if record and case.wish.access is Access.PRIVATE and before.access is not Access.PRIVATE:
            # An embargo has lifted in the meantime, and peers hold the metadata.
            case.wish = msgspec.structs.replace(case.wish, access=Access.RESTRICTED)
        version = cases.waiting_version(tx, case)
        after, author = case.wish.granted(case.name, before), self._client_of(case.author)
        apply_changes(tx, self._origin, [Change(case.name, after, version)])
        provide(tx, self._origin, {case.name: case.wish})
        name, change = case.accession or case.name, {"access": after.access.value, "review": case.id}
        self._enforcer.note(
            tx, "access" if version is None else "revise" if record else "deposit", author, name, change
        )
        if after.access is not Access.PRIVATE and (version or after.access != before.access):
            self._enforcer.note(tx, "publish", author, name, change)

    def _is_lost(self, case: Case) -> bool:
        """A store that is down holds up no verdict: the ADO is moved in when it is back."""
        try:
            return bool(case.accession and not self._archive.ado(case.accession).ready())
        except (Damaged, StoreUnreachable) as error:
            return isinstance(error, Damaged)

    def _outcome(self, case: Case, *, overdue: bool) -> bool | None:
        return self.rules.outcome({it.role: it.accept for it in case.verdicts}, overdue=overdue)

    def _oversees(self, client: Client) -> bool:
        return model.ADMINS in client.attributes or bool(self.rules.roles_of(client.email))

    def _is_party(self, client: Client, case: Case) -> bool:
        if client.id is None:
            return False
        return client.id == case.author or model.ADMINS in client.attributes or self._manages(client, case)

    def _manages(self, client: Client, case: Case) -> bool:
        with self._catalog.read(client) as view:
            record = find_by_name(view, parse_name(case.name))
        return record is not None and record.allows(Right.MANAGE)


def _still_open(tx: Writing, id: int) -> Case:
    case = cases.find_case(tx, id)
    if case.state is not CaseState.OPEN:
        raise Conflict(f"review {id} has ended: it is {case.state}")
    return case


def _checked_comment(comment: str) -> str:
    if len(comment) > MAX_COMMENT_CHARACTERS:
        raise Invalid(f"a comment may have {MAX_COMMENT_CHARACTERS:,} characters")
    return comment.strip().encode(errors="replace").decode()
