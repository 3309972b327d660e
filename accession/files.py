"""Durable file writes, and scratch folders that show whether their process is still alive."""

import fcntl
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO


def sync(path: Path) -> None:
    """Flush a file, or the names in a folder, to disk."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def make_folders(folder: Path) -> None:
    if not folder.is_dir():
        make_folders(folder.parent)
        folder.mkdir(exist_ok=True)
        sync(folder.parent)


@contextmanager
def create_private(path: Path) -> Iterator[BinaryIO]:
    """A new file that only its owner can read. It is on disk when the block ends."""
    with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "wb") as out:
        yield out
    sync(path)
    sync(path.parent)


@contextmanager
def replacing_path(path: Path) -> Iterator[Path]:
    """Write to the path given; it takes the place of `path` whole, or not at all."""
    partial = path.with_name(f".{secrets.token_hex(6)}.partial")
    try:
        yield partial
        sync(partial)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
    sync(path.parent)


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    with replacing_path(path) as partial, partial.open("wb") as out:
        yield out


@contextmanager
def exclusive(path: Path) -> Iterator[None]:
    """Wait for every other thread and process that has locked this file or folder."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield
    finally:
        os.close(descriptor)


@contextmanager
def scratch_folder(parent: Path) -> Iterator[Path]:
    """A new folder that is locked while in use, and removed afterwards."""
    while True:
        folder = parent / secrets.token_hex(8)
        folder.mkdir(parents=True)
        with _lock_folder(folder) as locked:
            if not locked or not folder.is_dir():
                continue  # a sweep got to it before the lock did
            try:
                yield folder
            finally:
                shutil.rmtree(folder, ignore_errors=True)
            return


def remove_abandoned_folders(parent: Path) -> None:
    """Remove the scratch folders of processes that have died."""
    for folder in parent.glob("*/"):
        with _lock_folder(folder) as locked:
            if locked:
                shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def _lock_folder(folder: Path) -> Iterator[bool]:
    try:
        descriptor = os.open(folder, os.O_RDONLY)
    except FileNotFoundError:
        yield False
        return
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            locked = False
        else:
            locked = True
        yield locked
    finally:
        os.close(descriptor)
