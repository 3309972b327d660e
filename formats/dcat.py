"""Reads the datasets and the Hydra paging of a DCAT catalog, from RDF or data.json."""

import re
from collections import deque
from functools import partial
from typing import Any
from urllib.parse import urljoin

from formats import data_json, json_text, schemaorg
from formats.detection import detect_syntax
from formats.encoding import decode
from formats.errors import Finding, FormatError, Warn, ignore
from formats.escaping import legal
from formats.limits import Budget
from formats.metadata import Metadata
from formats.page import Page
from formats.rdf import parsing, writers
from formats.rdf.exact import to_metadata
from formats.rdf.graph import Literal, Node, Value, charge, size_of
from formats.xml.parsing import Element, local_name
from formats.xml.repair import has_gap, parse_repairing

_OTHER_DATASETS = {"schema:Dataset", "http://purl.org/dc/dcmitype/Dataset"}
_CATALOGS = {"dcat:Catalog", "hydra:Collection", "hydra:PagedCollection", "hydra:PartialCollectionView"}
# A record reaches its distributions and, beyond those, their licences; nothing further is read.
_REACH = 2
# What a repair must not have turned into text, or records would go missing unseen.
_VITAL_END_TAG = re.compile(
    r"/\w+:(?:Dataset|Description|next(?:Page)?|PagedCollection|PartialCollectionView)\b"
)


def read_page(data: bytes, url: str | None = None) -> Page:
    """Reads Turtle, RDF/XML, JSON-LD or data.json. `url` is where it came from, for relative links.

    A record is named by its IRI, else its smallest identifier; in data.json by its identifier.
    `next` is the Hydra link, absolute and untrusted. A page that is cut, cannot be parsed, or has
    neither a catalog nor a dataset in it raises FormatError, so that it never passes for an empty catalog.
    """
    repairs: list[Finding] = []
    syntax = detect_syntax(data)
    if syntax == "json":
        document = json_text.load(decode(data, repairs.append))
        if data_json.recognises(document):
            page = data_json.read(document)
            page.repairs += repairs
            return page
        nodes = parsing.parse_jsonld(document, repairs.append, url)
    elif syntax == "turtle":
        nodes = parsing.parse_turtle(decode(data, repairs.append), url, repairs.append)
    else:
        nodes = _parse_xml(data, url, repairs.append) if syntax == "xml" else []
    page = _page(nodes, url)
    if not (page.records or page.failures or any(_CATALOGS.intersection(node.types) for node in nodes)):
        raise FormatError("not-dcat", "there is no DCAT catalog or dataset in this", "check the URL")
    page.repairs += repairs
    return page


def from_turtle(text: str, repair: Warn | None = None, *, untyped: bool = False) -> Page:
    return _file(parsing.parse_turtle(text, None, repair), untyped)


def from_rdfxml(root: Element, *, untyped: bool = False) -> Page:
    return _file(parsing.parse_rdfxml(root), untyped)


def from_jsonld(document: Any, warn: Warn = ignore, *, untyped: bool = False) -> Page:
    return _file(parsing.parse_jsonld(document, warn), untyped)


def remap(original: bytes, kind: str) -> Metadata:
    if kind == "datajson":
        return data_json.to_metadata(json_text.load(decode(original)))
    nodes = parsing.parse_turtle(decode(original))
    return _metadata(nodes[0]) if nodes else Metadata()


def _parse_xml(data: bytes, url: str | None, warn: Warn) -> list[Node]:
    root, repaired, _ = parse_repairing(data, "RDF", warn)
    if has_gap(root):
        raise FormatError("bad-xml", "the RDF/XML is cut off or has elements that are never closed")
    if repaired and any(map(_VITAL_END_TAG.search, root.itertext())):
        raise FormatError("bad-xml", "the RDF/XML has a broken tag around a dataset or the next page")
    return parsing.parse_rdfxml(root, url) if local_name(root) in ("RDF", "Catalog", "Dataset") else []


def _file(nodes: list[Node], untyped: bool) -> Page:
    """With `untyped`, plain Dublin Core about something that is not typed as a dataset counts as one."""
    page = _page(nodes, None)
    if page.records or page.failures:
        return page
    names = ("dcterms:title", "dc:title", "dcterms:creator", "dc:creator")
    described = [node for node in nodes if node.all(*names) and not _CATALOGS.intersection(node.types)]
    if untyped:
        parts = {part for node in described for part in node.nodes(*node.properties) if part is not node}
        return _page(nodes, None, [node for node in described if node not in parts])
    return page


def _page(nodes: list[Node], url: str | None, datasets: list[Node] | None = None) -> Page:
    datasets = datasets or [node for node in nodes if "dcat:Dataset" in node.types]
    datasets = datasets or [node for node in nodes if _OTHER_DATASETS.intersection(node.types)]
    borders = {*datasets, *(node for node in nodes if _CATALOGS.intersection(node.types))}
    budget = Budget(sum(map(_size, nodes)))
    page = Page()
    for dataset in datasets:
        parts = _extract(dataset, borders, budget)
        charge(parts[0], budget)
        identifier = dataset.iri or dataset.text("dcterms:identifier")
        page.take(identifier, writers.triples(parts), "rdf", partial(_metadata, parts[0]))
    _read_paging(page, nodes, url)
    return page


def _metadata(dataset: Node) -> Metadata:
    if "schema:name" in dataset.properties and not dataset.all("dcterms:title", "dc:title"):
        return schemaorg.from_graph(dataset)
    return to_metadata(dataset)


def _size(node: Node) -> int:
    return sum(size_of(value) for values in node.properties.values() for value in values)


def _extract(dataset: Node, borders: set[Node], budget: Budget) -> list[Node]:
    """A copy of what belongs to one dataset, itself first. Other datasets and catalogs are only named."""
    copies = {dataset: Node(dataset.iri)}
    waiting = deque([(dataset, 0)])

    def copy(value: Value, distance: int) -> Value:
        if isinstance(value, Literal):
            return value
        if value not in copies:
            copies[value] = Node(value.iri)
            if value not in borders and (distance <= _REACH or not value.iri):
                waiting.append((value, distance))
        return copies[value]

    while waiting:
        node, distance = waiting.popleft()
        budget.spend(_size(node))
        step = 0 if node.is_sequence() else 1
        copies[node].types = node.types
        for name, values in node.properties.items():
            copies[node].properties[name] = [copy(value, distance + step) for value in values]
    return list(copies.values())


def _read_paging(page: Page, nodes: list[Node], url: str | None) -> None:
    views = [node for node in nodes if node.all("hydra:next", "hydra:nextPage")]
    links = {link for view in views if (link := view.text("hydra:next", "hydra:nextPage"))}
    try:
        page.next = urljoin(url or "", legal(min(links))) if links else None
    except ValueError:
        page.repairs.append(Finding(None, "the link to the next page is not a URL"))
        page.complete = False
    totals = (node.text("hydra:totalItems") or "" for node in nodes)
    page.total = next((int(total) for total in totals if total.isdecimal() and len(total) < 15), None)
