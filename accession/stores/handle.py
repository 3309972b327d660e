"""One ADO to read, wherever its bytes lie."""

import io
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from accession.errors import Damaged, SheafError
from accession.stores.base import Absent, Store, StoreUnreachable
from accession.stores.folder import FolderStore


class Place(NamedTuple):
    store: Store
    key: str


@dataclass(frozen=True, slots=True)
class Ado:
    """A read that fails in one place goes on in the next, from the byte that it had reached."""

    name: str  # as a file
    size: int
    places: Sequence[Place]

    @classmethod
    def of_file(cls, path: Path) -> "Ado":
        return cls(path.name, path.stat().st_size, [Place(FolderStore("staging", path.parent), path.name)])

    def ready(self) -> "Ado":
        """Without the leading places that lack it. A reply can so fail before its first byte."""
        failures: list[SheafError] = []
        for number, (store, key) in enumerate(self.places):
            try:
                if store.size(key) == self.size:
                    return replace(self, places=self.places[number:])
                failures.append(
                    Damaged(f"{self.name} is damaged in the store {store.name}: its size differs")
                )
            except (Damaged, StoreUnreachable) as error:
                failures.append(_explained(store, error))
        raise self.failure(failures)

    def chunks(self, start: int = 0, stop: int | None = None) -> Iterator[bytes]:
        stop = self.size if stop is None else min(stop, self.size)
        failures = []
        for store, key in self.places:
            try:
                for chunk in store.read(key, start, stop):
                    start += len(chunk)
                    yield chunk
                return
            except (Damaged, StoreUnreachable) as error:
                failures.append(_explained(store, error))
        raise self.failure(failures)

    def each_replica(self) -> list["Ado"]:
        """For a reader who checks what it gets, and can start again."""
        return [replace(self, places=[place]) for place in self.places]

    def raw(self) -> io.RawIOBase:
        """A file that can seek. Each read is a request, so it wants a buffer."""
        return _Reader(self)

    def failure(self, failures: Sequence[SheafError]) -> SheafError:
        """A store that is down may yet have it, so that outranks damage."""
        worst = next((it for it in failures if isinstance(it, StoreUnreachable)), None)
        if worst or failures:
            return worst or failures[0]
        return Damaged(f"{self.name} is damaged or missing in every store", "run `sheaf verify --repair`")


class _Reader(io.RawIOBase):
    def __init__(self, ado: Ado) -> None:
        self._ado = ado
        self._position = 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET, /) -> int:
        self._position = offset + (0, self._position, self._ado.size)[whence]
        return self._position

    def readinto(self, buffer: Any, /) -> int:
        content = b"".join(self._ado.chunks(self._position, self._position + len(buffer)))
        buffer[: len(content)] = content
        self._position += len(content)
        return len(content)


def _explained(store: Store, error: SheafError) -> SheafError:
    if isinstance(error, Absent):
        try:
            store.check_mark()
        except StoreUnreachable as cause:
            return cause
    return error
