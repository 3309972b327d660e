"""Writes trees of nodes as Turtle, RDF/XML and JSON-LD.

These are our own because an ADO must come out the same for ever, which no RDF library promises.
"""

import re
from collections.abc import Callable, Iterable, Sequence
from html import escape
from typing import Any

from formats import json_text
from formats.identifiers import to_iri
from formats.rdf.graph import PREFIXES, Literal, Node, Value, expand

_WRITTEN = re.findall(r"\w+", "bkm dcat dcterms foaf gsp hydra org owl rdf rdfs skos spdx xsd")
_TURTLE_PREFIXES = "".join(f"@prefix {prefix}: <{PREFIXES[prefix]}> .\n" for prefix in _WRITTEN)
_TO_ESCAPE = re.compile('[\\\\"\x00-\x1f\x7f\x85\u2028\u2029\ud800-\udfff]')
_ESCAPES = {"\\": "\\\\", '"': '\\"', "\n": "\\n", "\t": "\\t"}


def turtle(nodes: Iterable[Node]) -> bytes:
    return (_TURTLE_PREFIXES + "".join(map(turtle_statement, nodes))).encode()


def turtle_statement(node: Node) -> str:
    subject = f"<{node.iri}>" if node.iri else "[]"
    return f"\n{subject} " + " ;\n    ".join(_turtle_properties(node)) + " .\n"


def _turtle_properties(node: Node) -> list[str]:
    return [f"a {name}" for name in node.types] + [
        f"{name} {_turtle_value(value)}" for name, values in node.properties.items() for value in values
    ]


def _turtle_value(value: Value) -> str:
    if isinstance(value, Literal):
        return _quoted(value, str)
    return f"<{value.iri}>" if value.iri else f"[ {' ; '.join(_turtle_properties(value))} ]"


def _quoted(literal: Literal, spell: Callable[[str], str]) -> str:
    text = literal.text
    if not text.isprintable() or '"' in text or "\\" in text:
        text = _TO_ESCAPE.sub(lambda match: _ESCAPES.get(match[0]) or f"\\u{ord(match[0]):04X}", text)
    if literal.language:
        return f'"{text}"@{literal.language}'
    return f'"{text}"^^{spell(literal.datatype)}' if literal.datatype else f'"{text}"'


def triples(nodes: Sequence[Node]) -> bytes:
    """Any graph, one triple a line, starting with the first node's."""
    blanks: dict[Node, str] = {}

    def full(name: str) -> str:
        return f"<{to_iri(expand(name))}>"

    def spell(value: Value) -> str:
        if isinstance(value, Literal):
            return _quoted(value, full)
        return f"<{value.iri}>" if value.iri else blanks.setdefault(value, f"_:b{len(blanks)}")

    lines = []
    for node in nodes:
        subject = spell(node)
        lines += [f"{subject} {full('rdf:type')} {full(name)} .\n" for name in node.types]
        for name, values in node.properties.items():
            lines += [f"{subject} {full(name)} {spell(value)} .\n" for value in values]
    return "".join(lines).encode()


def rdfxml(nodes: Iterable[Node]) -> bytes:
    namespaces = "".join(f'\n    xmlns:{prefix}="{PREFIXES[prefix]}"' for prefix in _WRITTEN)
    body = "".join(_xml_node(node, "  ") for node in nodes)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n<rdf:RDF{namespaces}>\n{body}</rdf:RDF>\n'.encode()


def _xml_node(node: Node, indent: str) -> str:
    tag, *more_types = node.types or ["rdf:Description"]
    about = f' rdf:about="{escape(node.iri)}"' if node.iri else ""
    pairs: list[tuple[str, Value]] = [("rdf:type", Node(expand(name))) for name in more_types]
    pairs += [(name, value) for name, values in node.properties.items() for value in values]
    inside = "".join(_xml_property(name, value, indent + "  ") for name, value in pairs)
    return f"{indent}<{tag}{about}>\n{inside}{indent}</{tag}>\n"


def _xml_property(name: str, value: Value, indent: str) -> str:
    if isinstance(value, Literal):
        attribute = f' rdf:datatype="{expand(value.datatype)}"' if value.datatype else ""
        attribute = f' xml:lang="{value.language}"' if value.language else attribute
        return f"{indent}<{name}{attribute}>{escape(value.text, quote=False)}</{name}>\n"
    if value.iri:
        return f'{indent}<{name} rdf:resource="{escape(value.iri)}"/>\n'
    return f"{indent}<{name}>\n{_xml_node(value, indent + '  ')}{indent}</{name}>\n"


def jsonld(nodes: Iterable[Node]) -> bytes:
    graph = [_json_node(node) for node in nodes]
    context = {prefix: PREFIXES[prefix] for prefix in _WRITTEN}
    return json_text.dump({"@context": context, **(graph[0] if len(graph) == 1 else {"@graph": graph})})


def _json_node(node: Node) -> dict[str, Any]:
    fields: dict[str, list[Any]] = {"@id": [node.iri] if node.iri else [], "@type": node.types}
    fields |= {name: [_json_value(value) for value in values] for name, values in node.properties.items()}
    return {name: values[0] if len(values) == 1 else values for name, values in fields.items() if values}


def _json_value(value: Value) -> Any:
    if isinstance(value, Node):
        return {"@id": value.iri} if value.iri else _json_node(value)
    if value.language:
        return {"@value": value.text, "@language": value.language}
    return {"@value": value.text, "@type": value.datatype} if value.datatype else value.text


SYNTAXES: dict[str, Callable[[Iterable[Node]], bytes]] = {
    "turtle": turtle,
    "rdfxml": rdfxml,
    "jsonld": jsonld,
}
