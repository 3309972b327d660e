"""Writes DCAT catalogs: a page with Hydra links, or a whole one as a stream of Turtle."""

from collections.abc import Iterable
from typing import BinaryIO

from formats.escaping import legal
from formats.identifiers import to_iri
from formats.metadata import Metadata
from formats.rdf.describe import describe, describe_exactly
from formats.rdf.graph import Literal, Node
from formats.rdf.writers import SYNTAXES, turtle, turtle_statement


def write_page(
    syntax: str,
    title: str,
    url: str,
    records: Iterable[tuple[str, Metadata]],
    *,
    page_url: str,
    first_url: str | None = None,
    next_url: str | None = None,
    total: int | None = None,
) -> bytes:
    """A page of (IRI, metadata) pairs as "turtle", "rdfxml" or "jsonld". `url` names the catalog.

    Give IRIs without a version and absolute URLs. Every BKM parameter is included, for other nodes.
    """
    datasets = [describe_exactly(metadata, iri) for iri, metadata in records]
    catalog = _catalog(title, url)
    for dataset in datasets:
        catalog.add("dcat:dataset", dataset)
    # Older harvesters know only the second type and nextPage. CKAN writes the links as plain text too.
    view = Node(to_iri(page_url), "hydra:PartialCollectionView", "hydra:PagedCollection")
    for name, link in ("first", first_url), ("next", next_url), ("nextPage", next_url):
        view.add(f"hydra:{name}", Literal(to_iri(link)) if link else None)
    view.add("hydra:totalItems", None if total is None else Literal(str(total), None, "xsd:integer"))
    return SYNTAXES[syntax]([catalog.add("hydra:view", view), view, *datasets])


def write_catalog(out: BinaryIO, title: str, url: str, records: Iterable[tuple[str, Metadata]]) -> None:
    """Writes (IRI, metadata) pairs in flat memory. The BKM parameters would treble the size, and stay out."""
    catalog = _catalog(title, url)
    out.write(turtle([catalog]))
    for iri, metadata in records:
        dataset = describe(metadata, iri)
        membership = Node(catalog.iri).add("dcat:dataset", dataset)
        out.write((turtle_statement(membership) + turtle_statement(dataset)).encode())


def _catalog(title: str, url: str) -> Node:
    return Node(to_iri(url), "dcat:Catalog").add("dcterms:title", Literal(legal(title)))
