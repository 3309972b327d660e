"""The entity-relationship catalog with snapshots. Usable alone as a library: see docs/catalog.md."""

from catalog.catalog import Catalog
from catalog.errors import CatalogError, Conflict, Forbidden, Invalid, NotFound, Unavailable
from catalog.history.locate import Location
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
    "Unavailable",
    "Writing",
]
