"""Some rows of a request's input, whatever its format."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence

from catalog.model.scalars import Stored
from catalog.model.types import Type

INPUT_ROWS = 2000
INPUT_CHARACTERS = 4 * 1024**2


class Batch(ABC):
    count: int

    @abstractmethod
    def has(self, name: str) -> bool: ...

    @abstractmethod
    def expect(self, required: Collection[str], allowed: Collection[str]) -> None:
        """Check the names of the input's columns, in a format that declares them."""

    @abstractmethod
    def values(self, name: str, type_: Type) -> Sequence[Stored]: ...

    @abstractmethod
    def place(self, position: int) -> str:
        """Where a row is in the input, for an error's message."""
