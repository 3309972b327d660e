"""Reads one log of a peer's dump. A segment is verified whole, then applied and kept in one commit."""

from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future

import msgspec

from accession.copies import note_copies
from accession.events import Event, EventKind, record_events
from accession.holdings import model
from accession.holdings.origins import (
    KnownRepository,
    Standing,
    bind_repository,
    ensure_origin,
    known_repositories,
)
from catalog import Reading, Writing
from harvest.dump.checkpoints import EMPTY_HASH, Checkpoint
from harvest.dump.drops import drop_bodies
from harvest.dump.index import MAX_HOPS, Index, ListedLog, SegmentFile
from harvest.dump.keys import verified_keys
from harvest.dump.logs import append_segment, find_log, hash_at, start_log
from harvest.dump.segments import MAX_BYTES, Segment
from harvest.dump.verification import Verified, check_follows, check_no_fork, continuation, verify_segment
from harvest.errors import DumpFault
from harvest.pipeline import overlapped, prefetched
from harvest.run import Run

_USUAL_COMPRESSION = 4


class LogReader:
    def __init__(self, run: Run, index: Index, listed: ListedLog, base_url: str) -> None:
        self._run = run
        self._listed = listed
        self._head = listed.checkpoint
        self._base_url = base_url
        self._standing = Standing.DIRECT if self._head.key == index.key else Standing.RELAYED
        self._via = [*listed.via[: MAX_HOPS - 1], index.repository]

    def compare_with_own(self) -> None:
        """This node's own log, come round a ring, is never applied. It must not be ahead of the node."""
        self._head.verify(verified_keys(self._head.key, self._listed.successors))
        with self._run.catalog.read() as view:
            held = self._cursor(view)
        if self._head.number > held.number:
            raise DumpFault(
                f"the peer has {self._head.number} entries, this node {held.number}: was it restored?"
            )
        check_no_fork(held, self._head.number, self._head.hash)

    def read(self) -> None:
        with self._run.catalog.read() as view:
            known = next((it for it in known_repositories(view) if it.key == self._head.key), None)
            held = self._cursor(view)
        keys = self._succession(known)
        self._head.verify(keys)
        check_no_fork(held, self._head.number, self._head.hash)
        if not self._is_bound(known):
            with self._run.batch() as tx:
                self._bind(tx)
        cursor = self._head.at(0, EMPTY_HASH) if self._run.options.full else held
        for verified, content in prefetched(self._segments(cursor, keys)):
            with self._run.batch() as tx:
                self._keep_for_relay(tx, verified, content)
                self._apply(tx, verified)
            cursor = verified.end
        if cursor.number < self._head.number:
            raise DumpFault(
                f"the index lists no segment for entries {cursor.number + 1} to {self._head.number}"
            )
        check_no_fork(cursor, self._head.number, self._head.hash)

    def _segments(self, cursor: Checkpoint, keys: list[str]) -> Iterator[tuple[Verified, bytes]]:
        fetched: deque[tuple[SegmentFile, bytes]] = deque()

        def start_each(after: int) -> Iterator[Future[Verified]]:
            for file in sorted(self._listed.segments, key=lambda file: file.first):
                if file.last > after:
                    content = self._run.fetcher.get(self._base_url + file.path, MAX_BYTES).body
                    fetched.append((file, content))
                    size = _USUAL_COMPRESSION * len(content)
                    yield self._run.cores.start(size, verify_segment, content, file, self._head, after, keys)
                    after = file.last

        try:
            for verified in overlapped(start_each(cursor.number)):
                check_follows(verified, cursor, keys)
                yield verified, fetched.popleft()[1]
                cursor = verified.end
        except DumpFault as fault:
            raise DumpFault(f"{fetched[0][0].path}: {fault.message}") from None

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
            drop_bodies(tx, log, verified.drops)
            record_events(tx, [Event(EventKind.DUMP_CHANGED, end.log)])

    def _apply(self, tx: Writing, verified: Verified) -> None:
        repository = self._bind(tx)
        if verified.end == self._head == self._cursor(tx):
            tx.update(model.REPOSITORY, [{"RID": repository.rid, "url": self._head.url}])
        for source, changes in verified.changes.items():
            self._run.apply(tx, ensure_origin(tx, repository, source), changes, self._via)
        if verified.copies:
            note_copies(tx, repository.rid, verified.copies)
        if verified.failures:
            self._run.note(ensure_origin(tx, repository), verified.failures)

    def _succession(self, known: KnownRepository | None) -> list[str]:
        """The longer of the listed and the known lines of keys, which must agree as far as both go."""
        listed = verified_keys(self._head.key, self._listed.successors)
        held = [self._head.key, *(it["key"] for it in known.successors)] if known else []
        if any(one != other for one, other in zip(listed, held, strict=False)):
            raise DumpFault("its keys are not those that were announced before")
        return max(listed, held, key=len)

    def _is_bound(self, known: KnownRepository | None) -> bool:
        return (
            known is not None
            and known.name == self._head.repository
            and known.standing.rank <= self._standing.rank
            and len(known.successors) >= len(self._listed.successors)
        )

    def _bind(self, tx: Writing) -> KnownRepository:
        repository = bind_repository(
            tx, self._head.repository, self._head.key, self._head.url, self._standing
        )
        successors = self._listed.successors
        if len(successors) > len(repository.successors):
            tx.update(
                model.REPOSITORY, [{"RID": repository.rid, "successors": msgspec.to_builtins(successors)}]
            )
        return repository

    def _cursor(self, view: Reading) -> Checkpoint:
        log = find_log(view, self._head.chain)
        return log.head if log else self._head.at(0, EMPTY_HASH)
