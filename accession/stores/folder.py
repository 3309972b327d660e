"""A store in a folder."""

import errno
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from accession.bag import Fixity
from accession.errors import Damaged, DiskFull, SheafError
from accession.files import make_folders, sync
from accession.stores.base import MARKS, Absent, Store, StoreUnreachable

_CHUNK = 1 << 20


class FolderStore(Store):
    """Its mark is a folder, in which files are written before they get their names."""

    kind = "folder"

    def __init__(self, name: str, root: Path, owner: str = "") -> None:
        super().__init__(name, str(root), owner)
        self._root = root

    def marks(self) -> list[str]:
        with self._errors(), suppress(FileNotFoundError):
            return [it.name for it in (self._root / MARKS).iterdir()]
        return []

    def put_mark(self) -> None:
        with self._errors():
            make_folders(self._root / MARKS / self.mark)

    def listing(self) -> Iterator[tuple[str, int]]:
        def fail(error: OSError) -> None:
            raise error

        with self._errors():
            for folder, below, names in os.walk(self._root, onerror=fail):
                below.sort()
                for path in (Path(folder, name) for name in sorted(names)):
                    with suppress(FileNotFoundError):
                        yield path.relative_to(self._root).as_posix(), path.stat().st_size

    def size(self, key: str) -> int:
        try:
            return os.stat(f"{self.place}/{key}").st_size  # noqa: PTH116 - Path is slow for many small files
        except OSError as error:
            raise self._read_failure(key, error) from None

    def read(self, key: str, start: int, stop: int) -> Iterator[bytes]:
        try:
            descriptor = os.open(f"{self.place}/{key}", os.O_RDONLY)
            try:
                while start < stop:
                    if not (chunk := os.pread(descriptor, min(_CHUNK, stop - start), start)):
                        raise Damaged(f"{key} is cut short in the store {self.name}")
                    start += len(chunk)
                    yield chunk
            finally:
                os.close(descriptor)
        except OSError as error:
            raise self._read_failure(key, error) from None

    def put(self, key: str, chunks: Iterator[bytes], size: int) -> None:
        self._write({key: chunks})

    def put_small(self, contents: Mapping[str, bytes]) -> None:
        self._write({key: [content] for key, content in contents.items()})

    def take(self, files: Mapping[str, tuple[Path, Fixity]]) -> None:
        with self._errors():
            try:
                self._rename({key: path for key, (path, _) in files.items()})
            except OSError as error:
                if error.errno != errno.EXDEV:
                    raise
                super().take(files)

    def duplicate(self, source: str, target: str) -> None:
        self.size(source)
        self.discard_partial([target])
        try:
            os.link(self._path(source), self._partial(target))
        except OSError:  # not every file system has links
            super().duplicate(source, target)
        else:
            with self._errors():
                self._rename({target: self._partial(target)})
            self.discard_partial([target])  # a rename onto another link of the file leaves both

    def delete(self, keys: Sequence[str]) -> None:
        self.discard_partial(keys)
        emptied = set()
        with self._errors():
            for path in map(self._path, keys):
                with suppress(FileNotFoundError):
                    path.unlink()
                    emptied.add(path.parent)
            for folder in emptied:
                sync(folder)

    def discard_partial(self, keys: Sequence[str]) -> None:
        with self._errors():
            for key in keys:
                self._partial(key).unlink(missing_ok=True)

    def _write(self, contents: Mapping[str, Iterable[bytes]]) -> None:
        with self._errors():
            try:
                for key, chunks in contents.items():
                    with self._partial(key).open("wb") as out:
                        out.writelines(chunks)
                self._rename({key: self._partial(key) for key in contents})
            except BaseException:
                self.discard_partial(list(contents))
                raise

    def _rename(self, sources: Mapping[str, Path]) -> None:
        targets = {self._path(key): source for key, source in sources.items()}
        folders = {it.parent for it in targets}
        for folder in folders:
            make_folders(folder)
        for source in targets.values():
            sync(source)
        for target, source in targets.items():
            source.rename(target)
        for folder in folders:
            sync(folder)

    def _path(self, key: str) -> Path:
        return Path(f"{self.place}/{key}")

    def _partial(self, key: str) -> Path:
        return Path(f"{self.place}/{MARKS}/{self.mark}/{key.rpartition('/')[2]}.partial")

    def _read_failure(self, key: str, error: OSError) -> SheafError:
        if error.errno in (errno.ENOENT, errno.ENOTDIR):
            return Absent(f"{key} is missing from the store {self.name}")
        if error.errno == errno.EIO:
            return Damaged(f"{key} cannot be read in the store {self.name}: {error.strerror}")
        return StoreUnreachable(self.name, f"{error.filename or key}: {error.strerror}")

    @contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
                message = f"the disk is full ({error.strerror}) in the store {self.name}"
                raise DiskFull(message, "free some space and try again") from None
            raise StoreUnreachable(self.name, f"{error.filename or self.place}: {error.strerror}") from None
