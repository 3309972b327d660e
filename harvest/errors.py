"""What can go wrong with a source. A run reports these; it does not raise them."""

from accession.errors import SheafError


class SourceError(SheafError):
    code = "source-failed"
    status = 502
    body = b""  # of the HTTP reply, which may explain
    reply_status = 0


class Missing(SourceError):
    """The source answered, and has no such file."""

    code = "source-missing"


class Unavailable(SourceError):
    """Asking again may help."""

    code = "source-unavailable"
    retry_after: float | None = None


class Unreachable(Unavailable):
    """No reply came, so other paths at that host are not worth trying."""


class GaveUp(SourceError):
    """The source has failed for too long, or wants a longer rest than a run waits."""

    code = "source-unavailable"
    retry_after: float | None = None


class DumpFault(SourceError):
    code = "dump-fault"


class Forked(DumpFault):
    """Two signed checkpoints of one log disagree."""


class Stopped(SheafError):
    code = "stopped"

    def __init__(self, message: str = "the run was cancelled", hint: str | None = None) -> None:
        super().__init__(message, hint)
