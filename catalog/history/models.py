"""Stores models as versioned elements, and finds the snapshot and the model in force at a time."""

import msgspec

from catalog.errors import Conflict
from catalog.history.gaps import check_not_lost
from catalog.ids import encode_snapshot, snapshot_time
from catalog.model.elements import AnyElement, Element
from catalog.model.model import Model
from catalog.storage.database import Sql

ALIVE = 2**63 - 1  # the time of death of an element's current version

decode_element = msgspec.json.Decoder(AnyElement).decode


def snapshot_in_force(sql: Sql, at: int) -> tuple[int, int]:
    """The latest snapshot at or before a time, and the version of its model."""
    at = max(0, min(at, ALIVE))
    found = sql.rows("SELECT id, model FROM _snapshot WHERE id <= ? ORDER BY id DESC LIMIT 1", [at])
    if not found:
        ((first,),) = sql.rows("SELECT min(id) FROM _snapshot")
        raise Conflict(
            f"the catalog's history does not reach back to {snapshot_time(at):%Y-%m-%d %H:%M:%S} UTC",
            f"Its first snapshot is {encode_snapshot(first)}." if first else None,
        )
    if found[0][0] != at:
        check_not_lost(sql, at)
    return found[0][0], found[0][1]


def load_model(sql: Sql, version: int, *, amended: bool) -> Model:
    rows = sql.rows(
        "SELECT document FROM _element WHERE died > ? AND born <= ? ORDER BY id", [version, version]
    )
    return Model((decode_element(document) for (document,) in rows), amended=amended)


def encode_element(element: Element) -> str:
    return msgspec.json.encode(element).decode()


def differences(old: Model, new: Model) -> list[int]:
    """The ids of the elements that differ. Documents are compared, since in Python `True == 1`."""
    pairs = ((id, old.elements.get(id), new.elements.get(id)) for id in old.elements | new.elements)
    return [
        id for id, a, b in pairs if a is not b and not (a and b and encode_element(a) == encode_element(b))
    ]


def save_model(sql: Sql, model: Model, changed: list[int], stamp: int) -> None:
    sql.many(
        "DELETE FROM _element WHERE died = ? AND id = ? AND born = ?", [(ALIVE, id, stamp) for id in changed]
    )
    sql.many("UPDATE _element SET died = ? WHERE died = ? AND id = ?", [(stamp, ALIVE, id) for id in changed])
    kept = [(ALIVE, id, stamp, encode_element(model.elements[id])) for id in changed if id in model.elements]
    sql.copy("_element", ["died", "id", "born", "document"], kept)


class ModelCache:
    """A catalog's parsed models, by version. Every transaction reads the current version from the head."""

    _KEPT = 16

    def __init__(self) -> None:
        self._models: dict[tuple[int, int], Model] = {}

    def get(self, sql: Sql, version: int, amended: int) -> Model:
        model = self._models.get((version, amended))
        if model is None:
            if len(self._models) >= self._KEPT:
                self._models = {}
            model = self._models[version, amended] = load_model(sql, version, amended=bool(amended))
        return model
