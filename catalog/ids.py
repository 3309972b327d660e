"""RIDs and snapshot ids: twice a number in Crockford's base 32, hyphenated in fours from the right."""

import re
from datetime import UTC, datetime, timedelta

from catalog.errors import Invalid, excerpt

_DIGITS = "0123456789ABCDEFGHJKMNPQRSTVWXYZ"
_TO_BASE_32 = str.maketrans(_DIGITS + "OIL", "0123456789abcdefghijklmnopqrstuv011", "-")
_LAST_TWO_DIGITS = [high + low for high in _DIGITS for low in _DIGITS[::2]]
_READABLE = re.compile(r"-*[0-9A-TV-Za-tv-z][-0-9A-TV-Za-tv-z]{0,63}")
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)


def encode_rid(number: int) -> str:
    if number < 0:
        raise Invalid(f"{number} is negative, so it has no identifier")
    rest, text = number * 2, ""
    while rest or not text:
        if len(text) % 5 == 4:
            text = "-" + text
        text = _DIGITS[rest & 31] + text
        rest >>= 5
    return text


def encode_rids(first: int, count: int) -> list[str]:
    """Consecutive RIDs. Runs of 512 share all but two digits, which makes a bulk insert cheap."""
    run, end = len(_LAST_TWO_DIGITS), first + count
    rids = [encode_rid(number) for number in range(first, min(run, end))]
    while (number := first + len(rids)) < end:
        prefix, offset = encode_rid(number)[:-2], number % run
        rids += [prefix + digits for digits in _LAST_TWO_DIGITS[offset : offset + end - number]]
    return rids


def decode_rid(text: str) -> int:
    return _decode(text, "a RID")


def rid_spellings(text: str) -> list[str]:
    """How a RID may be stored: canonically, or as it was typed by an owner who imported it."""
    try:
        return [encode_rid(decode_rid(text)), text]
    except Invalid:
        return [text, text]


def encode_snapshot(snapshot: int) -> str:
    return encode_rid(snapshot)


def decode_snapshot(text: str) -> int:
    return _decode(text, "a snapshot id")


def snapshot_time(snapshot: int) -> datetime:
    return _EPOCH + snapshot * _MICROSECOND


def snapshot_at(time: datetime) -> int:
    """The number that stands for an aware time. Reading at it gives the snapshot then in force."""
    return (time - _EPOCH) // _MICROSECOND


def _decode(text: str, what: str) -> int:
    if _READABLE.fullmatch(text):
        number = int(text.upper().translate(_TO_BASE_32), 32) >> 1
        if number < 2**63:
            return number
    raise Invalid(f"{excerpt(text)} is not {what}", "It is a short run of digits, letters and hyphens.")
