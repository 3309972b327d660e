"""The `bin` operator: equal intervals over numbers or times. SQL finds the bucket; this describes it."""

import json
import math
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from catalog import limits
from catalog.errors import Conflict, Invalid, excerpt
from catalog.ids import snapshot_at, snapshot_time
from catalog.model.scalars import decode_json, read_timestamptz
from catalog.model.types import TYPES, Type
from catalog.model.values import store

TEMPORAL = ("date", "timestamp", "timestamptz")


def microseconds(stored: str | None) -> float | None:
    return None if stored is None else float(snapshot_at(datetime.fromisoformat(read_timestamptz(stored))))


@dataclass(frozen=True)
class Bins:
    type: Type
    count: int
    low: float
    high: float

    @staticmethod
    def over(type_: Type, arguments: tuple[str, ...]) -> "Bins":
        if type_.family not in ("int", "float", *TEMPORAL):
            raise Conflict(f"values of type {type_.name} cannot be binned")
        count = store(TYPES["int8"], arguments[0])
        if not 1 <= count <= limits.BINS:
            raise Invalid(f"the number of bins must be from 1 to {limits.BINS}, not {count}")
        if type_.family in TEMPORAL:
            low, high = (microseconds(store(type_, bound)) or 0.0 for bound in arguments[1:])
        else:
            low, high = (float(store(TYPES["float8"], bound)) for bound in arguments[1:])
        if not (low < high and math.isfinite((high - low) * count)):
            raise Invalid("the bounds of bin() must be finite, and the lower must be below the upper")
        return Bins(type_, count, low, high)

    def describe(self, bucket: int | None) -> str:
        """`[bucket, lower bound, upper bound]` in JSON."""
        if bucket is None:
            return "[null, null, null]"
        return json.dumps([bucket, self._edge(bucket - 1), self._edge(bucket)])

    @staticmethod
    def bucket_of(page_key: Any) -> Any:
        """A page key may be a bucket's number or its whole description."""
        try:
            value = decode_json(page_key) if isinstance(page_key, str) else page_key
            return store(TYPES["int8"], value[0] if isinstance(value, list) else value)
        except (ValueError, IndexError):
            raise Invalid(f"{excerpt(page_key)} is not a bin") from None

    def _edge(self, number: int) -> float | str | None:
        if not 0 <= number <= self.count:
            return None
        edge = self.low + (self.high - self.low) * number / self.count
        if self.type.family in TEMPORAL:
            last = snapshot_at(datetime.fromisoformat("9999-12-31T23:59:59.999999Z"))
            return str(self.type.read(snapshot_time(min(round(edge), last))))
        return int(edge) if edge.is_integer() and abs(edge) < 1e15 else edge
