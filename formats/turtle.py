"""The name under which the dump's exports import the streaming writer."""

from formats.rdf.catalogs import write_catalog

__all__ = ["write_catalog"]
