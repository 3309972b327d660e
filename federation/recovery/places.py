"""The places that an operator names for a recovery."""

import os
from collections.abc import Sequence
from pathlib import Path

from accession.errors import Invalid
from accession.stores.base import MARKS, Store
from accession.stores.folder import FolderStore
from federation.founding import KEY_FILE
from harvest.dump.index import INDEX_NAME
from harvest.peers import checked_url

_WHAT_A_PLACE_IS = "name the node's old folder, a copy of its dump/ or archive/, or a URL with its http://"


def check_places(places: Sequence[str]) -> list[str]:
    """A wrong path must not pass for a place that had nothing to give."""
    checked = [checked_url(it) for it in places]
    for place in (Path(it) for it in checked if "://" not in it):
        if not place.is_dir():
            unpack = "; unpack a backup with tar first" if place.exists() else ""
            raise Invalid(f"there is no folder {place}", _WHAT_A_PLACE_IS + unpack)
        if not (holds_a_node(place) or _is_dump_or_store(place)):
            raise Invalid(f"{place} holds no node, dump or ADOs", _WHAT_A_PLACE_IS)
    return checked


def holds_a_node(folder: Path) -> bool:
    """Or what is left of one."""
    return any(os.access(folder / it, os.R_OK) for it in ("archive", "dump", KEY_FILE))


def archive_in(folder: Path) -> Store | None:
    """That of a node's folder, or the folder itself unless it is a dump."""
    root = folder / "archive" if (folder / "archive").is_dir() else folder
    return FolderStore("elsewhere", root) if root.is_dir() and not (root / INDEX_NAME).exists() else None


def _is_dump_or_store(folder: Path) -> bool:
    return any(any(folder.glob(it)) for it in (INDEX_NAME, "segments", "parts", MARKS, "*_u*/*/*_u*"))
