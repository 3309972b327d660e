"""Finds the datasets in schema.org JSON-LD.

The JSON is walked directly. An RDF parser would need the remote context, and would lose the order of
authors and the relative ids of an RO-Crate.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from formats import json_text
from formats import vocabulary as v
from formats.encoding import decode
from formats.errors import FormatError
from formats.identifiers import language_tag
from formats.json_text import listed, objects
from formats.limits import Budget
from formats.metadata import Metadata
from formats.page import Page, Record, identify, stated_identifier
from formats.rdf.graph import PREFIXES, Literal, Node, Value, charge, shorten
from formats.schemaorg.interpret import interpret

Object = dict[str, Any]

_SCHEMA_CONTEXT = re.compile(r"schema\.org|w3id\.org/ro/crate|researchobject\.|codemeta")
_WRAPPING = re.compile(
    r"^\s*(?:(?://|/\*)\s*)?(?:<!\[CDATA\[|<!--)(?:\s*\*/)?|(?:(?://|/\*)\s*)?(?:\]\]>|-->)(?:\s*\*/)?$|;$"
)
_CRATE_DESCRIPTORS = ("ro-crate-metadata.json", "ro-crate-metadata.jsonld")


def read(document: Any, *, untyped: bool = False) -> Page:
    """The datasets of parsed JSON-LD. With `untyped`, a lone work of any other type counts as one."""
    page = Page()
    for context, entries in _graphs(document):
        names = _Names(context)
        datasets = _datasets(entries, names, untyped)
        definitions = _definitions(entries, without=datasets)
        budget = Budget(len(json_text.dump(entries, None)))
        for dataset in datasets:
            own = {"@context": context, "@graph": _with_references(dataset, definitions, budget)}
            original = json_text.dump(own, None)
            budget.spend(len(original))
            metadata = _to_metadata(own, budget)
            page.records.append(Record(identify(metadata), metadata, original, "schemaorg"))
    return page


def read_html(data: bytes, url: str | None = None) -> Page:
    """The datasets in the JSON-LD scripts of an HTML page; most pages have one or none.

    A record is named by its first identifier, else its @id or url, else the page's `url`.
    A script that is not valid JSON is a failure, and so is a page that stops inside one.
    """
    from lxml import etree

    from formats.xml.parsing import html_to_utf8

    page = Page()
    parser = etree.HTMLParser(encoding="utf-8", no_network=True, huge_tree=True)
    root = etree.fromstring(html_to_utf8(data, page.repairs.append) + b"<p>", parser)
    for script in () if root is None else root.iter("script"):
        text = _WRAPPING.sub("", (script.text or "").strip())
        if not script.get("type", "").strip().lower().startswith("application/ld+json") or not text.strip():
            continue
        try:
            page.records += read(json_text.load(text)).records
        except FormatError as error:
            findings = [
                each._replace(line=script.sourceline + (each.line or 1) - 1) for each in error.findings
            ]
            page.fail(
                None, FormatError(error.code, f"a JSON-LD script: {error.message}", error.hint, findings)
            )
    if url and len(page.records) == 1:
        record = page.records[0]
        if not stated_identifier(record.metadata or Metadata()):
            page.records = [record._replace(identifier=url)]
    return page


def remap(original: bytes) -> Metadata:
    own = json_text.load(decode(original))
    with suppress(KeyError, IndexError, TypeError):
        if isinstance(own["@graph"][0], dict):
            return _to_metadata(own, Budget(len(original)))
    raise FormatError("bad-record", "this is not a stored schema.org record")


def from_graph(dataset: Node) -> Metadata:
    """Maps schema.org terms that came as RDF, and so in no order."""
    draft = interpret(dataset)
    draft.sort(but=[v.CREATOR] if dataset.has_sequence("schema:creator", "schema:author") else [])
    return draft.build()


class _Names:
    """As much of a JSON-LD context as it takes to tell schema.org's terms from others."""

    def __init__(self, context: Any) -> None:
        self._terms: dict[str, str] = {} if context else {"@vocab": PREFIXES["schema"]}
        self.language: str | None = None
        self.language_maps: set[str] = set()  # the terms whose values are keyed by language
        for part in listed(context):
            if isinstance(part, str) and _SCHEMA_CONTEXT.search(part):
                self._terms |= {"@vocab": PREFIXES["schema"], "id": "@id", "type": "@type"}
            for term, meaning in part.items() if isinstance(part, dict) else ():
                if term == "@language":
                    self.language = language_tag(meaning) if isinstance(meaning, str) else None
                if isinstance(meaning, dict) and "@language" in listed(meaning.get("@container")):
                    self.language_maps.add(term)
                iri = meaning.get("@id") if isinstance(meaning, dict) else meaning
                if isinstance(iri, str):
                    self._terms[term] = iri + "/" if iri.endswith("schema.org") else iri

    def of(self, term: str) -> str:
        term = self._terms.get(term, term)
        prefix, colon, local = term.partition(":")
        if colon:
            return shorten(self._terms[prefix] + local if prefix in self._terms else term)
        return term if term.startswith("@") else shorten(self._terms.get("@vocab", "") + term)

    def types(self, entry: Object) -> list[str]:
        given = listed(entry.get("@type", entry.get("type")))
        kinds = [self.of(each.strip()) for each in given if isinstance(each, str)]
        return ["schema:Dataset" if each.lower() == "schema:dataset" else each for each in kinds]


def _id(entry: Object) -> str | None:
    identifier = entry.get("@id", entry.get("id"))  # schema.org's context has this alias
    return identifier if isinstance(identifier, str) else None


def _graphs(document: Any) -> list[tuple[Any, list[Object]]]:
    """Each context, with the top-level objects under it."""
    tops = objects(document)
    if not any("@context" in top or "@graph" in top for top in tops):
        return [(None, tops)]
    if all(top.get("@context") == tops[0].get("@context") for top in tops):  # they may refer to each other
        return [(tops[0].get("@context"), [it for top in tops for it in objects(top.get("@graph", top))])]
    return [(top.get("@context"), objects(top.get("@graph", top))) for top in tops]


def _datasets(entries: list[Object], names: _Names, untyped: bool) -> list[Object]:
    descriptors = [each for each in entries if (_id(each) or "").endswith(_CRATE_DESCRIPTORS)]
    for descriptor in sorted(descriptors, key=lambda each: _id(each) not in _CRATE_DESCRIPTORS)[:1]:
        roots = {_id(each) for each in objects(descriptor.get("about"))}
        if found := [each for each in entries if _id(each) in roots]:
            return found[:1]
    inside = [
        inner for each in entries for key in ("dataset", "mainEntity") for inner in objects(each.get(key))
    ]
    for level in (entries, inside):
        types = [names.types(each) for each in level]
        if any("dcat:Dataset" in each and "schema:Dataset" not in each for each in types):
            return []
        if found := [each for each, kinds in zip(level, types, strict=True) if "schema:Dataset" in kinds]:
            return found
    is_lone_work = len(entries) == 1 and "schema:name" in map(names.of, entries[0])
    return entries if untyped and is_lone_work else []


def _walk(value: Any) -> Iterator[Object]:
    waiting = [value]
    while waiting:
        each = waiting.pop()
        if isinstance(each, dict):
            yield each
            waiting += reversed([inner for key, inner in each.items() if key != "@context"])
        elif isinstance(each, list):
            waiting += reversed(each)


def _definitions(entries: list[Object], without: list[Object]) -> dict[str | None, Object]:
    """The fullest object for each @id, so that a bare reference can be followed."""
    left_out = {None, *map(_id, without)}
    return {_id(each): each for each in sorted(_walk(entries), key=len) if _id(each) not in left_out}


def _with_references(dataset: Object, definitions: dict[str | None, Object], budget: Budget) -> list[Object]:
    graph, seen = [dataset], set()
    for entry in graph:  # grows as references are found
        for each in _walk(entry):
            if len(each) <= 2 and _id(each) not in seen and (definition := definitions.get(_id(each))):
                seen.add(_id(each))
                budget.spend(len(json_text.dump(definition, None)))
                graph.append(definition)
    return graph


def _to_metadata(own: Object, budget: Budget) -> Metadata:
    builder = _Builder(_Names(own.get("@context")))
    nodes = [builder.node(entry) for entry in objects(own["@graph"])]
    charge(nodes[0], budget)
    return interpret(nodes[0]).build()


def _by_language(texts: Any) -> Any:
    if not isinstance(texts, dict):
        return texts
    return [{"@value": text, "@language": tag} for tag, each in texts.items() for text in listed(each)]


class _Builder:
    """Turns JSON objects into nodes. A bare reference becomes the node that is defined for its @id."""

    def __init__(self, names: _Names) -> None:
        self._names = names
        self._by_id: dict[str, Node] = {}

    def node(self, entry: Object) -> Node:
        fields = {
            self._names.of(key): _by_language(value) if key in self._names.language_maps else value
            for key, value in entry.items()
            if key != "@context"
        }
        identifier = _id(fields)
        node = Node(None if (identifier or "").startswith("_:") else identifier)
        if identifier:
            shared = self._by_id.setdefault(identifier, node)
            # Pages reuse one @id for a dataset and for its identifier, so two definitions stay apart.
            if not shared.properties or all(name.startswith("@") for name in fields):
                node = shared
        node.types += self._names.types(entry)
        names = [name for name in fields if not name.startswith("@")]
        node.properties |= {name: [] for name in names}
        for name in sorted(names):
            node.properties[name] += self._values(fields[name])
        return node

    def _values(self, value: Any) -> list[Value]:
        if isinstance(value, list):
            return [inner for each in value for inner in self._values(each)]
        if not isinstance(value, dict):
            return [Literal(value, self._names.language)] if isinstance(value, str) else []
        if "@value" in value:
            language = language_tag(str(value.get("@language", "")))
            return [Literal(value["@value"], language)] if isinstance(value["@value"], str) else []
        if "@list" in value or "@set" in value:
            return self._values(value.get("@list", value.get("@set")))
        return [self.node(value)]
