"""What the folders of a node must agree on, and how one folder differs. Settings are noted as hashes."""

import hashlib
import json
from collections.abc import Iterator
from typing import Any

import msgspec

from accession.plain_tables import read_counter, write_counter
from catalog import Reading, Writing
from federation.settings import Settings

_COUNTER = "cluster settings"
_OF_THE_FOLDER = ("database", "format")  # each machine may reach the database by another address


def note_settings(tx: Writing, settings: Settings) -> None:
    write_counter(tx, _COUNTER, json.dumps(_hashes(settings)))


def differing_settings(view: Reading, settings: Settings) -> list[str]:
    noted, own = json.loads(read_counter(view, _COUNTER) or "{}"), _hashes(settings)
    return sorted(name for name in noted.keys() | own.keys() if noted.get(name) != own.get(name))


def _hashes(settings: Settings) -> dict[str, str]:
    """Defaults are left out, so a release that adds a setting agrees with what is noted."""
    defaults = dict(_flat(msgspec.to_builtins(Settings(name="", url=""))))
    return {
        name: hashlib.sha256(repr((settings.name, name, value)).encode()).hexdigest()[:32]
        for name, value in _flat(msgspec.to_builtins(settings))
        if value != defaults.get(name) and name not in _OF_THE_FOLDER
    }


def _flat(section: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in section.items():
        if isinstance(value, dict):
            yield from _flat(value, f"{prefix}{name}.")
        else:
            yield prefix + name, list(value) if isinstance(value, tuple) else value
