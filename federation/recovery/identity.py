"""Whose a folder is when its database is gone, by the word of its dump and its archive."""

from contextlib import suppress
from pathlib import Path

from accession.errors import Conflict, NotFound
from accession.stores.folder import FolderStore
from accession.stores.settings import ARCHIVE
from accession.stores.shelf import store_owner
from federation.founding import KEY_FILE
from federation.settings import SETTINGS_FILE
from harvest.dump.index import INDEX_NAME, Index, decode_index
from harvest.dump.key_file import KeyFile
from harvest.dump.keys import SigningKey, verified_keys
from harvest.errors import DumpFault


def require_one_repository(folder: Path, name: str, first_key: str) -> None:
    """A rebuild under another name or key would take nothing back, and write over the dump."""
    index = _index_in(folder)
    archive = FolderStore(ARCHIVE, folder / "archive", store_owner(name, first_key))
    if index and (index.repository, index.key) != (name, first_key):
        found = f"dump/ is that of {index.repository} with the first key {index.key}"
    elif (marks := archive.marks()) and archive.mark not in marks:
        found = f"archive/ is marked as {marks[0]}, not {archive.mark}"
    else:
        return
    raise Conflict(
        f"{SETTINGS_FILE} and {KEY_FILE} are those of {name} with the first key {first_key}, but {found}",
        "take all of them from the same node",
    )


def replace_key_from_dump(folder: Path, name: str) -> SigningKey:
    """For a node that has lost both key and database. Its dump still lists its line of keys."""
    index = _index_in(folder)
    lines = [it.successors for it in index.logs if it.checkpoint.key == index.key] if index else []
    if not index or not lines:
        raise NotFound(
            f"neither a database nor {folder / 'dump' / INDEX_NAME} says which keys were those of {name}",
            "restore a backup, or put a copy of the node's dump there",
        )
    require_one_repository(folder, name, index.key)
    line = max(lines, key=len)
    verified_keys(index.key, line)
    return KeyFile(folder / KEY_FILE).replace_after(index.key, line)


def _index_in(folder: Path) -> Index | None:
    """A damaged one is left for the recovery to report."""
    with suppress(FileNotFoundError, DumpFault):
        return decode_index((folder / "dump" / INDEX_NAME).read_bytes())
    return None
