"""Reads this node's own logs in any dump, and takes back the entries that a restore has lost."""

from collections.abc import Collection

from accession.holdings.origins import ensure_origin, own_origin
from accession.plain_tables import read_counter, write_counter
from accession.recovery.reclaiming import reclaim
from catalog import Writing
from harvest.dump.checkpoints import EMPTY_HASH
from harvest.dump.epochs import current_epoch, raise_epoch
from harvest.dump.index import Index, ListedLog
from harvest.dump.logs import find_log, hash_at
from harvest.dump.reader import LogReader
from harvest.dump.trust import has_branched, successors_of
from harvest.dump.verification import Verified
from harvest.errors import DumpFault, Forked
from harvest.foreign.originals import note_digests
from harvest.run import Run

_REMEDY = "if this node was restored, run `sheaf recover`"


class OwnLogReader(LogReader):
    def __init__(self, run: Run, index: Index, listed: ListedLog, base_url: str) -> None:
        super().__init__(run, index, listed, base_url)
        self._via = []
        self._store = run.repository.archive.shelf.default
        self._is_of_lost_keys = has_branched(successors_of(self._known), self._line)

    def read(self) -> None:
        """In an ordinary harvest. Only closed logs can grow this way, and only by the current key."""
        with self._run.catalog.read() as view:
            held, epoch = self._cursor(view), current_epoch(view)
        if self._head.epoch >= epoch:
            if self._head.number > held.number:
                raise DumpFault(
                    f"the peer has {self._head.number} entries, this node {held.number}; {_REMEDY}"
                )
            if self._has_forked():
                raise DumpFault(f"it has forked: the peer has other entries than this node; {_REMEDY}")
        if self._head.signer == self._keys[-1]:
            self.take_back()
        elif self._head.number > held.number:
            raise DumpFault(f"the peer has more of it, signed by a key that is replaced; {_REMEDY}")

    def take_back(self, distrusted: Collection[str] = ()) -> None:
        """Whichever other key of the node signed it. Its entries can open records and erase ADOs."""
        if self._head.signer in distrusted:
            if self._is_held() or self._is_branch_taken():
                return
            raise DumpFault(
                "it has entries that only a replaced key has signed; unless that key was stolen,"
                " name this peer with `sheaf recover --from`"
            )
        self._pass_epoch()
        if self._is_of_lost_keys:
            if not self._is_held():
                self._take_other_branch()
            return
        if not self._is_bound():
            with self._run.batch() as tx:
                self._bind(tx)
        try:
            if not self._has_forked():
                self._read_on(from_start=False)
                return
        except Forked:
            pass
        self._take_other_branch()

    def _pass_epoch(self) -> None:
        """Also that of a log which is empty or cannot be read, or this node's dump would stay ahead of it."""
        with self._run.catalog.read() as view:
            is_ahead = self._head.epoch > current_epoch(view)
        if is_ahead:
            with self._run.batch() as tx:
                raise_epoch(tx, self._head.epoch)

    def _is_held(self) -> bool:
        with self._run.catalog.read() as view:
            held = self._cursor(view)
        return self._head.number <= held.number and not self._has_forked()

    def _has_forked(self) -> bool:
        with self._run.catalog.read() as view:
            log = find_log(view, self._head.chain)
            if log is None or not 0 < self._head.number <= log.head.number:
                return False
            return hash_at(view, log, self._head.number) != self._head.hash

    @property
    def _branch_note(self) -> str:
        return f"branch-taken:{self._head.hash}"

    def _is_branch_taken(self) -> bool:
        with self._run.catalog.read() as view:
            return bool(read_counter(view, self._branch_note))

    def _take_other_branch(self) -> None:
        """It cannot be kept beside the one that is held, and its readers lack that one: so tell all again."""
        if self._is_branch_taken():
            return
        for verified, _ in self._segments(self._head.at(0, EMPTY_HASH)):
            with self._run.batch() as tx:
                self._apply(tx, verified)
        with self._run.batch() as tx:
            raise_epoch(tx, self._head.epoch, retell=True)
            write_counter(tx, self._branch_note, "yes")

    def _keep_for_relay(self, tx: Writing, verified: Verified, content: bytes) -> None:
        if self._head.epoch >= current_epoch(tx):
            raise_epoch(tx, self._head.epoch)
        super()._keep_for_relay(tx, verified, content)

    def _apply(self, tx: Writing, verified: Verified) -> None:
        own = own_origin(tx).repository
        for source, changes in verified.changes.items():
            origin = ensure_origin(tx, own, source)
            self._run.note(origin, reclaim(tx, origin, changes, self._store))
            if source:
                note_digests(tx, origin, [it.identifier for it in changes])
        self._run.note(ensure_origin(tx, own), verified.failures)
