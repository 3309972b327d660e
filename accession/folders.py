"""The node's folder: its own parts, and whether other folders share the node or this is its only one."""

import json
import secrets
import socket
from contextlib import suppress
from pathlib import Path

from accession.files import replacing
from accession.plain_tables import read_counter, write_counter
from catalog import Catalog, Reading, Writing

ID_FILE = "folder.id"
# The node serves or clears these, so nothing else may lie in them.
WORK_FOLDERS = ("catalogs", "drafts", "dump", "outbox", "retrievals", "review", "staging", "uploads")
OWN_FOLDERS = ("archive", *WORK_FOLDERS)
_SHARED = "cluster shared"
_HOME = "cluster home"


def is_shared(view: Reading) -> bool:
    return view.sql.dialect.name == "postgresql" and bool(read_counter(view, _SHARED))


def share(tx: Writing) -> None:
    write_counter(tx, _SHARED, "yes")


def is_alone(view: Reading, folder: Path) -> bool:
    """Whether this is the node's only folder, whose files then count as they are."""
    if view.sql.dialect.name != "postgresql":
        return True
    if is_shared(view):
        return False
    if not (home := read_counter(view, _HOME)):
        return True
    # A folder that is renamed keeps its inode, and one that is put back keeps its place. A copy has neither.
    with suppress(FileNotFoundError):
        (id, inode, place), known = _identity(folder), json.loads(home)
        return bool(id == known[0] and (inode == known[1] or place == known[2]))
    return False


def is_known_home(view: Reading, folder: Path) -> bool:
    """Whether the database has the folder's present inode and place."""
    return (folder / ID_FILE).exists() and read_counter(view, _HOME) == json.dumps(_identity(folder))


def make_home(tx: Writing, folder: Path) -> None:
    if not (folder / ID_FILE).exists():
        with replacing(folder / ID_FILE) as out:
            out.write(f"{secrets.token_hex(16)}\n".encode())
    write_counter(tx, _SHARED, "")
    write_counter(tx, _HOME, json.dumps(_identity(folder)))


def _identity(folder: Path) -> tuple[str, int, str]:
    path = folder / ID_FILE
    return path.read_text(errors="replace").strip(), path.stat().st_ino, f"{socket.gethostname()}:{folder}"


class Sharedness:
    """Asks outside a transaction, and asks SQLite only once."""

    def __init__(self, catalog: Catalog) -> None:
        self._catalog = catalog
        self._may_be = True

    def __bool__(self) -> bool:
        if not self._may_be:
            return False
        with self._catalog.read() as view:
            self._may_be = view.sql.dialect.name == "postgresql"
            return is_shared(view)
