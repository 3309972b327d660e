"""Makes a node again from a backup. The folder is no node until the last step names its settings."""

import fcntl
import os
import shutil
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from msgspec.structs import replace

from accession.errors import Conflict, Damaged
from accession.files import create_private, make_folders, sync
from accession.payload import PayloadFile
from accession.search.rebuild import fill_text_index
from accession.stores.settings import ARCHIVE
from catalog.registry import open_database
from catalog.transfer.copying import copying, require_empty
from catalog.transfer.moments import halted
from federation.backups import packing
from federation.backups.packing import Label, Progress
from federation.backups.settings_text import with_database
from federation.backups.tables import plain_tables
from federation.backups.unpacking import forget_operations, place_ados, reachable_stores
from federation.node import Node
from federation.settings import SETTINGS_FILE, Settings, check_database, read_settings

UNFINISHED = f"{SETTINGS_FILE}.restoring"
_ADO_FOLDERS = ("archive/", "review/")
_ANALYZED_FROM = 1_000  # records. SQLite would keep the plans for small tables as they grow


@dataclass(frozen=True)
class Restored:
    label: Label
    ados: int  # put in `archive`
    unreachable: list[str]  # stores


def restore(
    file: Path, folder: Path, database: str | None, progress: Progress, recover: Callable[[Node, Label], None]
) -> Restored:
    """`recover` gets the open node before anything else can. If it raises, all is undone."""
    check_database(database)
    label = packing.read_label(file)
    with _claimed(folder), ExitStack() as on_failure:
        if database:
            require_empty(database)
        packing.verify(file, progress)
        settings = _unpack(file, folder, database)
        with Node(folder, replace(settings, database=None)) as node:  # also migrates it
            node.catalogs.upgrade_all()
            restored = _refill(node, file, label, progress)
            if database:
                _copy_to(database, node, on_failure)
            else:
                _index(node)
        if database:
            shutil.rmtree(folder / "catalogs")
        with Node(folder, settings) as node:
            recover(node, label)
            node.repository.archive.recover()
        (folder / UNFINISHED).rename(folder / SETTINGS_FILE)
        sync(folder)
        on_failure.pop_all()
    return restored


@contextmanager
def _claimed(folder: Path) -> Iterator[None]:
    """An empty folder, or one that a killed restore has left. It is emptied again on failure."""
    existed = folder.exists()
    make_folders(folder)
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise Conflict(f"another restore into {folder} is under way") from None
        names = {it.name for it in _contents(folder)}
        if names and (SETTINGS_FILE in names or UNFINISHED not in names):
            what = "holds a node" if SETTINGS_FILE in names else "is not empty"
            raise Conflict(f"{folder} {what}", "choose a new folder")
        _clear(folder)
        try:
            with create_private(folder / UNFINISHED):
                pass
            yield
        except BaseException:
            with suppress(OSError):
                _clear(folder)
                if not existed:
                    folder.rmdir()
            raise
    finally:
        os.close(descriptor)


def _contents(folder: Path) -> list[Path]:
    return [it for it in folder.iterdir() if it.name != "lost+found"]


def _clear(folder: Path) -> None:
    """The settings go first, so that it is no node, and the sign of a restore last."""
    for path in sorted(_contents(folder), key=lambda it: (it.name == UNFINISHED, it.name != SETTINGS_FILE)):
        shutil.rmtree(path) if path.is_dir() and not path.is_symlink() else path.unlink()


def _unpack(file: Path, folder: Path, database: str | None) -> Settings:
    """All but the ADOs. The database that the backup's settings name is never opened."""
    for member in packing.members(file):
        if member.path == SETTINGS_FILE:
            text = with_database(_content(member), database, f"{SETTINGS_FILE} in {file}")
            (folder / UNFINISHED).write_bytes(text)
            sync(folder / UNFINISHED)
        elif member.path not in (packing.LABEL, packing.MANIFEST) and not member.path.startswith(
            _ADO_FOLDERS
        ):
            make_folders((folder / member.path).parent)
            with create_private(folder / member.path) as out:
                out.writelines(member.chunks())
    make_folders(folder / "archive")
    return read_settings((folder / UNFINISHED).read_bytes(), f"{SETTINGS_FILE} in {file}")


def _content(member: PayloadFile) -> bytes:
    if member.size > packing.MAX_LABEL_BYTES:
        raise Damaged(f"{member.path} in {member.source} is too large to be one")
    return b"".join(member.chunks())


def _refill(node: Node, file: Path, label: Label, progress: Progress) -> Restored:
    if node.signing_key.public != label.public_key:
        raise Damaged(f"the key in {file} is not the one that its label names")
    with node.holdings.write() as tx:
        forget_operations(tx)
    ados = (it for it in packing.members(file) if it.path.startswith(_ADO_FOLDERS))
    placed = place_ados(node, ados, progress) if label.holds_ados else 0
    return Restored(label, placed, sorted(node.settings.stores.keys() - reachable_stores(node) - {ARCHIVE}))


def _index(node: Node) -> None:
    with node.holdings.write() as tx:
        fill_text_index(tx)
        ((records,),) = tx.sql.rows("SELECT count(*) FROM card")
    if records >= _ANALYZED_FROM:
        node.holdings.analyze()


def _copy_to(database: str, node: Node, on_failure: ExitStack) -> None:
    def drop() -> None:
        with closing(open_database(database)) as target:
            for space in spaces:
                target.drop(space)

    plain = plain_tables(node, searchable=True)
    with halted(node.catalogs.database) as spaces, copying(spaces.items(), database, plain):
        pass
    on_failure.callback(drop)
