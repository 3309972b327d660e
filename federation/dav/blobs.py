"""The bytes of drafts' files, in `drafts/`. A blob is there before its row commits, and goes after it."""

import secrets
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from accession.files import make_folders, sync
from catalog import Catalog, Writing
from federation.dav.drafts import Item, drop_draft, items_within, remove_items, save_draft, select_drafts
from federation.dav.settings import WebdavSettings

SWEEP_SECONDS = 3_600


def new_blob(copied_from: str = "upload") -> str:
    """The name of a copy starts with the accession number of its source, for a redaction to find it."""
    return f"{copied_from}-{secrets.token_hex(16)}"


class Blobs:
    def __init__(self, catalog: Catalog, folder: Path, settings: WebdavSettings) -> None:
        self._catalog = catalog
        self._folder = folder / "drafts"
        self._settings = settings
        self._next_sweep = 0.0

    def path(self, blob: str) -> Path:
        return self._folder / blob

    def keep(self, files: list[Path]) -> None:
        """Takes synced files under their own names. Call it inside the transaction that adds their rows."""
        if files:
            make_folders(self._folder)
            for file in files:
                file.rename(self.path(file.name))
            sync(self._folder)

    @contextmanager
    def changing(self) -> Iterator[tuple[Writing, list[Item]]]:
        """A transaction, and a list for the items that it removes. Copies share a blob."""
        removed: list[Item] = []
        with self._catalog.write() as tx:
            yield tx, removed
            query = "SELECT 1 FROM draft_item WHERE blob = ? LIMIT 1"
            unused = {it.blob for it in removed if it.blob and not tx.sql.rows(query, [it.blob])}
        for blob in unused:
            self.path(blob).unlink(missing_ok=True)

    def erase_copies(self, accession: str) -> None:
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
        if time.monotonic() >= self._next_sweep and self._folder.is_dir():
            self._next_sweep = time.monotonic() + SWEEP_SECONDS
            self._sweep()

    def _sweep(self) -> None:
        """Removes what a crash has left without a row. As the writer, it sees no blob that awaits one."""
        found = {it.name for it in self._folder.iterdir()}
        with self._catalog.write() as tx:
            used = {blob for (blob,) in tx.sql.rows("SELECT DISTINCT blob FROM draft_item")}
        for blob in found - used:
            self.path(blob).unlink(missing_ok=True)
