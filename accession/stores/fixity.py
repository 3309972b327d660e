"""Checks many replicas: all of them on request, or those that are due, oldest first."""

import os
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import partial
from threading import Event

from accession.errors import SheafError
from accession.stores.base import Pace, Store, StoreUnreachable
from accession.stores.checks import Finding, note_findings, state_found
from accession.stores.keeper import Stores
from accession.stores.replicas import ARCHIVED, Replica, select_replicas
from accession.stores.shelf import ado_key
from catalog import Catalog, Reading

RETRY_SECONDS = 6 * 3_600  # after which a replica that is still bad is due again
MAX_LISTED = 1_000
_BATCH_REPLICAS = 5_000
_BATCH_BYTES = 4 << 30
_DUE_AT_ONCE = 200
_WORTH_A_THREAD = 256 << 10  # below it, threads lose more on the interpreter's lock than they gain


@dataclass(frozen=True, slots=True)
class Fault:
    accession: str
    store: str
    state: str  # damaged or missing
    repaired_from: str | None = None
    error: str | None = None  # why the repair failed


@dataclass(slots=True)
class FixityReport:
    """It counts replicas. `damaged` includes the missing ones, and those that were then repaired."""

    checked: int = 0
    damaged: int = 0
    repaired: int = 0
    unreachable: dict[str, str] = field(default_factory=dict)  # why, by store
    faults: list[Fault] = field(default_factory=list)  # the first 1,000


def due_replicas(view: Reading, store: str, period: float, limit: int = _DUE_AT_ONCE) -> list[Replica]:
    """The bad ones, then those whose last check is longest ago."""
    now, order = time.time(), "AND checked < ? ORDER BY checked LIMIT ?"
    bad = f"store = ? AND state IN ('damaged', 'missing') {order}"
    due = select_replicas(view, bad, [store, now - min(period, RETRY_SECONDS), limit])
    return due + select_replicas(view, f"store = ? AND state = 'good' {order}", [store, now - period, limit])


class Survey:
    """One pass over replicas. `pace` is told each amount that is read, and may wait or raise."""

    def __init__(self, catalog: Catalog, stores: Stores, *, repair: bool, pace: Pace) -> None:
        self._catalog = catalog
        self._stores = stores
        self._repair = repair
        self._pace = pace
        self._ending = Event()
        self.report = FixityReport()

    def check_all(self, store: str) -> None:
        self._check(store, self._pages(store))

    def check(self, store: str, replicas: Sequence[Replica]) -> None:
        self._check(store, iter([replicas]))

    def _check(self, name: str, pages: Iterator[Sequence[Replica]]) -> None:
        try:
            store = self._stores.shelf.reach(name)
            for batch in (batch for page in pages for batch in _batches(page)):
                self._check_batch(store, batch)
        except StoreUnreachable as error:
            self.report.unreachable[name] = error.message + (f" ({error.hint})" if error.hint else "")

    def _check_batch(self, store: Store, batch: Sequence[Replica]) -> None:
        findings: list[Finding] = []
        try:
            findings.extend(self._findings(store, batch))
        finally:  # what was found before a store went away, or the server stopped, still holds
            with self._catalog.write() as tx:
                bad = note_findings(tx, findings)
            self.report.checked += len(findings)
            self.report.damaged += len(bad)
        for fault in map(self._fault, bad):
            self.report.repaired += fault.repaired_from is not None
            if len(self.report.faults) < MAX_LISTED:
                self.report.faults.append(fault)

    def _findings(self, store: Store, batch: Sequence[Replica]) -> Iterator[Finding]:
        least = 0 if store.is_remote else _WORTH_A_THREAD
        self._ending.clear()
        with ThreadPoolExecutor(8 if store.is_remote else min(os.cpu_count() or 1, 4)) as pool:
            try:
                large = pool.map(partial(self._find, store), [it for it in batch if it.size >= least])
                yield from (self._find(store, it) for it in batch if it.size < least)
                yield from large
            finally:
                self._ending.set()
                pool.shutdown(cancel_futures=True)

    def _find(self, store: Store, replica: Replica) -> Finding:
        return replica, state_found(store, ado_key(replica.accession), replica.fixity, self._go_on)

    def _go_on(self, amount: int) -> None:
        if self._ending.is_set():
            raise SheafError("the check has ended")  # or an interrupt would wait for the largest ADO
        self._pace(amount)

    def _fault(self, bad: Replica) -> Fault:
        fault = partial(Fault, bad.accession, bad.store, bad.state.value)
        try:
            return fault(self._stores.restore(bad) if self._repair else None)
        except SheafError as error:
            return fault(error=error.message)

    def _pages(self, store: str) -> Iterator[list[Replica]]:
        last = ""
        while True:
            with self._catalog.read() as view:
                # The "||" keeps SQLite to the primary key, which is in the order wanted.
                condition = f"accession > ? AND store || '' = ? AND {ARCHIVED} ORDER BY accession LIMIT ?"
                page = select_replicas(view, condition, [last, store, _BATCH_REPLICAS])
            if not page:
                return
            yield page
            last = page[-1].accession


def _batches(replicas: Sequence[Replica]) -> Iterator[Sequence[Replica]]:
    start = size = 0
    for end, replica in enumerate(replicas, 1):
        size += replica.size
        if size >= _BATCH_BYTES or end == len(replicas):
            yield replicas[start:end]
            start, size = end, 0
