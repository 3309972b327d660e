"""Writes the logs out as static files: segments first, the index last."""

import os
import shutil
import time
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from accession.files import make_folders, replacing
from accession.holdings.erasure import redaction_count
from accession.holdings.origins import Standing, known_repositories
from catalog import Reading
from harvest.dump.checkpoints import MAIN_LOG
from harvest.dump.exports import remove_exports
from harvest.dump.index import FORMAT, INDEX_NAME, VERSION, Index, ListedLog
from harvest.dump.keys import Successor
from harvest.dump.logs import Log, StoredSegment, all_logs, segment_content, stored_segments
from harvest.dump.publications import publications
from harvest.dump.room import fitting
from harvest.dump.trust import successors_of

PARTS = "parts"
_REDACTIONS_NOTE = ".redactions"
GRACE_SECONDS = 3_600  # how long a harvester may go on with an index that it has fetched


def write_folder(view: Reading, folder: Path) -> None:
    repositories = {it.key: it for it in known_repositories(view) if it.standing is not Standing.DISPLACED}
    own = next(it for it in repositories.values() if it.standing is Standing.OWN)
    segments = defaultdict(list)
    for segment in stored_segments(view):
        segments[segment.log].append(segment)
    dumps: dict[str, list[Log]] = {it.log: [] for it in publications(view)}
    for log in all_logs(view):
        dump = log.head.log if log.head.key == own.key else MAIN_LOG
        if dump in dumps and log.head.key in repositories:
            dumps[dump].append(log)
    lines = {key: successors_of(it) for key, it in repositories.items()}
    for name, logs in dumps.items():
        stored = {log.head.chain: segments[log.id] for log in logs}
        listed = fitting([_listed(log, lines[log.head.key], segments[log.id]) for log in logs], own.key)
        _write_dump(
            view,
            folder if name == MAIN_LOG else folder / PARTS / name,
            Index(FORMAT, VERSION, own.name, own.key, listed),
            [segment for it in listed for segment in stored[it.checkpoint.chain]],
        )
    for part in (folder / PARTS).glob("*/"):
        if part.name not in dumps:
            shutil.rmtree(part)
    _follow_redactions(view, folder)


def _follow_redactions(view: Reading, folder: Path) -> None:
    """Replaced segments and the exports may hold what was redacted, so they get no grace."""
    note, count = folder / _REDACTIONS_NOTE, str(redaction_count(view)).encode()
    if count == (note.read_bytes() if note.exists() else b"0"):
        return
    listed = {Path(it.file.path).name for it in stored_segments(view)}
    for path in [*folder.glob("segments/*"), *folder.glob(f"{PARTS}/*/segments/*")]:
        if path.name not in listed:
            path.unlink()
    remove_exports(folder)
    with replacing(note) as out:
        out.write(count)


def _listed(log: Log, successors: list[Successor], segments: Sequence[StoredSegment]) -> ListedLog:
    return ListedLog(log.head, successors, log.via, [segment.file for segment in segments])


def _write_dump(view: Reading, folder: Path, index: Index, segments: Sequence[StoredSegment]) -> None:
    make_folders(folder / "segments")
    for segment in segments:
        path = folder / segment.file.path
        if not _is_untouched(path, segment):
            with replacing(path) as out:
                out.write(segment_content(view, segment.log, segment.file.first))
            os.utime(path, (segment.stored, segment.stored))
    content, path = index.encode(), folder / INDEX_NAME
    before = path.read_bytes() if path.exists() else b""
    if content != before:
        with replacing(path) as out:
            out.write(content)
    _retire_files(folder, {folder / segment.file.path for segment in segments}, before)


def _is_untouched(path: Path, segment: StoredSegment) -> bool:
    """A file that somebody has cut or edited is written again."""
    try:
        status = path.stat()
    except FileNotFoundError:
        return False
    return (status.st_size, status.st_mtime) == (segment.file.size, segment.stored)


def _retire_files(folder: Path, listed: set[Path], index_before: bytes) -> None:
    """A merged segment stays for a while after the index stops listing it."""
    for path in {*folder.glob("segments/*"), *folder.glob(".*.partial")} - listed:
        with suppress(FileNotFoundError):  # an export that was being written has got its name
            if path.name.encode() in index_before:
                path.touch()
            elif path.stat().st_mtime < time.time() - GRACE_SECONDS:
                path.unlink()
