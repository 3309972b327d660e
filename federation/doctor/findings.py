"""What a check finds."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import StrEnum


class Health(StrEnum):
    """From the best to the worst."""

    OK = "ok"
    WARNING = "warning"
    FAILED = "failed"


@dataclass(frozen=True, slots=True)
class Finding:
    status: Health
    message: str
    hint: str | None = None


Findings = Iterator[Finding]


def ok(message: str) -> Finding:
    """It is reported only if its check finds nothing else."""
    return Finding(Health.OK, message)


def warning(message: str, hint: str) -> Finding:
    return Finding(Health.WARNING, message, hint)


def failed(message: str, hint: str | None) -> Finding:
    return Finding(Health.FAILED, message, hint)
