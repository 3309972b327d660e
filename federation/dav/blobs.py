"""The bytes of drafts' files, if they have any. A blob is there before its row commits, and goes after it."""

import secrets
import time
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

from accession.holdings.erasure import redacted_among, redaction_count
from accession.stores.handle import Ado
from catalog import Catalog, Reading, Writing
from federation.cluster.depot import Depot, Keep
from federation.dav.drafts import Item, drop_draft, items_within, remove_items, save_draft, select_drafts
from federation.dav.settings import WebdavSettings

SWEEP_SECONDS = 3_600
_AREA = "drafts"
_UPLOADED = "upload"


def new_blob(copied_from: str = _UPLOADED) -> str:
    """The name of a copy starts with the accession number of its source, for a redaction to find it."""
    return f"{copied_from}-{secrets.token_hex(16)}"


class Blobs:
    def __init__(self, catalog: Catalog, depot: Depot, settings: WebdavSettings) -> None:
        self._catalog = catalog
        self._depot = depot
        self._folder = depot.folder / _AREA
        self._settings = settings
        self._next_sweep = 0.0
        self._redactions_followed = 0

    def find(self, blob: str) -> Ado:
        """Raises FileNotFoundError."""
        return self._depot.find(f"{_AREA}/{blob}")

    def pin(self, item: Item, path: Path) -> None:
        """Gives its bytes a path that lasts when it is replaced. Raises FileNotFoundError."""
        if item.size:
            self._depot.pin(f"{_AREA}/{item.blob}", path)
        else:
            path.touch()

    def taking(self, files: Iterable[Path]) -> AbstractContextManager[Keep]:
        """Under their own names. Gives what to call in the transaction that adds their rows."""
        return self._depot.taking({f"{_AREA}/{it.name}": it for it in files if it.stat().st_size})

    @contextmanager
    def changing(self) -> Iterator[tuple[Writing, list[Item]]]:
        """A transaction, and a list for the items that it removes. Copies share a blob."""
        removed: list[Item] = []
        with self._catalog.write() as tx:
            yield tx, removed
            unused = {it.blob for it in removed if it.blob and not _is_used(tx, it.blob)}
            self._depot.give_up(tx, [f"{_AREA}/{blob}" for blob in unused])
        for blob in unused:
            (self._folder / blob).unlink(missing_ok=True)

    def erase_redacted(self) -> None:
        """Asks the holdings: a redaction may have been cut off, or come from a harvest or recovery."""
        with self._catalog.read() as view:
            if (count := redaction_count(view)) == self._redactions_followed:
                return
            query = "SELECT DISTINCT blob FROM draft_item WHERE blob NOT LIKE ?"
            sources = {blob.rpartition("-")[0] for (blob,) in view.sql.rows(query, [f"{_UPLOADED}-%"])}
            redacted = redacted_among(view, sources)
        for accession in redacted:
            self._erase_copies(accession)
        self._redactions_followed = count

    def _erase_copies(self, accession: str) -> None:
        """A draft that loses a file in this way is not sealed by itself."""
        start = f"{accession}-"
        holds_one = "id IN (SELECT draft FROM draft_item WHERE substr(blob, 1, ?) = ?)"
        with self.changing() as (tx, removed):
            for draft in select_drafts(tx, holds_one, len(start), start):
                copies = [it for it in items_within(tx, draft, "") if it.blob and it.blob.startswith(start)]
                remove_items(tx, draft, copies)
                draft.progress.await_files(it.path for it in copies)
                save_draft(tx, draft)
                removed += copies

    def remove_expired(self) -> None:
        old = "touched < ?", time.time() - self._settings.draft_days * 86_400
        with self._catalog.read() as view:
            any_old = select_drafts(view, *old)
        if any_old:
            with self.changing() as (tx, removed):
                for draft in select_drafts(tx, *old):
                    removed += drop_draft(tx, draft)
        self._depot.hand_over(_AREA, _is_used)
        if time.monotonic() >= self._next_sweep:
            self._next_sweep = time.monotonic() + SWEEP_SECONDS
            self._redactions_followed = 0  # a copy may have been under way during the last look
            if self._folder.is_dir():
                self._sweep()
        self.erase_redacted()

    def _sweep(self) -> None:
        """Removes what a crash has left without a row. As the writer, it sees no blob that awaits one."""
        found = {it.name for it in self._folder.iterdir()}
        with self._catalog.write() as tx:
            used = {blob for (blob,) in tx.sql.rows("SELECT DISTINCT blob FROM draft_item")}
        for blob in found - used:
            (self._folder / blob).unlink(missing_ok=True)


def _is_used(view: Reading, blob: str) -> bool:
    return bool(view.sql.rows("SELECT 1 FROM draft_item WHERE blob = ? LIMIT 1", [blob]))
