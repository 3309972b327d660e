"""The folder of ADOs and state files, kept in step with the catalog through crashes.

An operation notes an intent for each name that it will touch, puts its files in place, and drops
the intents in the transaction that records it. An intent whose process is gone therefore marks
files that the catalog may not know of, and `recover` makes them agree with it again.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from accession import state as terms
from accession.files import make_folders, remove_abandoned_folders, scratch_folder, sync
from accession.holdings import model
from accession.holdings.origins import Origin
from accession.names import Name, parse_name
from accession.state import State
from catalog import Catalog, CatalogError, Writing
from formats import Metadata, Parameter, Term, bkm

STATE_FILE_FORMAT = 1
_FORMAT = terms.state_term(0, "format", "State File Format")
_VERSION_COLUMNS: Mapping[Term, str] = {
    terms.VERSION_NAME: "name",
    terms.ADO_SIZE: "ado_size",
    terms.ADO_SHA256: "ado_sha256",
}

INTENT_TABLE = """
CREATE TABLE intent (holder TEXT NOT NULL, name TEXT NOT NULL, PRIMARY KEY (holder, name))
"""


class Archive:
    def __init__(self, catalog: Catalog, origin: Origin, node_folder: Path) -> None:
        self._catalog = catalog
        self._origin = origin
        self._root = node_folder / "archive"
        self._staging = node_folder / "staging"

    def ado_path(self, name: Name) -> Path:
        return self._folder(name) / f"{name}.tar"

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

    def note_intents(self, tx: Writing, staging: Path, names: Iterable[Name]) -> None:
        tx.sql.many("INSERT INTO intent VALUES (?, ?)", [(staging.name, str(name)) for name in names])

    def settle(self, tx: Writing, staging: Path, names: Sequence[Name]) -> None:
        """Move the staged ADOs into place and write the state files, just before `tx` commits."""
        for name in names:
            if name.version:
                make_folders(self._folder(name))
                (staging / f"{name}.tar").rename(self.ado_path(name))
        self._write_state_files(tx, staging, names)
        tx.sql.execute("DELETE FROM intent WHERE holder = ?", [staging.name])

    def recover(self) -> None:
        remove_abandoned_folders(self._staging)
        with self._catalog.read() as view:
            holders = [holder for (holder,) in view.sql.rows("SELECT DISTINCT holder FROM intent")]
        for holder in holders:
            if not (self._staging / holder).exists():
                self._undo(holder)

    def _undo(self, holder: str) -> None:
        with self._catalog.write() as tx:
            names = [
                parse_name(name)
                for (name,) in tx.sql.rows("SELECT name FROM intent WHERE holder = ?", [holder])
            ]
            for name in names:
                if name.version:
                    self.ado_path(name).unlink(missing_ok=True)
            with scratch_folder(self._staging) as staging:
                self._write_state_files(tx, staging, [name for name in names if self._folder(name).is_dir()])
            tx.sql.execute("DELETE FROM intent WHERE holder = ?", [holder])

    def _write_state_files(self, tx: Writing, staging: Path, names: Sequence[Name]) -> None:
        states = self._states(tx, [name.persistent for name in names])
        targets = {name.persistent: self.state_path(name) for name in names}
        for record, parameters in states.items():
            (staging / record).write_bytes(bkm.write(Metadata(parameters)))
        for record, target in targets.items():
            if record in states:
                sync(staging / record)
                (staging / record).rename(target)
            else:
                target.unlink(missing_ok=True)
        for folder in {target.parent for target in targets.values()}:
            sync(folder)

    def _states(self, tx: Writing, records: list[str]) -> dict[str, list[Parameter]]:
        if not records:
            return {}
        rows = tx.select(f"entity/{model.RECORD}/identifier=any(?)&origin=?", records, self._origin.rid)
        states = {
            row["RID"]: [
                _FORMAT.parameter(str(STATE_FILE_FORMAT)),
                terms.RECORD.parameter(row["identifier"]),
                *State.from_row(row).to_parameters(),
            ]
            for row in rows
        }
        counts = dict.fromkeys(states, 0)
        query = f"attribute/{model.VERSION}/record=any(?)/record,name,ado_size,ado_sha256@sort(name)"
        for version in tx.select(query, list(states)) if states else []:
            rid = version["record"]
            states[rid] += (
                term.parameter(str(version[column]), 0, counts[rid])
                for term, column in _VERSION_COLUMNS.items()
            )
            counts[rid] += 1
        return {row["identifier"]: states[row["RID"]] for row in rows}

    def _folder(self, name: Name) -> Path:
        return self._root / name.owner / name.original[: len("YYYYMM")]
