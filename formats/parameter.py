"""BKM's unit of metadata, and the one canonical form of a list of them."""

import re
from collections.abc import Iterable
from operator import itemgetter
from typing import NamedTuple

TIERS = ("A", "B", "C", "D")
MAX_NUMBER = 999_999_999
WORD = r"[a-z0-9][a-z0-9-]{0,63}"
LAST_WORD = r"[a-z0-9][a-z0-9._-]{0,63}"
NAME_FORM = "{}.{}_{}_{}_{}.{}_{}.{}_{}"


class Parameter(NamedTuple):
    """The nine fields of a BKM name, a value and a label. `tier` is what the format calls a class."""

    package: str
    serial: int
    tier: str
    tier_serial: int
    node: str
    repeat: int
    subnode: str
    subrepeat: int
    name: str
    value: str
    label: str

    @property
    def full_name(self) -> str:
        return NAME_FORM.format(*self)


class Term(NamedTuple):
    """A known parameter. Its package, node and name identify it; the rest sorts and presents it."""

    package: str
    serial: int
    tier: str
    tier_serial: int
    node: str
    subnode: str
    name: str
    label: str

    def parameter(self, value: str, repeat: int = 0, subrepeat: int = 0) -> Parameter:
        package, serial, tier, tier_serial, node, subnode, name, label = self
        fields = (package, serial, tier, tier_serial, node, repeat, subnode, subrepeat, name, value, label)
        # Three times as fast as the generated constructor, which a harvest would call millions of times.
        return tuple.__new__(Parameter, fields)


term_key = itemgetter(0, 4, 6)
parameter_key = itemgetter(0, 4, 8)  # equal to the term_key of the parameter's term
all_but_serial = itemgetter(0, 2, 3, 4, 5, 6, 7, 8)  # what the lines of one value share

sort_key = itemgetter(0, 1, 4, 5, 6, 7, 2, 3, 8)
_all_but_value = itemgetter(0, 1, 2, 3, 4, 5, 6, 7, 8, 10)
_value = itemgetter(9)
UNFILLED = frozenset({"", "TBD"})
_NAME = re.compile(rf"{WORD}\.\d+_[A-D]_\d+_{WORD}\.\d+_{WORD}\.\d+_{LAST_WORD}")
_UNWRITABLE = re.compile("[\0\ud800-\udfff]")
_LABEL_DELIMITER = re.compile(r";(?='|\Z)")

# Names and labels that need no tidying. Nearly every record uses the same few hundred.
_tidy_frames: set[tuple[object, ...]] = set()
_MAX_FRAMES = 20_000


def canonical(parameters: Iterable[Parameter]) -> tuple[Parameter, ...]:
    """Sorts and tidies parameters so that writing and reading them as BKM changes nothing."""
    kept = [parameter for parameter in parameters if parameter[9].strip() not in UNFILLED]
    if not _tidy_frames.issuperset(map(_all_but_value, kept)):
        kept = [each if _all_but_value(each) in _tidy_frames else _tidy_frame(each) for each in kept]
    if not _is_writable("".join(map(_value, kept))):
        kept = [each._replace(value=_writable(each.value)) for each in kept]
    kept.sort(key=sort_key)
    if len(set(map(all_but_serial, kept))) < len(kept):
        kept = _join_neighbours(kept)
    return tuple(kept)


def _is_writable(text: str) -> bool:
    if not text.isascii():
        try:
            text.encode()
        except UnicodeEncodeError:
            return False
    return "\r" not in text and "\0" not in text


def _writable(text: str) -> str:
    return _UNWRITABLE.sub("\ufffd", text.replace("\r\n", "\n").replace("\r", "\n"))


def _tidy_frame(given: Parameter) -> Parameter:
    package, serial, tier, tier_serial, node, repeat, subnode, subrepeat, name, value, label = given
    # A long list, such as that of an ADO's files, is one frame with many repeats.
    first_of_list = (package, serial, tier, tier_serial, node, 0, subnode, subrepeat, name, label)
    if 100 < repeat <= MAX_NUMBER and first_of_list in _tidy_frames:
        return given
    package, tier, node, subnode, name = (
        package.lower(),
        tier.upper(),
        node.lower(),
        subnode.lower(),
        name.lower(),
    )
    if (package, name) == ("dbc", "resourcecetype"):  # a misprint in the format's only published sample
        name = "resourcetype"
    # A label has one line, and nothing that a reader could take for the end of the value.
    label = _LABEL_DELIMITER.sub(",", _writable(label).replace("\n", " "))
    tidy = Parameter(package, serial, tier, tier_serial, node, repeat, subnode, subrepeat, name, value, label)
    if not _NAME.fullmatch(tidy.full_name) or max(serial, tier_serial, repeat, subrepeat) > MAX_NUMBER:
        raise ValueError(f"not a BKM name: {given.full_name!r}")
    if len(_tidy_frames) >= _MAX_FRAMES:
        _tidy_frames.clear()
    if len(label) < 200:
        _tidy_frames.add(_all_but_value(tidy))
    return tidy


def _join_neighbours(parameters: list[Parameter]) -> list[Parameter]:
    """Keeps the last of equal names, and joins values whose lines a reader would take for one."""
    joined: list[tuple[Parameter, list[str]]] = []
    latest: dict[object, tuple[Parameter, list[str]]] = {}
    for parameter in {each[:9]: each for each in parameters}.values():
        first, lines = latest.get(all_but_serial(parameter), (None, []))
        if first is None or parameter.serial > first.serial + len(lines):
            lines = []
            latest[all_but_serial(parameter)] = (parameter, lines)
            joined.append((parameter, lines))
        lines += parameter.value.split("\n")
    return [first._replace(value="\n".join(lines)) for first, lines in joined]
