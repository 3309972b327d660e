"""Reads one line of BKM as a person may have typed it, or says what is wrong with it."""

import re

from formats.bkm.sealed import parse_name
from formats.errors import excerpt
from formats.parameter import LAST_WORD, TIERS, WORD, Parameter

_QUOTES = "'‘’‚‛\"“”„`´′"
_QUOTE = f"[{_QUOTES}]"
_OPENING = re.compile(rf"([;,])\s*({_QUOTE})")
_MIDDLE = {mark: re.compile(rf"(?=({_QUOTE}\s*{mark}\s*{_QUOTE}))") for mark in ";,"}
_SEPARATOR = re.compile(r"[._,]")
_FIELDS = (
    *("package", "package serial", "class", "class serial", "node", "node repeat"),
    *("subnode", "subnode repeat", "parameter"),
)
_EXAMPLE_NAME = "dbc.1000_A_1000_dataset.0_dataset.0_title"
_LINE_HINT = "write name;'value';'label' on one line, or start a comment with #"
_BLANKS = " \t\v\f\x1a\xa0\u2003\u200b\u202f\u3000\ufeff"


class BadLine(Exception):
    """Its arguments are a message and a hint."""


def trim(line: str) -> str:
    return line.strip(_BLANKS)


def is_comment(line: str) -> bool:
    """True of a trimmed line that says nothing. The bare format line of the published sample is one."""
    return not line or line[0] == "#" or (line[:3].lower() == "pkg" and line[4:13].lower() == "pkgserial")


def is_version_line(line: str) -> bool:
    return line[:20].lower() == "bkm_metadata_version"


def check_version(line: str) -> None:
    version = split(line)[1]
    if not re.fullmatch(r"v? ?2(\.\d+)*", version.strip(), re.IGNORECASE):
        raise BadLine(f"BKM version {excerpt(version)} is not supported", "Sheaf reads V2.x and writes V2.2")


def parse(line: str) -> Parameter:
    name, value, label = split(line)
    return Parameter._make((*(parse_name(name) or _loose_name(name)), value, label))


def split(line: str) -> tuple[str, str, str]:
    """The name, value and label of a trimmed line."""
    opening = _OPENING.search(line)
    if not opening:
        if ";" in line and parse_name(line.partition(";")[0]):
            raise BadLine("the value does not start with a quote", _LINE_HINT)
        raise BadLine(
            f"{excerpt(line)} is not a BKM line", _LINE_HINT + "; each line of a long value needs its name"
        )
    name, rest = line[: opening.start()].rstrip(), line[opening.end() :]
    if not rest or rest[-1] not in _QUOTES:
        raise BadLine("the line does not end with a quote", _LINE_HINT)
    body = rest[:-1]
    # Straight quotes are tried alone first, so that curly ones inside a value stay text.
    value, middle, label = body.rpartition(f"'{opening[1]}'")
    if middle and opening[2] == "'" == rest[-1]:
        return name, value, label
    for mark in (opening[1], ";,".replace(opening[1], "")):
        if middles := list(_MIDDLE[mark].finditer(body)):
            start, end = middles[-1].span(1)
            return name, body[:start], body[end:]
    raise BadLine("there is no ';' between the value and the label", _LINE_HINT)


def _loose_name(name: str) -> list[str | int]:
    parts = [part.strip() for part in _SEPARATOR.split(name.lower(), maxsplit=8)]
    if len(parts) < len(_FIELDS):
        raise BadLine(
            f"the name {excerpt(name)} has {len(parts)} of its 9 fields", f"a name looks like {_EXAMPLE_NAME}"
        )
    parts[2] = parts[2].upper()
    for position, (field, part) in enumerate(zip(_FIELDS, parts, strict=True)):
        if field == "class":
            rule = "" if part in TIERS else "A, B, C or D"
        elif position % 2:
            rule = "" if re.fullmatch("[0-9]{1,10}", part) else "a whole number of at most nine digits"
        else:
            pattern = LAST_WORD if field == "parameter" else WORD
            rule = "" if re.fullmatch(pattern, part) else "1 to 64 ASCII letters, digits and hyphens"
        if rule:
            raise BadLine(
                f"the {field} is {excerpt(part)}, but must be {rule}", f"a name looks like {_EXAMPLE_NAME}"
            )
    return [int(part) if position % 2 else part for position, part in enumerate(parts)]
