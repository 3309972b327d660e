"""The entity-relationship catalog with snapshots. docs/python.md names what is public."""

from catalog.catalog import Catalog
from catalog.errors import CatalogError, Conflict, Forbidden, Invalid, NotFound, Unauthenticated, Unavailable
from catalog.history.locate import Location
from catalog.ids import decode_snapshot, encode_snapshot, snapshot_at, snapshot_time
from catalog.policy.client import Client
from catalog.reading import Reading
from catalog.registry import Catalogs
from catalog.writing import Writing

__all__ = [
    "Catalog",
    "CatalogError",
    "Catalogs",
    "Client",
    "Conflict",
    "Forbidden",
    "Invalid",
    "Location",
    "NotFound",
    "Reading",
    "Unauthenticated",
    "Unavailable",
    "Writing",
    "decode_snapshot",
    "encode_snapshot",
    "snapshot_at",
    "snapshot_time",
]
