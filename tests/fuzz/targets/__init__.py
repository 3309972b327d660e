"""Importing this registers every target."""

from tests.fuzz.targets import of_catalog, of_dumps, of_files, of_formats, of_requests

__all__ = ["of_catalog", "of_dumps", "of_files", "of_formats", "of_requests"]
