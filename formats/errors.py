"""What a reader says about bad input: findings, and the error that carries them."""

from collections.abc import Callable, Iterable
from typing import NamedTuple


class Finding(NamedTuple):
    """One fault or repair, with its place in the file where that is known."""

    line: int | None
    message: str
    hint: str = ""

    def __str__(self) -> str:
        place = f"line {self.line}: " if self.line else ""
        return f"{place}{self.message} ({self.hint})" if self.hint else f"{place}{self.message}"


Warn = Callable[[Finding], None]


def ignore(finding: Finding) -> None:
    """The default receiver of warnings."""


class FormatError(Exception):
    """Input that cannot be read. `code` is stable; `findings` lists every fault that was seen."""

    def __init__(self, code: str, message: str, hint: str = "", findings: Iterable[Finding] = ()) -> None:
        self.code = code
        self.message = message
        self.hint = hint
        self.findings = tuple(findings)
        # Passing everything on lets the error cross a process boundary.
        super().__init__(code, message, hint, self.findings)

    def __str__(self) -> str:
        head = f"{self.message} ({self.hint})" if self.hint else self.message
        return "\n  ".join([head, *map(str, self.findings)])


def excerpt(text: str, length: int = 60) -> str:
    """Quotes a piece of input for a message: short, and with nothing that a terminal would obey."""
    return repr(text if len(text) <= length else text[:length] + "...")
