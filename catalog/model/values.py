"""Converts values of any column type between their stored form and Python, JSON and text."""

import contextlib
import math
from collections.abc import Callable, Sequence
from datetime import date, datetime
from itertools import repeat
from operator import contains
from typing import Any

import msgspec

from catalog.errors import CatalogError, Invalid, excerpt
from catalog.model.arrays import join_array, split_array
from catalog.model.intervals import interval_text
from catalog.model.scalars import NAN, Stored, decode_json, float_text
from catalog.model.types import Type

# A stored array is JSON with a space before its bracket, so that a prefix sorts before a longer array.
ARRAY_END = " ]"
_HINTS = {"date": "Write it as 2015-12-31.", "timestamptz": "Write it as 2015-12-31T16:34:24-08:00."}


def store(type_: Type, value: Any, *, textual: bool = False) -> Stored:
    """The stored form of a value. In `textual` input (CSV, URLs) JSON is still to be parsed."""
    if value is None:
        return None
    try:
        if type_.is_array:
            return _store_array(type_.element, value)
        return type_.read(decode_json(value) if textual and type_.family == "json" else value)
    except (ValueError, TypeError, OverflowError) as error:
        own_words = type_.family in ("array", "json", "text") or str(error) == "out of range"
        reason = f": {error}" if own_words and str(error) else ""
        raise Invalid(
            f"{excerpt(value)} is not a valid {type_.name}{reason}", _HINTS.get(type_.family)
        ) from None


def store_all(
    type_: Type, values: Sequence[Any], place: Callable[[int], str], *, textual: bool = False
) -> Sequence[Stored]:
    """The stored forms of one column of a batch. `place` names a position for an error."""
    with contextlib.suppress(ValueError, TypeError, OverflowError, CatalogError):
        if (quick := _store_plain(type_, values)) is not None:
            return quick
    stored: list[Stored] = []
    try:
        for value in values:
            stored.append(store(type_, value, textual=textual))
    except CatalogError as error:
        raise type(error)(f"{place(len(stored))}: {error.message}", error.hint) from None
    return stored


def _store_plain(type_: Type, values: Sequence[Any]) -> Sequence[Stored] | None:
    """The common columns, converted without Python code for each value; None for the others."""
    kinds = set(map(type, values))
    if type_.family == "text" and type_.name != "color_rgb_hex" and kinds <= {str, type(None)}:
        return None if any(map(contains, filter(None, values), repeat("\0"))) else values
    if type_.family == "int" and kinds <= {int, str}:
        integers = list(map(int, values))
        type_.read(min(integers)), type_.read(max(integers))
        return integers
    if type_.name == "float8" and kinds <= {int, float, str}:
        floats = [number + 0.0 for number in map(float, values)]
        return floats if math.isfinite(sum(floats)) else None
    return None


def _store_array(element: Type, value: Any) -> str:
    textual = False
    if isinstance(value, str):
        value = value.strip()
        textual = not value.startswith("[")
        value = split_array(value) if textual else decode_json(value)
    if not isinstance(value, list | tuple):
        raise TypeError
    items = [to_json(element, store(element, item, textual=textual)) for item in value]
    return msgspec.json.encode(items).decode()[:-1] + ARRAY_END


def to_json(type_: Type, stored: Stored) -> Any:
    """A stored value as the plain object that stands for it in JSON."""
    if stored is None:
        return None
    match type_.family:
        case "boolean":
            return bool(stored)
        case "float":
            return stored if stored != NAN and math.isfinite(stored) else float_text(stored)
        case "interval":
            return interval_text(stored)
        case "json" | "array":
            return msgspec.json.decode(stored)
    return stored


def to_text(type_: Type, stored: Stored) -> str:
    """A stored value that is not null, as PostgreSQL spells it in CSV."""
    match type_.family:
        case "boolean":
            return "t" if stored else "f"
        case "float":
            return float_text(stored)
        case "interval":
            return interval_text(stored)
        case "timestamptz" | "timestamp":
            return str(stored).replace("T", " ").replace("+00:00", "+00")
        case "array":
            element = type_.element
            items = (store(element, item) for item in msgspec.json.decode(stored))
            return join_array(None if item is None else to_text(element, item) for item in items)
    return str(stored)


def python_reader(type_: Type) -> Callable[[Stored], Any] | None:
    """What turns a stored value that is not null into a Python one; None if it is one already."""
    if type_.is_array and type_.element.family in ("float", "date", "timestamptz", "timestamp"):
        read = _PYTHON[type_.element.family]
        return lambda stored: [None if item is None else read(item) for item in msgspec.json.decode(stored)]
    return _PYTHON.get(type_.family)


_PYTHON: dict[str, Callable[[Any], Any]] = {
    "boolean": bool,
    "float": float,
    "date": date.fromisoformat,
    "timestamptz": datetime.fromisoformat,
    "timestamp": datetime.fromisoformat,
    "interval": interval_text,
    "json": msgspec.json.decode,
    "array": msgspec.json.decode,
}
