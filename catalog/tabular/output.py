"""Writes batches of stored values as CSV, JSON or JSON lines.

It works a column at a time, so that the common types pass through no Python code for each value.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import lru_cache
from typing import Any

import msgspec

from catalog.model.scalars import Stored
from catalog.model.types import Type
from catalog.model.values import ARRAY_END, to_json, to_text

JSON, JSON_LINES, CSV = "application/json", "application/x-json-stream", "text/csv"

Fields = Sequence[tuple[str, Type]]
Columns = Sequence[Sequence[Stored]]

_encoder = msgspec.json.Encoder()
_JSON_TRUTH = {0: False, 1: True}
_CSV_TRUTH = {0: "f", 1: "t", None: ""}


def render(
    media_type: str, fields: Fields, batches: Iterable[Columns], *, json_arrays: bool = False
) -> Iterator[bytes]:
    filled = (columns for columns in batches if len(columns[0]))
    if media_type == CSV:
        yield (",".join(_quoted(name) for name, _ in fields) + "\n").encode()
        for columns in filled:
            texts = [
                _csv_column(it[1], column, json_arrays) for it, column in zip(fields, columns, strict=True)
            ]
            yield ("\n".join(map(",".join, zip(*texts, strict=True))) + "\n").encode()
    elif media_type == JSON_LINES:
        yield from (_encoder.encode_lines(_objects(fields, columns)) for columns in filled)
    else:
        lead = b"["
        for columns in filled:
            yield lead + _encoder.encode(_objects(fields, columns))[1:-1]
            lead = b","
        yield b"[]\n" if lead == b"[" else b"]\n"


def json_array(documents: Iterable[Any]) -> Iterator[bytes]:
    chunk = bytearray(b"[")
    for position, document in enumerate(documents):
        chunk += b",\n" * bool(position) + _encoder.encode(document)
        if len(chunk) > 65536:
            yield bytes(chunk)
            chunk.clear()
    yield bytes(chunk) + b"]\n"


def _objects(fields: Fields, columns: Columns) -> list[Any]:
    names = tuple(name for name, _ in fields)
    values = [_json_column(type_, column) for (_, type_), column in zip(fields, columns, strict=True)]
    if row_type := _row_type(names):
        return list(map(row_type, *values))
    return [dict(zip(names, row, strict=True)) for row in zip(*values, strict=True)]


@lru_cache(maxsize=256)
def _row_type(names: tuple[str, ...]) -> Callable[..., Any] | None:
    """A struct is made and encoded faster than a dict, but cannot have a name that needs escaping."""
    spelled = {f"f{position}": name for position, name in enumerate(names)}
    try:
        return msgspec.defstruct("Row", list(spelled), rename=spelled, gc=False)
    except ValueError:
        return None


def _json_column(type_: Type, values: Sequence[Stored]) -> Iterable[Any]:
    match type_.family:
        case "boolean":
            return map(_JSON_TRUTH.get, values)
        case "json":
            return [value and msgspec.Raw(value) for value in values]
        case "array":
            return [value and msgspec.Raw(_array_text(value)) for value in values]
        case "float" if _encoder.encode(values).count(b"null") == values.count(None):  # all are finite
            return values
        case "float" | "interval":
            return [to_json(type_, value) for value in values]
    return values


def _array_text(stored: str) -> str:
    return stored.removesuffix(ARRAY_END) + "]"


def _csv_column(type_: Type, values: Sequence[Stored], json_arrays: bool) -> Iterable[str]:
    match type_.family:
        case "boolean":
            return map(_CSV_TRUTH.__getitem__, values)
        case "int":
            return _encoder.encode(list(values))[1:-1].decode().replace("null", "").split(",")
        case "float":
            text = _encoder.encode(values)[1:-1].decode()
            if not any(odd in text for odd in ("e", '"', "0.0000")) and text.count("n") == values.count(None):
                return (text.replace("null", "") + ",").replace(".0,", ",").split(",")[:-1]
        case "timestamptz" | "timestamp":
            text = ",".join([value or "" for value in values] if None in values else values)
            return text.replace("T", " ").replace("+00:00", "+00").split(",")
        case "text" if "" not in values:
            texts = [value or "" for value in values] if None in values else values
            if not _needs_quotes("".join(texts)):
                return texts
        case "array" if json_arrays:
            return ["" if value is None else _quoted(_array_text(value)) for value in values]
    return ["" if value is None else _quoted(to_text(type_, value)) for value in values]


def _needs_quotes(text: str) -> bool:
    return "," in text or '"' in text or "\n" in text or "\r" in text


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"' if not text or _needs_quotes(text) else text
