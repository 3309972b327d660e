"""Canonical BKM: the one way to write a record, and the strict reader of exactly those bytes."""

import re
from functools import lru_cache
from itertools import zip_longest
from typing import Any

from formats.errors import Finding, FormatError, excerpt
from formats.metadata import Metadata
from formats.parameter import (
    LAST_WORD,
    MAX_NUMBER,
    NAME_FORM,
    UNFILLED,
    WORD,
    Parameter,
    all_but_serial,
    canonical,
    sort_key,
)

VERSION_LINE = b"Bkm_metadata_version,'V2.2','Metadata Version'\n"

_LONGEST_NAME = 400  # no name is this long, so a longer text is cut before it is cached
_NUMBER = r"([0-9]{1,10})"
_NAME = re.compile(
    rf"({WORD})\.{_NUMBER}_([A-D])_{_NUMBER}_({WORD})\.{_NUMBER}_({WORD})\.{_NUMBER}_({LAST_WORD})"
)


def write(metadata: Metadata) -> bytes:
    """Equal metadata gives equal bytes."""
    lines = []
    for parameter in metadata.parameters:
        value = parameter[9]
        if "\n" in value:
            lines += parameter_lines(parameter)
        else:
            lines.append(f"{_name_text(parameter[:9])};'{value}';'{parameter[10]}'\n")
    return VERSION_LINE + "".join(lines).encode()


def parameter_lines(parameter: Parameter) -> list[str]:
    package, _, *rest = parameter[:9]
    return [
        f"{_name_text((package, serial, *rest))};'{line}';'{parameter.label}'\n"
        for serial, line in enumerate(parameter.value.split("\n"), parameter.serial)
    ]


def read_sealed(data: bytes) -> Metadata:
    """Reads bytes that `write` made. Any others raise FormatError, so a record has one sealed form."""
    if not data.startswith(VERSION_LINE):
        raise _not_sealed(1, "this is not the version line")
    try:
        lines = data.decode().split("\n")
    except UnicodeDecodeError as error:
        raise _not_sealed(data.count(b"\n", 0, error.start) + 1, "this is not UTF-8") from None
    if not lines[-1] and b"\r" not in data and b"\0" not in data and (plain := _plain(lines[1:-1])):
        return Metadata.of_canonical(plain)
    try:
        metadata = Metadata(_parameters(lines[1:-1]))
    except ValueError as error:
        raise _not_sealed(None, str(error)) from None
    if (written := write(metadata)) != data:
        pairs = enumerate(zip_longest(data.split(b"\n"), written.split(b"\n")), 1)
        raise _not_sealed(next(n for n, (got, due) in pairs if got != due), "this is not in canonical form")
    return metadata


def parse_name(name: str) -> tuple[Any, ...] | None:
    """The nine fields of a name in canonical spelling."""
    return _fields(name[:_LONGEST_NAME])


def make_parameter(name: str, value: str, label: str) -> Parameter:
    """A parameter whose parts another format has carried."""
    fields = parse_name(name)
    if fields is None or max(fields[1::2]) > MAX_NUMBER:
        hint = "a name looks like dbc.1000_A_1000_dataset.0_dataset.0_title"
        raise FormatError("bad-bkm", f"{excerpt(name)} is not the name of a BKM parameter", hint)
    return Parameter._make((*fields, value, label))


def _plain(lines: list[str]) -> tuple[Parameter, ...] | None:
    """The usual record, with values of one line each, is checked without being written again."""
    parameters, identities = [], set()
    last: tuple[Any, ...] = ()
    for line in lines:
        name, _, rest = line.partition(";'")
        value, _, label = rest.rpartition("';'")
        frame = _frame(name, label) if len(line) - len(value) < _LONGEST_NAME else None
        if frame is None or frame[2] <= last or value.strip() in UNFILLED:
            return None
        fields, label, last, identity = frame
        identities.add(identity)
        parameters.append(tuple.__new__(Parameter, (*fields, value, label)))
    return tuple(parameters) if len(identities) == len(parameters) else None


@lru_cache(maxsize=8192)
def _frame(name: str, closed_label: str) -> tuple[tuple[Any, ...], str, tuple[Any, ...], str] | None:
    """If a name and a label are canonical: the fields, the label, the sort key, and all but the serial."""
    fields = _fields(name)
    if fields is None or max(fields[1::2]) > MAX_NUMBER or _name_text(fields) != name:
        return None
    parameter = Parameter._make((*fields, "value", closed_label[:-1]))
    if not closed_label.endswith("'") or canonical([parameter]) != (parameter,):
        return None
    return fields, parameter.label, sort_key(parameter), repr(all_but_serial(parameter))


def _parameters(lines: list[str]) -> list[Parameter]:
    parameters: list[Parameter] = []
    further_lines: dict[int, list[str]] = {}
    previous: tuple[Any, ...] = (None, 0)
    for number, line in enumerate(lines, 2):
        name, _, rest = line.partition(";'")
        value, _, label = rest.rpartition("';'")
        fields = _fields(name[:_LONGEST_NAME])
        if fields is None:
            raise _not_sealed(number, "this is not name;'value';'label'")
        if fields[1] == previous[1] + 1 and fields[2:] == previous[2:] and fields[0] == previous[0]:
            further_lines.setdefault(len(parameters) - 1, []).append(value)
        else:
            parameters.append(tuple.__new__(Parameter, (*fields, value, label[:-1])))
        previous = fields
    for position, values in further_lines.items():
        first = parameters[position]
        parameters[position] = first._replace(value="\n".join([first.value, *values]))
    return parameters


@lru_cache(maxsize=8192)
def _fields(name: str) -> tuple[Any, ...] | None:
    match = _NAME.fullmatch(name)
    if not match:
        return None
    return tuple(int(field) if position % 2 else field for position, field in enumerate(match.groups()))


@lru_cache(maxsize=8192)
def _name_text(fields: tuple[Any, ...]) -> str:
    return NAME_FORM.format(*fields)


def _not_sealed(line: int | None, message: str) -> FormatError:
    return FormatError(
        "not-sealed", "these bytes are not a sealed BKM record", findings=[Finding(line, message)]
    )
