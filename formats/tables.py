"""What has to be guessed about a CSV file."""

import re

_DELIMITERS = ",\t;|"
_QUOTED = re.compile(r'"[^"]*"')


def delimiter_of(start: str) -> str:
    """The commonest in the first line that is not blank, outside quotes."""
    header = next(filter(str.strip, _QUOTED.sub("", start).splitlines()), "")
    return max(_DELIMITERS, key=header.count)
