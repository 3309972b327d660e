"""Keeps every process off a node's SQLite files while they move to PostgreSQL."""

import fcntl
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from accession.errors import Conflict
from federation.settings import SETTINGS_FILE

MOVING = f"{SETTINGS_FILE}.moving"  # the next settings. While it exists, PostgreSQL may hold the node


@contextmanager
def occupying(folder: Path, *, alone: bool = False) -> Iterator[None]:
    """Take it before reading the settings, or they may name a database that has been left."""
    with _locked(folder / "catalogs", alone=alone):
        if not alone and (folder / MOVING).exists():
            raise Conflict("the node's move to PostgreSQL has not ended", "run `sheaf database move` again")
        yield


@contextmanager
def _locked(catalogs: Path, *, alone: bool) -> Iterator[None]:
    try:
        descriptor = os.open(catalogs, os.O_RDONLY)
    except (FileNotFoundError, NotADirectoryError):
        descriptor = None
    try:
        if descriptor is not None:
            _take(descriptor, alone=alone)
        yield
    finally:
        if descriptor is not None:
            os.close(descriptor)


def _take(descriptor: int, *, alone: bool) -> None:
    try:
        fcntl.flock(descriptor, (fcntl.LOCK_EX if alone else fcntl.LOCK_SH) | fcntl.LOCK_NB)
    except BlockingIOError:
        if alone:
            raise Conflict("the node is in use", "stop its server, and let other commands end") from None
        raise Conflict("the node is being moved to PostgreSQL", "try again when that has ended") from None
