"""The bounds past which input is refused. All lie well above real use."""

from formats.errors import FormatError

MAX_BYTES = 128 * 1024 * 1024  # one document, or one record of a streamed BKM file
MAX_DEPTH = 100  # nesting of JSON
MAX_FINDINGS = 1000  # a file with more faults than this is not what it claims to be


def check_size(size: int) -> None:
    if size > MAX_BYTES:
        raise FormatError(
            "too-large", f"the metadata is larger than {MAX_BYTES >> 20} MiB", "is this a data file?"
        )


def too_deep() -> FormatError:
    return FormatError("too-deep", f"the document is nested more than {MAX_DEPTH} deep", "is this metadata?")


class Budget:
    """Bounds the copying of parts that many records of one document share."""

    def __init__(self, document_size: int) -> None:
        self._left = MAX_BYTES // 4 + 20 * document_size

    def spend(self, size: int) -> None:
        self._left -= size
        if self._left < 0:
            message = "the document's references make it more than twenty times its own size"
            raise FormatError("too-large", message, "split it into pages")
