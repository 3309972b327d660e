"""One shape for the errors of all packages, as the CLI and the API show them."""

import errno
from dataclasses import dataclass, field
from typing import Any

from accession.errors import SheafError
from catalog import CatalogError
from formats import FormatError

EXPECTED = (SheafError, CatalogError, FormatError, OSError)
HTTP_CODES = {
    404: "not-found",
    405: "method-not-allowed",
    412: "precondition-failed",
    413: "too-large",
    415: "unsupported-media-type",
}


@dataclass(frozen=True, slots=True)
class Failure:
    code: str
    message: str
    hint: str | None = None
    status: int = 500
    findings: list[dict[str, Any]] = field(default_factory=list)

    def to_json(self) -> dict[str, Any]:
        return {"code": self.code, "message": self.message, "hint": self.hint, "findings": self.findings}

    def __str__(self) -> str:
        lines = [self.message]
        for finding in self.findings:
            place = f"line {finding['line']}: " if finding["line"] else ""
            lines.append(
                f"  {place}{finding['message']}" + (f" ({finding['hint']})" if finding["hint"] else "")
            )
        return "\n".join([*lines, f"hint: {self.hint}"] if self.hint else lines)


NOT_TEXT = Failure("invalid", "an argument holds bytes that are not UTF-8", status=400)


class RemoteError(SheafError):
    """Another node's refusal, passed on as it gave it."""

    def __init__(self, failure: Failure) -> None:
        super().__init__(failure.message, failure.hint)
        self.failure = failure


class NoAnswer(SheafError):
    """Another node could not be reached, or the connection broke."""

    code = "no-answer"
    status = 502


def http_failure(status: int, message: str) -> Failure:
    """A refusal by the web framework. Its reason phrases vary with Python's version, and codes must not."""
    if status in HTTP_CODES:
        return Failure(HTTP_CODES[status], message, status=status)
    return Failure("invalid", message, status=400)


def failure_of(error: SheafError | CatalogError | FormatError | OSError) -> Failure:
    if isinstance(error, RemoteError):
        return error.failure
    if isinstance(error, FormatError):
        status, findings = 413 if error.code == "too-large" else 400, [it._asdict() for it in error.findings]
        return Failure(error.code, error.message, error.hint or None, status, findings)
    if not isinstance(error, OSError):
        return Failure(error.code, error.message, error.hint, error.status)
    if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return Failure(
            "disk-full", f"the disk is full ({error.strerror})", "free some space and try again", 507
        )
    place = f"{error.filename}: " if error.filename else ""
    return Failure("file-error", f"{place}{error.strerror or error}")
