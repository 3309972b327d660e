"""The folder of ADOs and state files, kept in step with the catalog through crashes.

An operation notes an intent for each name that it will touch, puts its files in place, and drops
the intents in the transaction that records it. An intent whose process is gone therefore marks
files that the catalog may not know of, and `recover` makes them agree with it again.
"""

import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from accession import intents
from accession.copies import own_copies
from accession.files import make_folders, remove_abandoned_folders, scratch_folder, sync
from accession.holdings import model
from accession.holdings.origins import Origin
from accession.names import Name, parse_name
from accession.state_files import state_files
from catalog import Catalog, CatalogError, Reading, Writing


class Archive:
    def __init__(self, catalog: Catalog, origin: Origin, node_folder: Path) -> None:
        self._catalog = catalog
        self._origin = origin
        self._root = node_folder / "archive"
        self._waiting = node_folder / "review"
        self._staging = node_folder / "staging"

    def ado_path(self, name: Name) -> Path:
        return self._folder(name) / f"{name}.tar"

    def waiting_path(self, accession: str) -> Path:
        """Where an ADO lies until its review accepts it."""
        return self._waiting / f"{accession}.tar"

    def state_path(self, name: Name) -> Path:
        return self._folder(name) / f"{name.persistent}.state.bkm"

    @contextmanager
    def staging(self) -> Iterator[Path]:
        """A scratch folder on the archive's disk, which also stands for the operation in its intents."""
        try:
            with scratch_folder(self._staging) as folder:
                yield folder
        except BaseException:
            with suppress(OSError, CatalogError):  # then the next command will
                self.recover()
            raise

    @contextmanager
    def changing(self, name: Name, author: str | None = None) -> Iterator[Writing]:
        """A transaction that changes one record, or the place of one of its ADOs. The files follow it."""
        with self.staging() as staging:
            with self._catalog.write() as tx:
                self.note_intents(tx, staging, [name])
            with self._catalog.write(author=author) as tx:
                yield tx
                if name.version:
                    self._admit_if_accepted(tx, name)
                    intents.leave_to_sweep(tx, str(name))  # a file may go only after the commit
                self.settle(tx, staging, [], [name])
        self.recover()

    def note_intents(self, tx: Writing, staging: Path, names: Iterable[Name]) -> None:
        intents.note_intents(tx, staging.name, map(str, names))

    def settle(
        self,
        tx: Writing,
        staging: Path,
        added: Sequence[Name],
        changed: Sequence[Name] = (),
        waiting: Sequence[Name] = (),
    ) -> None:
        """Move the staged ADOs into place and write the state files, just before `tx` commits."""
        targets = {name: self.ado_path(name) for name in added}
        targets |= {name: self.waiting_path(str(name)) for name in waiting}
        for name, target in targets.items():
            make_folders(target.parent)
            (staging / f"{name}.tar").rename(target)
        if waiting:
            sync(self._waiting)
        self._write_state_files(tx, staging, [*added, *changed])
        intents.take_intents(tx, staging.name)

    def recover(self) -> None:
        remove_abandoned_folders(self._staging)
        with self._catalog.read() as view:
            holders = intents.intent_holders(view)
        for holder in holders:
            if not (self._staging / holder).exists():
                self._sweep(holder)

    def _admit_if_accepted(self, tx: Writing, name: Name) -> None:
        waiting, path = self.waiting_path(str(name)), self.ado_path(name)
        if waiting.exists() and not path.exists() and self._is_archived(tx, name):
            make_folders(path.parent)
            os.link(waiting, path)

    def _sweep(self, holder: str) -> None:
        with self._catalog.write() as tx:
            names = [parse_name(name) for name in intents.take_intents(tx, holder)]
            for name in (it for it in names if it.version):
                if not self._is_archived(tx, name):
                    self.ado_path(name).unlink(missing_ok=True)
                if not tx.sql.rows("SELECT 1 FROM review WHERE ado = ?", [str(name)]):
                    self.waiting_path(str(name)).unlink(missing_ok=True)
            with scratch_folder(self._staging) as staging:
                self._write_state_files(tx, staging, names)

    def _is_archived(self, view: Reading, name: Name) -> bool:
        if name.repository != self._origin.repository.name:
            return bool(own_copies(view, [str(name)]))
        query = f"attribute/{model.VERSION}/name=?&!ado_sha256::null::/RID"
        return bool(view.select(query, str(name)))

    def _write_state_files(self, tx: Writing, staging: Path, names: Sequence[Name]) -> None:
        contents = state_files(tx, self._origin, [name.persistent for name in names])
        targets = {name.persistent: self.state_path(name) for name in names}
        for record, content in contents.items():
            (staging / record).write_bytes(content)
        for record, target in targets.items():
            if record in contents:
                sync(staging / record)
                (staging / record).rename(target)
            else:
                target.unlink(missing_ok=True)
        for folder in {target.parent for target in targets.values()}:
            if folder.is_dir():
                sync(folder)

    def _folder(self, name: Name) -> Path:
        return self._root / name.owner / name.original[: len("YYYYMM")]
