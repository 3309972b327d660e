"""Publishing: extend the logs, copy them to the dump's folder, and keep the exports near."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from accession.files import exclusive, make_folders
from accession.folders import is_shared
from accession.holdings.erasure import redaction_count
from accession.holdings.origins import known_repositories
from accession.repository import Repository
from catalog import Client, Reading
from harvest.dump import exports
from harvest.dump.folder import write_folder
from harvest.dump.index import INDEX_NAME
from harvest.dump.key_file import KeyFile
from harvest.dump.precedence import require_not_behind
from harvest.dump.writer import LogWriter
from harvest.spares import keep_spares


@dataclass(frozen=True, slots=True)
class Published:
    path: Path
    entries: int  # newly written
    exports_behind: int


class Publisher:
    def __init__(self, repository: Repository, key: KeyFile, url: str, folder: Path) -> None:
        self._catalog = repository.catalog
        self._writer = LogWriter(repository.catalog, repository.origin, key, url)
        self._url = url
        self._written: object = None  # what the folder was last made from
        self.folder = folder

    def publish(
        self, *, fresh_exports: bool = False, progress: Callable[[int], None] = lambda _: None
    ) -> Published:
        entries = self.publish_log(progress)
        return Published(self.folder, entries, self.refresh_exports(always=fresh_exports))

    def publish_log(self, progress: Callable[[int], None] = lambda _: None) -> int:
        require_not_behind(self._catalog, self.folder)  # before the log grows on from the wrong entry
        entries = 0
        for count in self._writer.catch_up():
            entries += count
            progress(count)
        self._write_folder(again=True)
        return entries

    def follow(self) -> None:
        """Brings the folder up to what other folders of the node have published."""
        with self._catalog.read() as view:
            if not is_shared(view) or self._is_written(view):
                return
        self._write_folder(again=False)

    def _is_written(self, view: Reading) -> bool:
        return self._written == _sources(view) and (self.folder / INDEX_NAME).exists()

    def _write_folder(self, *, again: bool) -> None:
        make_folders(self.folder / "segments")
        # The lock comes before the view, so that an older index never replaces a newer one.
        with exclusive(self.folder / "segments"), self._catalog.read() as view:
            if not again and self._is_written(view):
                return
            require_not_behind(self._catalog, self.folder)
            if is_shared(view):
                keep_spares(self._catalog, view)
            write_folder(view, self.folder)
            self._written = _sources(view) if is_shared(view) else None

    def refresh_exports(self, *, always: bool) -> int:
        """Returns how many entries the exports still lack."""
        with self._catalog.read() as view:
            behind = exports.entries_behind(view, self.folder)
            if behind == 0 or not (always or exports.worth_writing(view, self.folder)):
                return behind or 0
        with exclusive(self.folder), self._catalog.read(Client.ANONYMOUS) as view:
            if exports.entries_behind(view, self.folder) != 0:
                self._remove_unfinished()
                exports.write_exports(view, self.folder, self._url)
        return 0

    def _remove_unfinished(self) -> None:
        """What a killed export has left may hold what is redacted since. Under both locks, nobody writes."""
        make_folders(self.folder / "segments")
        with exclusive(self.folder / "segments"):
            for path in self.folder.glob(".*.partial"):
                path.unlink(missing_ok=True)


def _sources(view: Reading) -> object:
    """Segments change only with a log's head, or with a redaction."""
    logs = view.sql.rows("SELECT id, head, via FROM log ORDER BY id")
    parts = view.sql.rows("SELECT log FROM publication ORDER BY log")
    return logs, parts, redaction_count(view), known_repositories(view)
