"""Reads single values into the one form in which both databases store them.

Stored forms sort correctly as numbers or as bytes, so neither database needs types of its own.
Each reader raises ValueError, TypeError or OverflowError on a value that it cannot take.
"""

import json
import math
import re
import struct
from collections.abc import Callable
from datetime import UTC, date, datetime, time
from typing import Any

import msgspec

from catalog import limits

Stored = Any  # None, int, float or str

NAN = "NaN"  # SQLite turns a float NaN into null. As text it sorts last, as it does in PostgreSQL.
_TRUTH = dict.fromkeys(("t", "true", "y", "yes", "on", "1"), 1) | dict.fromkeys(
    ("f", "false", "n", "no", "off", "0"), 0
)
_LOOSE_ZONE = re.compile(r"(?<!\s)(?:\s*+(?:UTC|GMT|z)$|\s++(?=[-+Z][\d:]*+$))")
_LONE_DIGIT = re.compile(r"(?<![\d.])(\d)(?!\d)")


def read_text(value: Any) -> str:
    text = value if isinstance(value, str) else json.dumps(_checked(value, 0, sort=False), ensure_ascii=False)
    if "\0" in text:
        raise ValueError("text cannot hold a NUL character")
    return text


def integer_reader(bits: int) -> Callable[[Any], int]:
    bound = 1 << (bits - 1)

    def read(value: Any) -> int:
        number = int(value)
        if isinstance(value, bool) or (not isinstance(value, str) and number != value):
            raise ValueError
        if not -bound <= number < bound:
            raise ValueError("out of range")
        return number

    return read


def read_float8(value: Any) -> float | str:
    number = float(value)
    if isinstance(value, bool):
        raise ValueError
    if math.isinf(number) and "inf" not in str(value).lower():
        raise ValueError("out of range")
    return NAN if math.isnan(number) else number + 0.0  # SQLite drops the sign of a zero


def read_float4(value: Any) -> float | str:
    """The shortest decimal that names the same 32-bit number."""
    number = read_float8(value)
    if isinstance(number, str):
        return number
    packed = struct.pack("<f", number)
    (single,) = struct.unpack("<f", packed)
    decimals = (float(f"{single:.{digits}g}") for digits in range(6, 10))
    return next(decimal for decimal in decimals if struct.pack("<f", decimal) == packed)


def float_text(number: float | str) -> str:
    text = str(number)
    if text[-1] in "fn":
        return {"inf": "Infinity", "-inf": "-Infinity", "nan": NAN}[text]
    return text.removesuffix(".0")


def read_boolean(value: Any) -> int:
    truth = _TRUTH.get(str(value).strip().lower())
    if truth is None:
        raise ValueError
    return truth


def read_timestamptz(value: Any) -> str:
    """ISO 8601 in UTC without trailing zeros. That sorts as text, since `+` precedes `.` and digits."""
    moment = _datetime(value)
    if moment.tzinfo is not UTC:
        moment = moment.replace(tzinfo=UTC) if moment.tzinfo is None else moment.astimezone(UTC)
    text = moment.isoformat()
    return text[:-6].rstrip("0") + "+00:00" if moment.microsecond else text


def read_timestamp(value: Any) -> str:
    return _trimmed(_datetime(value).replace(tzinfo=None))


def read_date(value: Any) -> str:
    return _datetime(value).date().isoformat()


def read_time(value: Any) -> str:
    return _trimmed(_time(value).replace(tzinfo=None))


def read_timetz(value: Any) -> str:
    clock = _time(value)
    zone = clock.strftime("%z") or "+0000"
    return _trimmed(clock.replace(tzinfo=None)) + f"{zone[:3]}:{zone[3:5]}".removesuffix(":00")


def read_uuid(value: Any) -> str:
    import uuid

    return str(uuid.UUID(str(value).strip()))


def read_json(value: Any) -> str:
    return json.dumps(_checked(value, 0, sort=False), ensure_ascii=False, allow_nan=False)


def read_jsonb(value: Any) -> str:
    """PostgreSQL's own spelling: keys by length, then by bytes. Equal values get equal text."""
    return json.dumps(_checked(value, 0, sort=True), ensure_ascii=False, allow_nan=False)


def decode_json(text: str | bytes) -> Any:
    try:
        return msgspec.json.decode(text)
    except RecursionError:
        raise ValueError(f"nested more than {limits.JSON_NESTING} deep") from None
    except msgspec.DecodeError as error:
        raise ValueError(str(error)) from None


def _checked(value: Any, depth: int, *, sort: bool) -> Any:
    if depth == limits.JSON_NESTING and isinstance(value, dict | list | tuple):
        raise ValueError(f"nested more than {limits.JSON_NESTING} deep")
    if isinstance(value, str):
        return read_text(value)
    if isinstance(value, dict):
        keys = sorted(value, key=lambda key: (len(str(key).encode()), key)) if sort else value
        return {read_text(key): _checked(value[key], depth + 1, sort=sort) for key in keys}
    if isinstance(value, list | tuple):
        return [_checked(item, depth + 1, sort=sort) for item in value]
    return value


def _datetime(value: Any) -> datetime:
    if isinstance(value, str):
        try:
            return datetime.fromisoformat(value)
        except ValueError:
            return datetime.fromisoformat(_tidied(value))
    if isinstance(value, datetime):
        return value
    if isinstance(value, date):
        return datetime.combine(value, time())
    raise TypeError


def _time(value: Any) -> time:
    return value if isinstance(value, time) else time.fromisoformat(_tidied(str(value)))


def _tidied(text: str) -> str:
    """Unambiguous spellings near to ISO 8601, such as `2020/1/2 3:04 UTC`."""
    return _LONE_DIGIT.sub(r"0\1", _LOOSE_ZONE.sub("", text.strip().replace("/", "-")))


def _trimmed(moment: datetime | time) -> str:
    return moment.isoformat().rstrip("0") if moment.microsecond else moment.isoformat()
