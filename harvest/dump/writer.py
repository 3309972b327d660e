"""Brings this node's logs up to date with its holdings and its key.

It compares the records that changed since its last look with what each log has said of them.
So a record that becomes public, or a new partial dump, needs no path of its own.
"""

import itertools
from collections.abc import Iterable, Iterator
from functools import partial

from accession.copies import Copy, mark_logged, unlogged_copies
from accession.holdings import model
from accession.holdings.origins import Origin
from accession.state import Access
from catalog import Catalog, Reading, Writing
from catalog.ids import snapshot_at, snapshot_time
from harvest.dump.checkpoints import EMPTY_HASH, MAIN_LOG, Checkpoint
from harvest.dump.drops import drop_bodies, find_version, permit_drop, versions_in
from harvest.dump.entries import Drop, Entry, KeyEntry, RedactionEntry, StateEntry, encode_entry
from harvest.dump.epochs import closed_logs, current_epoch, examined, mark_examined
from harvest.dump.key_file import KeyFile
from harvest.dump.keys import SigningKey
from harvest.dump.logs import Log, append_entries, find_log, logs_of, segment_with, set_head, start_log
from harvest.dump.publications import Publication, mark_seen, publications
from harvest.dump.segments import TARGET_BYTES
from harvest.dump.telling import Row, changed_records, new_entries

_RECORDS_A_COMMIT = 1_000


class LogWriter:
    def __init__(self, catalog: Catalog, origin: Origin, key_file: KeyFile, url: str) -> None:
        self._catalog = catalog
        self._own = origin.repository
        self._key_file = key_file
        self._url = url

    def catch_up(self) -> Iterator[int]:
        """Yields the number of entries in each commit."""
        with self._catalog.read() as view:
            key = self._key_file.current(view)
            has_new_key = any(log.head.signer != key.public for log in logs_of(view, self._own.key))
            behind = [it.log for it in publications(view) if self._is_behind(view, it)]
        if has_new_key:
            with self._catalog.write() as tx:
                written = self._take_up_key(tx)
            yield written
        for name in behind:
            looked_at = _RECORDS_A_COMMIT
            while looked_at == _RECORDS_A_COMMIT:
                with self._catalog.write() as tx:
                    looked_at, written = self._advance(tx, name)
                yield written
        with self._catalog.read() as view:
            unexamined = self._unexamined(view)
        while unexamined:
            with self._catalog.write() as tx:
                written = sum(self._examine(tx, log) for log in self._unexamined(tx)[:1])
                unexamined = self._unexamined(tx)
            yield written

    def _is_behind(self, view: Reading, publication: Publication) -> bool:
        log = find_log(view, (self._own.key, publication.log, current_epoch(view)))
        return log is None or bool(changed_records(view, publication, 1) or _copies(view, publication.log, 1))

    def _take_up_key(self, tx: Writing) -> int:
        """Readers believe a log only as far as the current key has signed it, so closed ones need it too."""
        key, epoch, written = self._key_file.announce(tx), current_epoch(tx), 0
        signers = [key.first, *(it.key for it in key.successors)]
        for log in logs_of(tx, self._own.key):
            unsaid = key.successors[signers.index(log.head.signer) :]
            if unsaid and log.head.epoch == epoch:
                written += self._append(tx, log.head.log, map(KeyEntry, unsaid), key)
            elif unsaid:
                set_head(tx, log, log.head.signed(key, log.head.url))
        return written

    def _advance(self, tx: Writing, name: str) -> tuple[int, int]:
        publication = next((it for it in publications(tx) if it.log == name), None)
        if publication is None:
            return 0, 0
        key = self._key_file.announce(tx)
        changed = changed_records(tx, publication, _RECORDS_A_COMMIT)
        copies = _copies(tx, name, _RECORDS_A_COMMIT)
        mark_logged(tx, copies)
        entries = new_entries(tx, publication, changed, partial(self._drop, tx, name, key))
        written = self._append(tx, name, itertools.chain(entries, copies), key)
        if name == MAIN_LOG:
            self._follow_private_redactions(tx, publication, changed)
        if changed:
            mark_seen(tx, name, (snapshot_at(changed[-1]["RMT"]), changed[-1]["number"]))
        return max(len(changed), len(copies)), written

    def _follow_private_redactions(self, tx: Writing, publication: Publication, changed: list[Row]) -> None:
        """Nothing is told of a private record, but a log from before a restore may carry its versions."""
        private = [row["RID"] for row in changed if row["access"] == Access.PRIVATE]
        if not private or not (closed := closed_logs(tx, self._own.key)):
            return
        query = f"attribute/{model.VERSION}/record=any(?)&!redacted_at::null::&RMT::geq::?/RID"
        if tx.select(query, private, snapshot_time(publication.seen[0]), limit=1):
            for log in closed:
                mark_examined(tx, log, 0)

    def _append(self, tx: Writing, name: str, entries: Iterable[Entry], key: SigningKey) -> int:
        empty = Checkpoint(self._own.name, self._own.key, name, current_epoch(tx), 0, EMPTY_HASH, self._url)
        log = find_log(tx, empty.chain) or start_log(tx, empty.signed(key, self._url))
        start, size = log.head.number, 0
        bodies: list[bytes] = []
        for entry in entries:
            bodies.append(encode_entry(entry))
            size += len(bodies[-1])
            if size >= TARGET_BYTES:
                log, bodies, size = append_entries(tx, log, bodies, key, self._url), [], 0
        if bodies:
            log = append_entries(tx, log, bodies, key, self._url)
        return log.head.number - start

    def _drop(
        self, tx: Writing, name: str, key: SigningKey, told: StateEntry, version: Row, was_logged: bool
    ) -> list[Drop]:
        """From each log that the publication speaks for."""
        chain, wanted = (self._own.key, name, current_epoch(tx)), (told.source, told.record, version["name"])
        drops = [
            permit_drop(log, number, slot, key)
            for log in logs_of(tx, self._own.key)
            if _speaker(tx, log) == name and (was_logged or log.head.chain != chain)
            for number, slot in find_version(tx, log, wanted, version["RCT"])
        ]
        drop_bodies(tx, self._own.key, drops)
        return drops

    def _unexamined(self, view: Reading) -> list[Log]:
        return [log for log in closed_logs(view, self._own.key) if examined(view, log) < log.head.number]

    def _examine(self, tx: Writing, log: Log) -> int:
        """One segment that was taken back. Its redacted versions get their permits now."""
        key, done = self._key_file.announce(tx), examined(tx, log)
        segment = segment_with(tx, log, done + 1).after(done)
        found = list(versions_in(segment))
        query = f"attribute/V:={model.VERSION}/name=any(?)&!redacted_at::null::/R:={model.RECORD}"
        columns = f"O:={model.ORIGIN}/repository=?/$V/O:source,R:identifier,name,redacted_at"
        rows = tx.select(f"{query}/{columns}", [it.name for *_, it in found], self._own.rid) if found else []
        redacted = {(row["source"], row["identifier"], row["name"]): row["redacted_at"] for row in rows}
        entries = [
            RedactionEntry(*entry[:5], time, [permit_drop(log, number, slot, key)])
            for number, slot, entry in found
            if (time := redacted.get((entry.source, entry.record, entry.name)))
        ]
        drop_bodies(tx, self._own.key, [drop for entry in entries for drop in entry.drops])
        mark_examined(tx, log, segment.checkpoint.number)
        return self._append(tx, _speaker(tx, log), entries, key)


def _speaker(view: Reading, log: Log) -> str:
    """The publication that tells of redactions in a log. The main one speaks for parts that are gone."""
    return log.head.log if any(it.log == log.head.log for it in publications(view)) else MAIN_LOG


def _copies(view: Reading, log: str, limit: int) -> list[Copy]:
    return unlogged_copies(view, limit) if log == MAIN_LOG else []
