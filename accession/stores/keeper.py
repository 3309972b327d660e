"""The operations on replicas, as `repository.stores`. Each is for admins, and safe to repeat."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, BinaryIO

from accession.archive import Archive
from accession.bag import Fixity
from accession.errors import Conflict, Damaged, Invalid, NotFound, SheafError
from accession.events import Event, EventKind, record_events
from accession.holdings.rights import require_admin
from accession.names import parse_name
from accession.stores.base import Store, StoreUnreachable, verified
from accession.stores.checks import note_findings, state_found
from accession.stores.handle import Ado
from accession.stores.operation import Operation, Placement
from accession.stores.replicas import Replica, drop_replicas, replicas_of
from accession.stores.shelf import ado_key
from catalog import Catalog, Client, Reading

if TYPE_CHECKING:
    from accession.rules.enforcer import Enforcer

# Writes an ADO from another node to the file, checks it, and gives that node's name.
FromPeers = Callable[[str, Fixity, BinaryIO], str]


@dataclass(frozen=True, slots=True)
class Verification:
    good: list[Replica]
    bad: list[Replica]
    unreachable: dict[str, StoreUnreachable]  # by store


class Stores:
    def __init__(self, catalog: Catalog, archive: Archive, rules: "Enforcer") -> None:
        self._rules = rules
        self._catalog = catalog
        self._archive = archive
        self.shelf = archive.shelf
        self.from_peers: FromPeers | None = None

    def replicas(self, accession: str) -> list[Replica]:
        """By store. There are none of an ADO that this node does not hold."""
        with self._catalog.read() as view:
            return replicas_of(view, _accession(accession))

    def replicate(self, client: Client, accession: str, store: str) -> bool:
        """Whether it made a replica. One that is known to be bad is replaced."""
        require_admin(client, "manage stores")
        if _is_good_in(store, self._held(accession := _accession(accession))):
            return False
        with self._rules.around("store", client, accession, {"kind": "replicate", "to": store}):
            return self._replicate(accession, store)

    def remove_replica(self, client: Client, accession: str, store: str) -> bool:
        """Whether there was one. Another replica is read whole first, and must be good."""
        require_admin(client, "manage stores")
        accession = _accession(accession)
        with self._rules.around("store", client, accession, {"kind": "remove", "source": store}):
            return self._remove(accession, store)

    def take_back(self, client: Client, accession: str, store: str) -> None:
        """Undoes `replicate` for a rule that has failed, so no rule may refuse it."""
        with suppress(NotFound):  # it was redacted meanwhile
            if self._remove(accession, store):
                with self._catalog.write() as tx:
                    self._rules.note(tx, "store", client, accession, {"kind": "undo", "source": store})

    def move(self, client: Client, accession: str, source: str, target: str) -> bool:
        """Whether anything changed."""
        require_admin(client, "manage stores")
        accession = _accession(accession)
        if source == target:
            raise Invalid(f"the source and the target are both {source[:100]!r}")
        stores = {it.store for it in self._held(accession)}
        if source not in stores:
            self.shelf.named(source)
            if target in stores:
                return False
            raise NotFound(f"{accession} has no replica in the store {source}")
        with self._rules.around("store", client, accession, {"kind": "move", "source": source, "to": target}):
            if not self._replicate(accession, target):
                self._check(self._held(accession), target)
                self._replicate(accession, target)  # it may have gone bad since its last check
            return self._remove(accession, source, keep=target)

    def verify(self, client: Client, accession: str) -> Verification:
        """Reads every replica whole. Damage is a finding, not an error."""
        require_admin(client, "manage stores")
        return self.check(_accession(accession))

    def repair(self, client: Client, accession: str) -> list[str]:
        """Verifies, and gives the stores in which it replaced a bad replica. Raises if one stays bad."""
        require_admin(client, "manage stores")
        bad, failures = self.check(_accession(accession)).bad, []
        for replica in bad:
            try:
                self.restore(replica)
            except SheafError as error:
                failures.append(error)
        if failures:
            raise failures[0]
        return [it.store for it in bad]

    def check(self, accession: str) -> Verification:
        """`verify`, for the node's own use."""
        return self._check(self._held(accession))

    def restore(self, bad: Replica) -> str:
        """Replaces a bad replica, for the node's own use. Gives where the good bytes came from."""
        with self._archive.operation() as operation:
            operation.hold(parse_name(bad.accession), bad.store)
            held = self._held(bad.accession)
            if not any(it.store == bad.store and not it.is_good for it in held):
                return "another operation"
            target = self.shelf.reach(bad.store)
            try:
                source = self._copy_from_stores(target, held)
            except (Damaged, StoreUnreachable) as error:
                source = self._copy_from_peers(operation, bad, error)
            self._commit(operation, bad, Event(EventKind.REPAIRED, f"{bad.accession} {bad.store} {source}"))
        return source

    def _replicate(self, accession: str, store: str) -> bool:
        if _is_good_in(store, self._held(accession)):
            return False
        with self._archive.operation() as operation:
            operation.hold(parse_name(accession), store)
            if _is_good_in(store, held := self._held(accession)):
                return False
            self._copy_from_stores(self.shelf.reach(store), held)
            self._commit(operation, held[0])
        return True

    def _remove(self, accession: str, store: str, keep: str | None = None) -> bool:
        held = self._held(accession)
        if store not in (it.store for it in held):
            self.shelf.named(store)
            return False
        others = [it for it in held if it.store != store and keep in (None, it.store)]
        witness = next((it for it in others if self._check([it]).good), None)
        with self._catalog.write() as tx:
            now = {it.store: it for it in replicas_of(tx, accession)}  # the other may have gone meanwhile
            if not witness or witness.store not in now or not now[witness.store].is_good:
                raise Conflict(
                    f"{accession} stays in the store {store}: no other store shows a good replica",
                    "replicate it to another store first",
                )
            drop_replicas(tx, [now[store]] if store in now else [])
        self._archive.recover()
        return True

    def _check(self, replicas: list[Replica], only: str | None = None) -> Verification:
        findings, unreachable = [], {}
        for it in replicas:
            try:
                if only in (None, it.store):
                    store = self.shelf.reach(it.store)
                    findings.append((it, state_found(store, ado_key(it.accession), it.fixity)))
            except StoreUnreachable as error:
                unreachable[it.store] = error
        with self._catalog.write() as tx:
            bad = note_findings(tx, findings)
        found = [it._replace(state=state) for it, state in findings]
        return Verification([it for it in found if it.is_good], bad, unreachable)

    def _copy_from_stores(self, target: Store, held: list[Replica]) -> str:
        """The source is verified as it is read, and the target takes nothing that fails."""
        accession, fixity, failures = held[0].accession, held[0].fixity, list[SheafError]()
        whole = self.shelf.handle(accession, [it for it in held if it.store != target.name])
        for ado in whole.each_replica():
            source, known = ado.places[0].store.name, len(failures)
            chunks = _noting(failures, partial(_verified_chunks, ado, fixity))
            try:
                target.put_verified(ado_key(accession), chunks, fixity)
                return f"the store {source}"
            except SheafError:
                if len(failures) == known:
                    raise  # the target's fault
                self._check(held, source)
        raise whole.failure(failures)

    def _copy_from_peers(self, operation: Operation, bad: Replica, locally: SheafError) -> str:
        if not self.from_peers:
            raise locally
        try:
            with operation.staged(name := parse_name(bad.accession)).open("wb") as out:
                peer = self.from_peers(bad.accession, bad.fixity, out)
        except (SheafError, OSError) as error:
            cause = locally if isinstance(locally, StoreUnreachable) else "no store has a good replica"
            raise Damaged(f"{bad.accession} was not repaired: {cause}, and {error}") from None
        operation.place([Placement(name, bad.fixity)])
        return f"the peer {peer}"

    def _commit(self, operation: Operation, like: Replica, *events: Event) -> None:
        with self._catalog.write() as tx:
            if _archived(tx, like.accession)[0].fixity != like.fixity:  # raises if it was redacted meanwhile
                raise Conflict(f"{like.accession} was replaced while it was copied")
            operation.settle_written(tx, [Placement(parse_name(like.accession), like.fixity)])
            record_events(tx, events)

    def _held(self, accession: str) -> list[Replica]:
        with self._catalog.read() as view:
            return _archived(view, accession)


def _is_good_in(store: str, held: list[Replica]) -> bool:
    return any(it.store == store and it.is_good for it in held)


def _archived(view: Reading, accession: str) -> list[Replica]:
    if not (replicas := replicas_of(view, accession)):
        raise NotFound(f"this node holds no ADO {accession}")
    if not replicas[0].is_archived:
        raise Conflict(f"{accession} is not in the archive yet: it is {replicas[0].state} under review")
    return replicas


def _accession(text: str) -> str:
    if not (name := parse_name(text.strip())).version:
        raise Invalid(f"{name} names a record, not one version", "give an accession number")
    return str(name)


def _verified_chunks(ado: Ado, fixity: Fixity) -> Iterator[bytes]:
    return verified(ado.ready().chunks(), fixity, f"{ado.name} in the store {ado.places[0].store.name}")


def _noting(failures: list[SheafError], read: Callable[[], Iterator[bytes]]) -> Iterator[bytes]:
    try:
        yield from read()
    except SheafError as error:
        failures.append(error)
        raise
