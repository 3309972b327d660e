"""The ERMrest protocol on aiohttp: see docs/ermrest.md."""

from catalog.rest.server import SERVER_OPTIONS, add_routes

__all__ = ["SERVER_OPTIONS", "add_routes"]
