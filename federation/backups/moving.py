"""Moves a node from SQLite to PostgreSQL. At no moment do both take writes, and neither loses a table.

The next settings are written beside the present ones just before PostgreSQL commits, and the node does
not open while they lie there. So a second run can trust a copy that the first has left.
"""

from contextlib import closing
from pathlib import Path

from accession.errors import Conflict, Invalid
from accession.files import create_private, replacing_path, sync
from catalog.registry import open_database
from catalog.transfer.copying import copying, require_empty
from catalog.transfer.moments import halted, heads
from federation.backups.settings_text import with_database
from federation.backups.tables import plain_tables
from federation.node import Node
from federation.occupancy import MOVING, occupying
from federation.settings import SETTINGS_FILE, Settings, check_database, load_settings, read_settings

LEFT_BEHIND = "catalogs.old"


def move_database(folder: Path, url: str) -> None:
    if not url:
        raise Invalid("the database's URL is empty")
    check_database(url)
    with occupying(folder, alone=True):
        settings = load_settings(folder)
        if settings.database == url and (folder / LEFT_BEHIND).is_dir():
            return  # the run before was cut off at its very end
        if settings.database:
            raise Conflict(
                "the node is on PostgreSQL already", "to change servers, back it up and restore it"
            )
        moved = with_database((folder / SETTINGS_FILE).read_bytes(), url, str(folder / SETTINGS_FILE))
        if (folder / "catalogs").is_dir():
            _copy(folder, settings, url, moved)
            (folder / "catalogs").rename(folder / LEFT_BEHIND)
            sync(folder)
        elif _begun_towards(folder) == url:
            _note_move(folder, moved)
        elif _begun_towards(folder):
            raise Conflict(
                "the node has been copied to another database", f"give the URL that {MOVING} names"
            )
        else:
            raise Conflict(f"{folder} has no catalogs/ to move")
        (folder / MOVING).replace(folder / SETTINGS_FILE)
        sync(folder)


def _copy(folder: Path, settings: Settings, url: str, moved: bytes) -> None:
    if (folder / LEFT_BEHIND).exists():
        raise Conflict(f"{folder / LEFT_BEHIND} is in the way", "the SQLite files will get that name")
    with Node(folder, settings, occupied=True) as node:
        node.catalogs.upgrade_all()
        if _begun_towards(folder) == url:
            with closing(open_database(url)) as target:
                if heads(target) == heads(node.catalogs.database):
                    _note_move(folder, moved)
                    return
        require_empty(url)
        plain = plain_tables(node, searchable=True)
        with halted(node.catalogs.database) as spaces, copying(spaces.items(), url, plain):
            _note_move(folder, moved)


def _begun_towards(folder: Path) -> str | None:
    path = folder / MOVING
    return read_settings(path.read_bytes(), str(path)).database if path.exists() else None


def _note_move(folder: Path, moved: bytes) -> None:
    with replacing_path(folder / MOVING) as partial, create_private(partial) as out:
        out.write(moved)
