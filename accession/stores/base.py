"""What every kind of store can do. A key is a path under its root; a write is whole or absent."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TypeVar

from accession.bag import Fixity
from accession.errors import Damaged, SheafError

T = TypeVar("T")
R = TypeVar("R")
Pace = Callable[[int], None]  # is told each amount that is read

MARKS = ".sheaf"  # holds one entry, which names the node and the store


class StoreUnreachable(SheafError):
    """It says nothing about what the store holds."""

    code = "store-unreachable"
    status = 503

    def __init__(self, store: str, reason: str, hint: str | None = None) -> None:
        super().__init__(f"the store {store} is unreachable: {reason}", hint)


class Absent(Damaged):
    """The store answered, and has no such file."""


class Store(ABC):
    kind: str
    is_remote = False
    waiting_room = "review"  # the folder of ADOs that await review

    def __init__(self, name: str, place: str, owner: str) -> None:
        self.name = name
        self.place = place  # for people; it holds no secret
        self.mark = f"{owner}.{name}"

    @abstractmethod
    def marks(self) -> list[str]: ...

    @abstractmethod
    def put_mark(self) -> None: ...

    @abstractmethod
    def listing(self) -> Iterator[tuple[str, int]]:
        """Every key with its size. Those of one folder come together and in order."""

    @abstractmethod
    def size(self, key: str) -> int: ...

    @abstractmethod
    def read(self, key: str, start: int, stop: int) -> Iterator[bytes]:
        """Raises Damaged if the file ends before `stop`."""

    @abstractmethod
    def put(self, key: str, chunks: Iterator[bytes], size: int) -> None:
        """If `chunks` raises, even after its last chunk, the key stays as it was."""

    @abstractmethod
    def put_small(self, contents: Mapping[str, bytes]) -> None: ...

    @abstractmethod
    def delete(self, keys: Sequence[str]) -> None:
        """Also whatever an interrupted write of one has left."""

    def discard_partial(self, keys: Sequence[str]) -> None:  # noqa: B027 - not every kind has any
        """Removes what interrupted writes of these keys have left."""

    def take(self, files: Mapping[str, tuple[Path, Fixity]]) -> None:
        """Stores staged files, which may be gone afterwards."""

        def upload(key: str) -> None:
            path, fixity = files[key]
            with path.open("rb", buffering=0) as source:
                self.put_verified(key, iter(lambda: source.read(1 << 20), b""), fixity)

        self.each(upload, list(files))

    def duplicate(self, source: str, target: str) -> None:
        size = self.size(source)
        self.put(target, self.read(source, 0, size), size)

    def put_verified(self, key: str, chunks: Iterator[bytes], fixity: Fixity) -> None:
        self.put(key, chunks, fixity.size)
        if not self.matches(key, fixity):
            raise SheafError(f"the store {self.name} did not give back what was written to {key}")

    def matches(self, key: str, fixity: Fixity, pace: Pace | None = None) -> bool:
        if self.size(key) != fixity.size:
            return False
        running = hashlib.sha256()
        for chunk in self.read(key, 0, fixity.size):
            running.update(chunk)
            if pace:
                pace(len(chunk))
        return running.hexdigest() == fixity.sha256

    def check_mark(self) -> None:
        """Tells the store from the empty folder that an unmounted disk leaves, and from another node's."""
        if self.mark not in (marks := self.marks()):
            if marks:
                raise StoreUnreachable(self.name, f"{self.place} is marked as another store, {marks[0]}")
            raise StoreUnreachable(
                self.name,
                f"{self.place} lacks its mark, so it may not be mounted",
                f"if it is an empty replacement, run `sheaf store adopt {self.name}`",
            )

    def each(self, work: Callable[[T], R], items: Sequence[T]) -> list[R]:
        """Several at a time where each waits for the network."""
        if not self.is_remote or len(items) < 2:
            return [work(it) for it in items]
        with ThreadPoolExecutor(8) as pool:
            return list(pool.map(work, items))


def verified(chunks: Iterable[bytes], fixity: Fixity, place: str) -> Iterator[bytes]:
    """Passes the chunks on, and raises at their end if they are not what was expected."""
    running = hashlib.sha256()
    for chunk in chunks:
        running.update(chunk)
        yield chunk
    if (found := running.hexdigest()) != fixity.sha256:
        raise Damaged(f"{place} is damaged: its SHA-256 is {found}, not {fixity.sha256}")
