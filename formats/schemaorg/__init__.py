"""schema.org datasets in JSON-LD, on their own, in an HTML page or as an RO-Crate."""

from formats.schemaorg.documents import from_graph, read, read_html, remap

__all__ = ["from_graph", "read", "read_html", "remap"]
