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
    context = first.get("@context", "project-open-data")
    is_listed = isinstance(first.get("dataset"), list) and first is document
    is_known = isinstance(context, str) and ("project-open-data" in context or "data.gov" in context)
    return is_known and (is_listed or "accessLevel" in first)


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
    return interpret(node).build()


def _node(entry: dict[str, Any]) -> Node:
    node = Node()
    for key, values in entry.items():
        for value in json_text.listed(values) if key.lower() in _PROPERTIES else ():
            if isinstance(value, str | dict):
                node.add(_PROPERTIES[key.lower()], Literal(value) if isinstance(value, str) else _node(value))
    return node
