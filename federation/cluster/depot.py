"""Files that wait: drafts, uploads, and ADOs fetched for readers.

They lie in the node's folder. If several folders share the node, they are parked in its default store
instead, under `work/`. An object has a row before it is written and until it is deleted, and is kept for
as long as its row has no expiry.
"""

import os
import secrets
import time
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from accession.errors import Conflict
from accession.files import make_folders, sync
from accession.folders import Sharedness
from accession.stores.base import Absent, StoreUnreachable
from accession.stores.handle import Ado, Place
from accession.stores.shelf import Shelf
from catalog import Catalog, CatalogError, Reading, Writing

PARKED_TABLE = """
CREATE TABLE parked (
    key TEXT PRIMARY KEY,
    store TEXT NOT NULL,
    name TEXT NOT NULL,
    start INTEGER NOT NULL,
    size INTEGER NOT NULL,
    expires REAL
);
CREATE INDEX parked_name ON parked (name);
CREATE INDEX parked_expires ON parked (expires) WHERE expires IS NOT NULL
"""
UNCLAIMED_SECONDS = 86_400
_CHUNK = 1 << 20

Keep = Callable[[Writing], None]


class Depot:
    """A file's name is its path from the node's folder."""

    def __init__(self, catalog: Catalog, folder: Path, shelf: Shelf) -> None:
        self._catalog = catalog
        self._shelf = shelf
        self.folder = folder
        self.is_shared = Sharedness(catalog)

    @contextmanager
    def taking(self, files: Mapping[str, Path]) -> Iterator[Keep]:
        """Gives what to call in the transaction that refers to them."""
        if not self.is_shared:
            for file in files.values():
                sync(file)
            yield lambda _tx: self._move_in(files)
            return
        with ExitStack() as stack:
            keeps = []
            for name, path in files.items():
                with path.open("rb") as source:
                    keeps.append(stack.enter_context(self.parking(name, source, path.stat().st_size)))

            def keep_all(tx: Writing) -> None:
                for keep in keeps:
                    keep(tx)

            yield keep_all

    @contextmanager
    def parking(self, name: str, file: BinaryIO, size: int, start: int = 0) -> Iterator[Keep]:
        """Like `taking`, but always into the store. `start` is its place among the parts of this name."""
        store, key = self._shelf.reach(self._shelf.default), f"work/{secrets.token_hex(16)}"
        with self._catalog.write() as tx:
            row = [key, store.name, name, start, size, time.time() + UNCLAIMED_SECONDS]
            tx.sql.execute("INSERT INTO parked VALUES (?, ?, ?, ?, ?, ?)", row)

        def keep(tx: Writing) -> None:
            update = "UPDATE parked SET expires = NULL WHERE key = ? AND expires > ?"
            if not tx.sql.execute(update, [key, time.time()]):
                raise Conflict("the file was removed while it was stored", "send it again")

        try:
            chunks = (os.pread(file.fileno(), min(_CHUNK, size - at), at) for at in range(0, size, _CHUNK))
            store.put(key, chunks, size)
            yield keep
        except BaseException:
            with suppress(CatalogError), self._catalog.write() as tx:
                tx.sql.execute("UPDATE parked SET expires = 0 WHERE key = ? AND expires IS NOT NULL", [key])
            raise

    def find(self, name: str) -> Ado:
        """Raises FileNotFoundError."""
        try:
            return Ado.of_file(self.folder / name)
        except FileNotFoundError:
            for part in self.parts(name):
                return part
            raise

    def pin(self, name: str, path: Path) -> None:
        """Gives the file a path that lasts when it is given up. Raises FileNotFoundError."""
        try:
            path.hardlink_to(self.folder / name)
        except FileNotFoundError:
            self.join([self.find(name)], path)

    def join(self, parts: Sequence[Ado], path: Path) -> None:
        try:
            with path.open("xb") as out:
                for part in parts:
                    out.writelines(part.chunks())
        except Absent:
            raise FileNotFoundError(parts[0].name) from None

    def parts(self, name: str) -> list[Ado]:
        """What is parked under this name, in order."""
        with self._catalog.read() as view:
            query = "SELECT store, key, size FROM parked WHERE name = ? AND expires IS NULL ORDER BY start"
            rows = view.sql.rows(query, [name])
        return [Ado(name, size, [Place(self._shelf.named(store), key)]) for store, key, size in rows]

    def give_up(self, tx: Writing, names: Collection[str]) -> None:
        """What is parked goes at the next sweep. Files in the folder are the caller's to remove."""
        if names:
            update = "UPDATE parked SET expires = 0 WHERE name = ? AND expires IS NULL"
            tx.sql.many(update, [(it,) for it in names])

    def hand_over(self, area: str, is_used: Callable[[Reading, str], bool]) -> None:
        """Parks what the folder has held since before it shared the node."""
        for path in (self.folder / area).glob("*") if self.is_shared else ():
            name = f"{area}/{path.name}"
            with suppress(FileNotFoundError), self.taking({name: path}) as keep, self._catalog.write() as tx:
                keep(tx)
                if not is_used(tx, path.name):
                    self.give_up(tx, [name])
            path.unlink(missing_ok=True)

    def sweep(self) -> None:
        """A store that is down keeps its rows until it is back."""
        with self._catalog.read() as view:
            spent = view.sql.rows("SELECT store, key FROM parked WHERE expires <= ?", [time.time()])
        for name in {store for store, _ in spent}:
            keys = [key for store, key in spent if store == name]
            with suppress(StoreUnreachable):
                self._shelf.reach(name).delete(keys)
                with self._catalog.write() as tx:
                    tx.sql.many("DELETE FROM parked WHERE key = ?", [(it,) for it in keys])

    def _move_in(self, files: Mapping[str, Path]) -> None:
        folders = {(self.folder / name).parent for name in files}
        for folder in folders:
            make_folders(folder)
        for name, file in files.items():
            file.rename(self.folder / name)
        for folder in folders:
            sync(folder)
