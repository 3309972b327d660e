"""Nodes and literals. Writers build trees of them; readers get graphs, which may have cycles."""

from collections.abc import Iterator
from typing import NamedTuple

from formats.draft import clean, is_foreign
from formats.limits import Budget

PREFIXES = {
    "adms": "http://www.w3.org/ns/adms#",
    "bkm": "urn:x-sheaf:bkm#",
    "dc": "http://purl.org/dc/elements/1.1/",
    "dcat": "http://www.w3.org/ns/dcat#",
    "dcterms": "http://purl.org/dc/terms/",
    "foaf": "http://xmlns.com/foaf/0.1/",
    "gsp": "http://www.opengis.net/ont/geosparql#",
    "hydra": "http://www.w3.org/ns/hydra/core#",
    "locn": "http://www.w3.org/ns/locn#",
    "org": "http://www.w3.org/ns/org#",
    "owl": "http://www.w3.org/2002/07/owl#",
    "prov": "http://www.w3.org/ns/prov#",
    "rdf": "http://www.w3.org/1999/02/22-rdf-syntax-ns#",
    "rdfs": "http://www.w3.org/2000/01/rdf-schema#",
    "schema": "http://schema.org/",
    "skos": "http://www.w3.org/2004/02/skos/core#",
    "spdx": "http://spdx.org/rdf/terms#",
    "time": "http://www.w3.org/2006/time#",
    "vcard": "http://www.w3.org/2006/vcard/ns#",
    "xsd": "http://www.w3.org/2001/XMLSchema#",
}
# Common misspellings come first, since they are longer than the namespaces that they stand for.
_NAMESPACES = [
    ("dcterms", "http://purl.org/dc/terms/#"),
    ("schema", "https://schema.org/"),
    ("dcat", "https://www.w3.org/ns/dcat#"),
    *PREFIXES.items(),
]


class Literal(NamedTuple):
    text: str
    language: str | None = None
    datatype: str | None = None


class Node:
    """A resource. Types, properties and datatypes go by prefixed names where PREFIXES has one."""

    __slots__ = ("iri", "properties", "types")

    def __init__(self, iri: str | None = None, *types: str) -> None:
        self.iri = iri
        self.types = list(types)
        self.properties: dict[str, list[Value]] = {}

    def add(self, name: str, value: "Value | None") -> "Node":
        if value is not None:
            self.properties.setdefault(name, []).append(value)
        return self

    def all(self, *names: str) -> list["Value"]:
        """The values of these properties, with RDF lists and containers opened."""
        return [
            member for name in names for value in self.properties.get(name, ()) for member in _members(value)
        ]

    def nodes(self, *names: str) -> list["Node"]:
        return [value for value in self.all(*names) if isinstance(value, Node)]

    def literals(self, *names: str) -> list[Literal]:
        return [value for value in self.all(*names) if isinstance(value, Literal)]

    def text(self, *names: str) -> str | None:
        """One literal or IRI of the first property that has any. The order of triples never decides which."""
        for name in names:
            choices = [
                (isinstance(value, Node) or is_foreign(value.language), text)
                for value in self.all(name)
                if (text := plain(value))
            ]
            if choices:
                return min(choices)[1]
        return None

    def is_sequence(self) -> bool:
        return "rdf:first" in self.properties or "rdf:Seq" in self.types

    def has_sequence(self, *names: str) -> bool:
        """True if one list holds all the values of these properties, which then have an order."""
        given = [value for name in names for value in self.properties.get(name, ())]
        return len(given) == 1 and isinstance(given[0], Node) and given[0].is_sequence()


Value = Node | Literal


def plain(value: Value) -> str | None:
    """A literal's text, or a node's IRI."""
    return clean(value.iri if isinstance(value, Node) else value.text)


def charge(dataset: Node, budget: Budget) -> None:
    """Pays for the tree that a reader may unfold from a dataset, which shared nodes can make huge."""
    waiting = [(dataset, 0)]
    while waiting:
        node, depth = waiting.pop()
        for value in (
            member for values in node.properties.values() for each in values for member in _members(each)
        ):
            budget.spend(size_of(value))
            if isinstance(value, Node) and value is not dataset and depth < 2:
                waiting.append((value, depth + 1))


def size_of(value: Value) -> int:
    return 50 + len(value.text if isinstance(value, Literal) else value.iri or "")


def shorten(iri: str) -> str:
    for prefix, namespace in _NAMESPACES:
        if iri.startswith(namespace):
            return f"{prefix}:{iri[len(namespace) :]}"
    return iri


def expand(name: str) -> str:
    prefix, _, local = name.partition(":")
    return PREFIXES[prefix] + local if prefix in PREFIXES else name


def _members(value: Value) -> Iterator[Value]:
    if isinstance(value, Literal):
        yield value
    elif "rdf:first" in value.properties:
        seen = set()
        while isinstance(value, Node) and "rdf:first" in value.properties and value not in seen:
            seen.add(value)
            yield value.properties["rdf:first"][0]
            value = value.properties.get("rdf:rest", [value])[0]
    elif "rdf:_1" in value.properties:
        for name in sorted(
            (name for name in value.properties if name.startswith("rdf:_")), key=lambda n: (len(n), n)
        ):
            yield from value.properties[name]
    elif value.iri != PREFIXES["rdf"] + "nil":
        yield value
