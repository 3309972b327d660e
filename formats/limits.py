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
