"""Every way in which the catalog refuses or fails, each with a stable code and an HTTP status."""

from collections.abc import Iterable


class CatalogError(Exception):
    """The root of the catalog's errors."""

    code = "failed"
    status = 500

    def __init__(self, message: str, hint: str | None = None) -> None:
        super().__init__(message)
        self.message = message
        self.hint = hint


class Invalid(CatalogError):
    """A URL, document or value is malformed."""

    code = "invalid"
    status = 400


class TooSlow(CatalogError):
    """A query ran past its time limit."""

    code = "too-slow"
    status = 400


class Unauthenticated(CatalogError):
    """The request's credentials are not valid."""

    code = "unauthenticated"
    status = 401


class Forbidden(CatalogError):
    """Policy does not allow this."""

    code = "forbidden"
    status = 403


class NotFound(CatalogError):
    """The thing that was addressed does not exist, or is hidden."""

    code = "not-found"
    status = 404


class CatalogGone(NotFound):
    """The catalog was deleted after it was opened."""


class NotAllowed(CatalogError):
    """The resource does not take this HTTP method."""

    code = "method-not-allowed"
    status = 405


class Conflict(CatalogError):
    """The request is well formed but disagrees with the model or the data."""

    code = "conflict"
    status = 409


class PreconditionFailed(CatalogError):
    """The resource is not at the version that the request asked for."""

    code = "precondition-failed"
    status = 412


class TooLarge(CatalogError):
    """A body is over its limit."""

    code = "too-large"
    status = 413


class UrlTooLong(CatalogError):
    """A URL is over its limit."""

    code = "url-too-long"
    status = 414


class UnsupportedType(CatalogError):
    """A body is in a format that the catalog does not read."""

    code = "unsupported-media-type"
    status = 415


class Unavailable(CatalogError):
    """The database cannot be reached, is locked for too long, or cannot be used."""

    code = "unavailable"
    status = 503


class NewerFormat(Unavailable):
    """The stored layout was written by a later release."""

    code = "newer-format"


class StorageFull(Unavailable):
    """The database's disk is full."""

    code = "disk-full"
    status = 507


def refuse_newer(what: str, found: int, known: int) -> None:
    if found > known:
        raise NewerFormat(f"{what} has format {found}; this release reads up to {known}", "Upgrade Sheaf.")


def suggest(name: str, known: Iterable[str]) -> str | None:
    """A hint that names the closest of the known names, if one is close."""
    import difflib

    spellings = {it.casefold(): it for it in known}
    close = difflib.get_close_matches(name[:100].casefold(), spellings, n=1)
    return f"Did you mean {spellings[close[0]]!r}?" if close else None


def excerpt(value: object) -> str:
    """A value as it is quoted in a message: short, and on one line."""
    text = repr(value)
    return text if len(text) <= 80 else text[:77] + "..."
