"""data.json, the DCAT-US catalog of Project Open Data. It is read as the DCAT that it stands for."""

from functools import partial
from typing import Any

from formats import json_text
from formats.draft import clean
from formats.errors import FormatError
from formats.metadata import Metadata
from formats.page import Page
from formats.rdf.graph import Literal, Node
from formats.rdf.interpret import interpret

_DCTERMS = """title description identifier issued modified publisher creator license rights spatial temporal
language format isPartOf references"""
_DCAT = "keyword theme contactPoint distribution landingPage downloadURL accessURL mediaType byteSize"
_PROPERTIES = {
    **{key.lower(): f"dcterms:{key}" for key in _DCTERMS.split()},
    **{key.lower(): f"dcat:{key}" for key in _DCAT.split()},
    "name": "foaf:name",
    "fn": "vcard:fn",
    "hasemail": "vcard:hasEmail",
    "accesslevel": "dcterms:accessRights",
    "describedby": "foaf:page",
}


def recognises(document: Any) -> bool:
    """JSON-LD with a context of its own is left to the RDF reader."""
    first = next(iter(json_text.listed(document)), None)
    if not isinstance(first, dict):
        return False
    is_listed = isinstance(first.get("dataset"), list) and first is document
    contexts = json_text.listed(first.get("@context", "project-open-data"))
    # Some catalogs give their own address as the context, and name the schema in conformsTo.
    signs = [*contexts, first.get("conformsTo")] if all(isinstance(it, str) for it in contexts) else []
    is_known = any("project-open-data" in str(it) or "data.gov" in str(it) for it in signs)
    return is_known and (is_listed or ("accessLevel" in first and not first.keys() & {"creators", "authors"}))


def read(document: Any) -> Page:
    """Takes a catalog, the bare list of version 1.0, or one dataset."""
    entries = document.get("dataset", document) if isinstance(document, dict) else document
    page = Page()
    for number, entry in enumerate(json_text.listed(entries), 1):
        if isinstance(entry, dict):
            identifier = entry.get("identifier")
            identifier = clean(identifier) if isinstance(identifier, str) else None
            page.take(identifier, json_text.dump(entry, None), "datajson", partial(to_metadata, entry))
        else:
            page.fail(None, FormatError("bad-record", f"dataset number {number} is not an object"))
    return page


def to_metadata(entry: Any) -> Metadata:
    if not isinstance(entry, dict):
        raise FormatError("bad-record", "the dataset is not an object")
    node = _node(entry)
    if (node.text("dcterms:modified") or "").startswith(("R/", "P")):  # how often, not when
        del node.properties["dcterms:modified"]
    _upgrade(node, entry)
    return interpret(node).build()


def _upgrade(dataset: Node, entry: dict[str, Any]) -> None:
    """Version 1.0 has a lone file on the dataset itself, and may have all keywords in one text."""
    if not dataset.all("dcat:distribution") and dataset.all("dcat:downloadURL", "dcat:accessURL"):
        file = Node()
        for name in ("dcat:downloadURL", "dcat:accessURL", "dcterms:format"):
            file.properties[name] = dataset.all(name)
        dataset.add("dcat:distribution", file)
    if isinstance(entry.get("keyword"), str):
        dataset.properties["dcat:keyword"] = [Literal(word) for word in entry["keyword"].split(",")]


def _node(entry: dict[str, Any]) -> Node:
    node = Node()
    for key, values in entry.items():
        for value in json_text.listed(values) if key.lower() in _PROPERTIES else ():
            if isinstance(value, dict) and "coordinates" in value:  # GeoJSON, whose numbers came as text
                points = str(value["coordinates"]).replace("'", "")
                node.add(_PROPERTIES[key.lower()], Literal(f'{{"coordinates": {points}}}'))
            elif isinstance(value, str | dict):
                node.add(_PROPERTIES[key.lower()], Literal(value) if isinstance(value, str) else _node(value))
    return node
