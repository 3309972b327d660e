"""Keeps a database that was put back to an earlier time from overwriting the log that it has lost."""

from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

from accession.errors import Conflict
from accession.holdings.origins import own_origin
from catalog import Catalog, Reading
from harvest.dump.checkpoints import Checkpoint
from harvest.dump.epochs import current_epoch
from harvest.dump.folder import PARTS
from harvest.dump.index import INDEX_NAME, decode_index
from harvest.dump.logs import find_log, hash_at
from harvest.errors import DumpFault


class DatabaseBehind(Conflict):
    code = "database-behind"


def require_not_behind(catalog: Catalog, folder: Path) -> None:
    """A recovery ends the refusal, since it raises the epoch."""
    listed = list(_checkpoints(folder))  # before the view, which is then at least as new
    with catalog.read() as view:
        key, epoch = own_origin(view).repository.key, current_epoch(view)
        for path, published in listed:
            if published.key == key and published.epoch >= epoch and not _is_held(view, published):
                raise DatabaseBehind(
                    f"{path} lists {published.title} up to entry {published.number:,}, which the database"
                    " lacks, as when it has been put back to an earlier time",
                    "run `sheaf recover`",
                )


def _checkpoints(folder: Path) -> Iterator[tuple[Path, Checkpoint]]:
    for path in [folder / INDEX_NAME, *folder.glob(f"{PARTS}/*/{INDEX_NAME}")]:
        with suppress(OSError, DumpFault):  # a damaged index is written again
            status = path.stat()
            yield from ((path, it) for it in _own_checkpoints(path, status.st_ino, status.st_mtime_ns))


@lru_cache(maxsize=64)
def _own_checkpoints(path: Path, *_version: int) -> list[Checkpoint]:
    index = decode_index(path.read_bytes())
    return [it.checkpoint for it in index.logs if it.checkpoint.key == index.key]


def _is_held(view: Reading, published: Checkpoint) -> bool:
    if published.number == 0:
        return published.epoch == current_epoch(view)
    log = find_log(view, published.chain)
    if log is None or log.head.number < published.number:
        return False
    is_head = log.head.number == published.number
    return published.hash == (log.head.hash if is_head else hash_at(view, log, published.number))
