"""The errors of repository operations. Each has a stable code, a message and perhaps a hint."""

from catalog import Client


class SheafError(Exception):
    code = "failed"
    status = 500

    def __init__(self, message: str, hint: str | None = None) -> None:
        super().__init__(message, hint)
        self.message = message
        self.hint = hint

    def __str__(self) -> str:
        return self.message


class Invalid(SheafError):
    code = "invalid"
    status = 400


class BadBundle(Invalid):
    code = "bad-bundle"


class Unauthenticated(SheafError):
    code = "unauthenticated"
    status = 401


class Forbidden(SheafError):
    code = "forbidden"
    status = 403


class NotFound(SheafError):
    code = "not-found"
    status = 404


class Conflict(SheafError):
    code = "conflict"
    status = 409


class Gone(SheafError):
    code = "gone"
    status = 410


class TooLarge(SheafError):
    code = "too-large"
    status = 413


class DiskFull(SheafError):
    code = "disk-full"
    status = 507


class Damaged(SheafError):
    code = "damaged"


def require_account(client: Client) -> str:
    if client.id is None:
        raise Unauthenticated("this needs an account", "send a token as `Authorization: Bearer TOKEN`")
    return client.id
