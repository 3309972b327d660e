"""Reads one log of a peer's dump. A segment is verified whole, then applied and kept in one commit."""

from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future

from accession.copies import note_copies
from accession.events import Event, EventKind, record_events
from accession.holdings import model
from accession.holdings.origins import (
    KnownRepository,
    Standing,
    bind_repository,
    ensure_origin,
    repository_by_key,
)
from catalog import Reading, Writing
from harvest.dump.branches import leave_branch
from harvest.dump.checkpoints import EMPTY_HASH, Checkpoint
from harvest.dump.drops import drop_bodies
from harvest.dump.index import MAX_HOPS, Index, ListedLog, SegmentFile
from harvest.dump.keys import Successor
from harvest.dump.logs import append_segment, find_log, hash_at, logs_of, set_head, start_log
from harvest.dump.segments import MAX_BYTES, Segment
from harvest.dump.trust import believed_line, has_branched, note_successors, successors_of
from harvest.dump.verification import Verified, check_no_fork, checked_segment, continuation, verify_segment
from harvest.errors import DumpFault, Forked
from harvest.pipeline import overlapped, prefetched
from harvest.run import Run

_USUAL_COMPRESSION = 4


class LogReader:
    def __init__(self, run: Run, index: Index, listed: ListedLog, base_url: str) -> None:
        self._run = run
        self._listed = listed
        self._head = head = listed.checkpoint
        self._base_url = base_url
        self._standing = Standing.DIRECT if head.key == index.key else Standing.RELAYED
        is_own_dump = index.key == run.repository.origin.repository.key
        self._via = listed.via if is_own_dump else [*listed.via[: MAX_HOPS - 1], index.repository]
        self._is_closed = any(
            it.checkpoint.epoch > head.epoch and it.checkpoint.chain[:2] == head.chain[:2]
            for it in index.logs
        )
        with run.catalog.read() as view:
            self._known = repository_by_key(view, head.key)
            self._line = self._believed_line(view)
        self._keys = [head.key, *(it.key for it in self._line)]
        head.verify(self._keys)

    def read(self) -> None:
        if not self._is_bound():
            with self._run.batch() as tx:
                self._bind(tx)
        if self._head.signer != self._keys[-1]:
            if self._standing is Standing.DIRECT and not self._is_closed:
                raise DumpFault(f"it is signed by a key that {self._head.repository} has replaced")
            return  # a relay may lag
        try:
            self._read_on(from_start=self._run.options.full)
        except Forked:
            if not self._is_closed:  # else its origin knows, and tells all again in the higher epoch
                raise

    def _read_on(self, *, from_start: bool) -> None:
        with self._run.catalog.read() as view:
            held = self._cursor(view)
        check_no_fork(held, self._head.number, self._head.hash)
        for verified, content in self._segments(self._head.at(0, EMPTY_HASH) if from_start else held):
            with self._run.batch() as tx:
                self._keep_for_relay(tx, verified, content)
                self._apply(tx, verified)
        with self._run.catalog.read() as view:
            is_countersigned = self._is_countersigned(self._cursor(view))
        if is_countersigned:
            with self._run.batch() as tx:
                if (log := find_log(tx, self._head.chain)) and self._is_countersigned(log.head):
                    set_head(tx, log, self._head)
                    record_events(tx, [Event(EventKind.DUMP_CHANGED, self._head.log)])

    def _is_countersigned(self, held: Checkpoint) -> bool:
        return (
            held.hash == self._head.hash != EMPTY_HASH and held.signer != self._head.signer == self._keys[-1]
        )

    def _segments(self, cursor: Checkpoint) -> Iterator[tuple[Verified, bytes]]:
        """Those after the cursor, each tied to it and to a checkpoint of the key that signed the head."""
        tied = cursor.number
        for verified, content in prefetched(self._verified(cursor)):
            cursor = verified.end
            if cursor.signer != self._head.signer and cursor.number > tied:
                tied = self._look_ahead(cursor)
            yield verified, content
        self._check_is_the_end(cursor)

    def _verified(self, cursor: Checkpoint) -> Iterator[tuple[Verified, bytes]]:
        fetched: deque[tuple[SegmentFile, bytes]] = deque()

        def start_each(after: int) -> Iterator[Future[Verified]]:
            for file, content in self._files(after):
                fetched.append((file, content))
                size = _USUAL_COMPRESSION * len(content)
                yield self._run.cores.start(
                    size, verify_segment, content, file, self._head, after, self._keys
                )
                after = file.last

        try:
            for verified in overlapped(start_each(cursor.number)):
                check_no_fork(cursor, cursor.number, verified.joint)
                yield verified, fetched.popleft()[1]
                cursor = verified.end
        except DumpFault as fault:
            raise type(fault)(f"{fetched[0][0].path}: {fault.message}") from None

    def _look_ahead(self, cursor: Checkpoint) -> int:
        """An earlier key may have been stolen, so what it signed counts once a later checkpoint covers it."""
        for file, content in self._files(cursor.number):
            cursor = continuation(checked_segment(content, file, self._head, self._keys), cursor).checkpoint
            if cursor.signer == self._head.signer:
                return cursor.number
        if (cursor.number, cursor.hash) != (self._head.number, self._head.hash):
            raise DumpFault(f"its entries are signed by a key that {self._head.repository} has replaced")
        return cursor.number

    def _files(self, after: int) -> Iterator[tuple[SegmentFile, bytes]]:
        for file in sorted(self._listed.segments, key=lambda file: file.first):
            if file.last > after:
                yield file, self._run.fetcher.get(self._base_url + file.path, MAX_BYTES).body
                after = file.last

    def _check_is_the_end(self, cursor: Checkpoint) -> None:
        if cursor.number < self._head.number:
            raise DumpFault(
                f"the index lists no segment for entries {cursor.number + 1} to {self._head.number}"
            )
        check_no_fork(cursor, self._head.number, self._head.hash)

    def _keep_for_relay(self, tx: Writing, verified: Verified, content: bytes) -> None:
        # A run of another peer may have moved this log's head meanwhile.
        start, end = verified.start, verified.end
        log = find_log(tx, end.chain) or start_log(tx, end.at(0, EMPTY_HASH), self._via)
        if end.number <= log.head.number:
            check_no_fork(end, end.number, hash_at(tx, log, end.number))
        elif not self._run.options.dry_run:
            if (start.number, start.hash) != (log.head.number, log.head.hash):
                content = continuation(Segment.decode(content), log.head).encode()
            append_segment(tx, log, end, content)
            drop_bodies(tx, end.key, verified.drops)
            record_events(tx, [Event(EventKind.DUMP_CHANGED, end.log)])

    def _apply(self, tx: Writing, verified: Verified) -> None:
        repository = self._bind(tx)
        if verified.end == self._head and self._head.url != repository.url and self._is_latest_word(tx):
            tx.update(model.REPOSITORY, [{"RID": repository.rid, "url": self._head.url}])
        for source, changes in verified.changes.items():
            self._run.apply(tx, ensure_origin(tx, repository, source), changes, self._via)
        if verified.copies:
            note_copies(tx, repository.rid, verified.copies)
        if verified.failures:
            self._run.note(ensure_origin(tx, repository), verified.failures)

    def _is_latest_word(self, view: Reading) -> bool:
        epochs = (log.head.epoch for log in logs_of(view, self._head.key))
        return self._head == self._cursor(view) and self._head.epoch == max(epochs)

    def _believed_line(self, view: Reading) -> list[Successor]:
        listed, pinned = self._listed.successors, None
        if self._standing is Standing.DIRECT:
            first_sight = self._known is None and self._run.peer.key is None
            pinned = listed[-1].key if listed and first_sight else self._run.peer.key
        return believed_line(view, self._head, listed, successors_of(self._known), pinned)

    def _is_bound(self) -> bool:
        known = self._known
        return (
            known is not None
            and known.name == self._head.repository
            and known.standing.rank <= self._standing.rank
            and successors_of(known) == self._line
        )

    def _bind(self, tx: Writing) -> KnownRepository:
        repository = bind_repository(
            tx, self._head.repository, self._head.key, self._head.url, self._standing
        )
        held = successors_of(repository)
        if held != self._line and held == successors_of(self._known):  # unless another run has changed them
            if has_branched(held, self._line):
                leave_branch(tx, self._head.key)
            note_successors(tx, repository, self._line)
            record_events(tx, [Event(EventKind.DUMP_CHANGED, self._head.log)])
        return repository

    def _cursor(self, view: Reading) -> Checkpoint:
        log = find_log(view, self._head.chain)
        return log.head if log else self._head.at(0, EMPTY_HASH)


class KeptLogReader(LogReader):
    """Reads another repository's log in a folder that this node wrote, and so believes what it did then."""

    def read(self) -> None:
        if not self._is_bound():
            with self._run.batch() as tx:
                self._bind(tx)
        self._read_on(from_start=False)

    def _believed_line(self, view: Reading) -> list[Successor]:
        listed, held = self._listed.successors, successors_of(self._known)
        pinned = listed[-1].key if listed and self._known is None else None
        return believed_line(view, self._head, listed, held, pinned)
