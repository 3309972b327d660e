"""What the command line and the API let admins do with stores. A name stands for all its versions."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime

from accession import intents
from accession.errors import Invalid, NotFound, SheafError
from accession.holdings.rights import require_admin
from accession.state import time_at
from accession.stores.base import Pace, StoreUnreachable
from accession.stores.fixity import MAX_LISTED, FixityReport, Survey
from accession.stores.replicas import ARCHIVED, stores_in_use
from catalog import Client
from federation.node import Node


@dataclass(frozen=True, slots=True)
class StoreStatus:
    name: str
    kind: str | None  # none if the settings no longer name it
    place: str | None
    default: bool
    unreachable: str | None
    replicas: int
    bytes: int
    bad: int
    oldest_check: datetime | None
    pending: int  # files that are still to be removed or written


@dataclass(frozen=True, slots=True)
class ReplicaStatus:
    accession: str
    store: str
    state: str
    size: int
    sha256: str
    checked: datetime


@dataclass(slots=True)
class Outcome:
    """It counts ADOs. One that fails does not hold up the others."""

    changed: int = 0
    unchanged: int = 0
    failed: int = 0
    problems: list[str] = field(default_factory=list)  # the first 1,000


def list_stores(node: Node, client: Client) -> list[StoreStatus]:
    require_admin(client, "manage stores")
    shelf, statuses = node.repository.stores.shelf, []
    sums = "count(*), sum(size), count(CASE WHEN state <> 'good' THEN 1 END), min(checked)"
    with node.holdings.read() as view:
        rows = view.sql.rows(f"SELECT store, {sums} FROM replica WHERE {ARCHIVED} GROUP BY store")
        held, pending = {row[0]: row[1:] for row in rows}, intents.count_abandoned(view)
    for name in dict.fromkeys([*shelf.stores, *held]):
        store, (count, size, bad, oldest) = shelf.stores.get(name), held.get(name, (0, 0, 0, None))
        kind, place = (store.kind, store.place) if store else (None, None)
        figures = count, int(size), bad, oldest and time_at(oldest), pending.get(name, 0)
        statuses.append(
            StoreStatus(name, kind, place, name == shelf.default, _why_down(node, name), *figures)
        )
    return statuses


def adopt(node: Node, client: Client, store: str) -> None:
    """Marks an empty place as the store, after which its replicas count as missing."""
    require_admin(client, "manage stores")
    shelf = node.repository.stores.shelf
    shelf.reach(shelf.named(store).name, adopt=True)


def list_replicas(node: Node, client: Client, id: str) -> list[ReplicaStatus]:
    require_admin(client, "manage stores")
    return [
        ReplicaStatus(it.accession, it.store, it.state.value, it.size, it.sha256, time_at(it.checked))
        for accession in _accessions(node, client, [id])
        for it in node.repository.stores.replicas(accession)
    ]


def replicate(node: Node, client: Client, store: str, ids: Sequence[str], everything: bool) -> Outcome:
    stores = node.repository.stores
    chosen = _chosen(node, client, ids, everything, into=store)
    return _each(chosen, lambda it: stores.replicate(client, it, store))


def move(
    node: Node, client: Client, source: str, target: str, ids: Sequence[str], everything: bool
) -> Outcome:
    stores = node.repository.stores
    chosen = _chosen(node, client, ids, everything, into=target, out_of=source)
    return _each(chosen, lambda it: stores.move(client, it, source, target))


def remove(node: Node, client: Client, store: str, ids: Sequence[str], everything: bool) -> Outcome:
    stores = node.repository.stores
    chosen = _chosen(node, client, ids, everything, out_of=store)
    return _each(chosen, lambda it: stores.remove_replica(client, it, store))


def verify(
    node: Node, client: Client, ids: Sequence[str], store: str | None, repair: bool, pace: Pace
) -> FixityReport:
    require_admin(client, "manage stores")
    stores, names = node.repository.stores, _known_stores(node, store)
    node.repository.archive.recover(insist=True)
    survey = Survey(node.holdings, stores, repair=repair, pace=pace)
    chosen = [it for name in _accessions(node, client, ids) for it in stores.replicas(name) if it.is_archived]
    for name in names:
        if not ids:
            survey.check_all(name)
        elif replicas := [it for it in chosen if it.store == name]:
            survey.check(name, replicas)
    return survey.report


def _known_stores(node: Node, only: str | None) -> list[str]:
    """Those in the settings, and those that only the catalog still names."""
    shelf = node.repository.stores.shelf
    with node.holdings.read() as view:
        names = list(dict.fromkeys([*shelf.stores, *stores_in_use(view)]))
    return names if only is None else [only if only in names else shelf.named(only).name]


def _chosen(
    node: Node,
    client: Client,
    ids: Sequence[str],
    everything: bool,
    *,
    into: str | None = None,
    out_of: str | None = None,
) -> Iterable[str]:
    require_admin(client, "manage stores")
    if bool(ids) == everything:
        raise Invalid("give either IDs or `all`")
    _known_stores(node, out_of)
    if into is not None:
        shelf = node.repository.stores.shelf
        shelf.reach(shelf.named(into).name)
    return _all_held(node, out_of) if everything else _accessions(node, client, ids)


def _accessions(node: Node, client: Client, ids: Sequence[str]) -> list[str]:
    accessions = []
    for record in (node.repository.find(client, id) for id in ids):
        versions = [record.version] if record.pinned else record.versions
        held = [it.name for it in versions if it.ado and node.repository.stores.replicas(it.name)]
        if not held:
            raise NotFound(f"this node holds no ADO of {record.id}")
        accessions += held
    return list(dict.fromkeys(accessions))


def _all_held(node: Node, store: str | None) -> Iterator[str]:
    query = f"SELECT DISTINCT accession FROM replica WHERE accession > ? AND {ARCHIVED} AND ? IN ('', store)"
    last = ""
    while True:
        with node.holdings.read() as view:
            rows = view.sql.rows(f"{query} ORDER BY accession LIMIT 1000", [last, store or ""])
        if not rows:
            return
        yield from (accession for (accession,) in rows)
        (last,) = rows[-1]


def _each(accessions: Iterable[str], change: Callable[[str], bool]) -> Outcome:
    outcome = Outcome()
    for accession in accessions:
        try:
            changed = change(accession)
            outcome.changed += changed
            outcome.unchanged += not changed
        except SheafError as error:
            outcome.failed += 1
            if len(outcome.problems) < MAX_LISTED:
                outcome.problems.append(
                    error.message if accession in error.message else f"{accession}: {error}"
                )
    return outcome


def _why_down(node: Node, store: str) -> str | None:
    try:
        node.repository.stores.shelf.reach(store)
    except StoreUnreachable as error:
        return error.message
    return None
