"""Streams a whole catalog as DCAT in Turtle."""

from collections.abc import Iterable
from typing import BinaryIO

from formats.escaping import legal
from formats.identifiers import to_iri
from formats.metadata import Metadata
from formats.rdf.describe import describe, describe_exactly
from formats.rdf.graph import Literal, Node
from formats.rdf.writers import turtle, turtle_statement


def catalog_node(title: str, url: str) -> Node:
    return Node(to_iri(url), "dcat:Catalog").add("dcterms:title", Literal(legal(title)))


def write_catalog(
    out: BinaryIO, title: str, url: str, records: Iterable[tuple[str, Metadata]], *, exact: bool = False
) -> None:
    """Writes (IRI, metadata) pairs in flat memory. `exact` adds every BKM parameter, at thrice the size."""
    catalog = catalog_node(title, url)
    out.write(turtle([catalog]))
    for iri, metadata in records:
        dataset = describe_exactly(metadata, iri) if exact else describe(metadata, iri)
        membership = Node(catalog.iri).add("dcat:dataset", dataset)
        out.write((turtle_statement(membership) + turtle_statement(dataset)).encode())
