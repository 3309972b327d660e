"""Reads intervals in ISO 8601 or PostgreSQL's words, and stores them behind a prefix that sorts."""

import re
from decimal import Decimal
from typing import Any

PREFIX_LENGTH = 21

_SECOND = 1_000_000
_DAY = 86_400 * _SECOND
_NUMBER = r"[-+]?\d{1,12}(?:\.\d{1,12})?"
_ISO = re.compile(
    "P{}(?:T{})?".format(*("".join(f"(?:({_NUMBER}){unit})?" for unit in units) for units in ("YMWD", "HMS")))
)
_WORDS = re.compile(rf"\s*(?:([-+]?)(\d{{1,12}}):(\d\d?)(?::(\d\d?(?:\.\d+)?))?|({_NUMBER})\s*([a-z]*))")
# Spellings of each unit, and its size in months, days and microseconds; in the order of ISO 8601.
_UNITS = [
    ("y yr yrs year years", (12, 0, 0)),
    ("mon mons month months", (1, 0, 0)),
    ("w week weeks", (0, 7, 0)),
    ("d day days", (0, 1, 0)),
    ("h hr hrs hour hours", (0, 0, 3600 * _SECOND)),
    ("m min mins minute minutes", (0, 0, 60 * _SECOND)),
    ("s sec secs second seconds", (0, 0, _SECOND)),
    ("ms millisecond milliseconds", (0, 0, 1000)),
    ("us microsecond microseconds", (0, 0, 1)),
]
_SIZES = {word: size for words, size in _UNITS for word in words.split()}


def read_interval(value: Any) -> str:
    amounts = _amounts(str(value).strip())
    if not amounts:
        raise ValueError
    months, days, rest = (Decimal(sum(count * size[part] for count, size in amounts)) for part in range(3))
    days += (months - int(months)) * 30
    rest += (days - int(days)) * _DAY
    length = (int(months) * 30 + int(days)) * _DAY + round(rest)
    if abs(length) >= 10**20:
        raise ValueError("out of range")
    return f"{length + 10**20:0{PREFIX_LENGTH}}{_spelled(int(months), int(days), round(rest))}"


def interval_text(stored: str) -> str:
    return stored[PREFIX_LENGTH:]


def _amounts(text: str) -> list[tuple[Decimal, tuple[int, int, int]]]:
    if iso := _ISO.fullmatch(text):
        return [(Decimal(count), unit[1]) for count, unit in zip(iso.groups(), _UNITS, strict=False) if count]
    text = text.lower()
    sign = -1 if text.endswith(" ago") else 1
    text, position, amounts = text.removeprefix("@").removesuffix(" ago"), 0, []
    while position < len(text):
        match = _WORDS.match(text, position)
        if not match or (match[5] and (match[6] or "s") not in _SIZES):
            raise ValueError
        if match[5]:
            amounts.append((sign * Decimal(match[5]), _SIZES[match[6] or "s"]))
        else:
            clock = zip(match.group(2, 3, 4), "hms", strict=True)
            amounts += [(sign * Decimal(match[1] + count), _SIZES[unit]) for count, unit in clock if count]
        position = match.end()
    return amounts


def _spelled(months: int, days: int, microseconds: int) -> str:
    years = int(months / 12)
    words, after_negative = [], False
    for count, unit in ((years, "year"), (months - 12 * years, "mon"), (days, "day")):
        if count:
            words.append(f"{count:{'+' if after_negative else ''}} {unit}{'' if count == 1 else 's'}")
            after_negative = count < 0
    if microseconds or not words:
        seconds, fraction = divmod(abs(microseconds), _SECOND)
        sign = "-" if microseconds < 0 else "+" if after_negative else ""
        decimals = f".{fraction:06}".rstrip("0") if fraction else ""
        words.append(f"{sign}{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}{decimals}")
    return " ".join(words)
