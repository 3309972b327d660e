"""The calls of the public API. Their results are the JSON documents of `/api`, as plain data."""

import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import date
from pathlib import Path
from types import TracebackType
from typing import Any, Self

from federation.errors import EXPECTED, NOT_TEXT, Failure, failure_of

Document = dict[str, Any]
PathLike = str | os.PathLike[str]
Progress = Callable[[int], None]


class Error(Exception):
    """Every failure of a call. `code` and `status` are those that `/api` gives."""

    def __init__(self, failure: Failure) -> None:
        super().__init__(str(failure))
        self.code, self.status = failure.code, failure.status
        self.message, self.hint = failure.message, failure.hint
        self._failure = failure

    def __reduce__(self) -> tuple[Any, ...]:
        return Error, (self._failure,)


@contextmanager
def as_error() -> Iterator[None]:
    try:
        yield
    except EXPECTED as error:
        raise Error(failure_of(error)) from error
    except UnicodeEncodeError as error:
        raise Error(NOT_TEXT) from error


class NodeClient(ABC):
    """An ID is anything that `sheaf show` takes."""

    def search(self, query: str = "", *, limit: int = 20, **options: str | int | Sequence[str]) -> Document:
        """`options` are the other parameters of `GET /api/search`, such as `year`, `sort` and `after`."""
        with as_error():
            return self._search({"q": query, "limit": limit, **options})

    def record(self, id: str) -> Document:
        with as_error():
            return self._record(id)

    def metadata(self, id: str, format: str = "bkm") -> bytes:
        with as_error():
            return self._metadata(id, format)

    def cite(self, id: str, style: str = "apa") -> Document:
        with as_error():
            return self._cite(id, style)

    def download(
        self, id: str, to: PathLike, *, file: str | None = None, progress: Progress | None = None
    ) -> Document:
        """Writes the ADO, or one file of it, whole and verified or not at all."""
        with as_error():
            return self._download(id, Path(to), file or None, progress or (lambda amount: None))

    def deposit(
        self,
        *paths: PathLike,
        metadata: PathLike | None = None,
        revises: str | None = None,
        access: str | None = None,
        embargo: str | date | None = None,
        doi: bool = False,
        collection: str | None = None,
    ) -> Document:
        given = {"revises": revises, "access": access, "embargo": embargo, "doi": "true" if doi else None}
        options = {name: str(value) for name, value in (given | {"collection": collection}).items() if value}
        with as_error():
            return self._deposit([Path(it) for it in paths], Path(metadata) if metadata else None, options)

    def withdraw(self, id: str, reason: str) -> Document:
        with as_error():
            return self._withdraw(id, reason)

    def set_access(
        self, id: str, access: str | None = None, *, embargo: str | date | None = None
    ) -> Document:
        with as_error():
            return self._set_access(id, {"access": access, "embargo_until": embargo and str(embargo)})

    def grant(self, id: str, who: str, right: str | None = "read") -> Document:
        """A right of None takes the grant back."""
        with as_error():
            return self._grant(id, {"who": who, "right": right})

    @abstractmethod
    def close(self) -> None: ...

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self.close()

    @abstractmethod
    def _search(self, query: Mapping[str, Any]) -> Document: ...
    @abstractmethod
    def _record(self, id: str) -> Document: ...
    @abstractmethod
    def _metadata(self, id: str, format: str) -> bytes: ...
    @abstractmethod
    def _cite(self, id: str, style: str) -> Document: ...
    @abstractmethod
    def _download(self, id: str, to: Path, file: str | None, progress: Progress) -> Document: ...
    @abstractmethod
    def _deposit(self, paths: list[Path], metadata: Path | None, options: Mapping[str, str]) -> Document: ...
    @abstractmethod
    def _withdraw(self, id: str, reason: str) -> Document: ...
    @abstractmethod
    def _set_access(self, id: str, body: Document) -> Document: ...
    @abstractmethod
    def _grant(self, id: str, body: Document) -> Document: ...
