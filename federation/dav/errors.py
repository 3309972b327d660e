"""The refusals that only WebDAV has. A code that RFC 4918 names is sent as that condition."""

from accession.errors import Conflict, Forbidden, SheafError


class NotAllowed(SheafError):
    code = "method-not-allowed"
    status = 405


class PreconditionFailed(SheafError):
    code = "precondition-failed"
    status = 412


class UnwantedBody(SheafError):
    code = "unsupported-media-type"
    status = 415


class Locked(SheafError):
    code = "lock-token-submitted"
    status = 423


class LockConflict(Locked):
    code = "no-conflicting-lock"


class NoSuchLock(Conflict):
    code = "lock-token-matches-request-uri"


class TooDeep(Forbidden):
    code = "propfind-finite-depth"


class NoRoom(SheafError):
    code = "quota-not-exceeded"
    status = 507


CONDITIONS = {it.code for it in (Locked, LockConflict, NoSuchLock, TooDeep, NoRoom)}
