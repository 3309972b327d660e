"""Parses the three RDF syntaxes with rdflib, which is kept from the network and from rewriting values."""

import logging
import re
from collections.abc import Callable
from typing import Any

import rdflib
from lxml import etree
from rdflib.plugins.parsers.jsonld import to_rdf
from rdflib.plugins.parsers.notation3 import BadSyntax
from rdflib.store import Store

from formats.errors import Finding, FormatError, Warn, excerpt
from formats.identifiers import language_tag, to_iri
from formats.limits import too_deep
from formats.rdf.graph import PREFIXES, Literal, Node, shorten
from formats.xml.parsing import XML_LANG, Element

# rdflib has only a global switch for this. Left on, it turns "2020-01-02Z" or "1.10" into other text.
rdflib.NORMALIZE_LITERALS = False
# It also logs a traceback for each ill-typed literal, and we read those as plain text.
logging.getLogger("rdflib.term").setLevel(logging.ERROR)

# Without a base, rdflib would resolve relative IRIs against the working directory.
_NO_BASE = "http://relative.invalid/"
_SCHEMA_CONTEXT = re.compile(r"https?://(?:www\.)?schema\.org\b.*")
_UNBOUND = re.compile(r'Prefix "([\w.-]*):" not bound')
_USUAL_PREFIXES = PREFIXES | {"dct": PREFIXES["dcterms"]}
_MAX_UNDECLARED = 8  # each costs another parse


class _Collector(Store):
    """Receives triples from a parser, and keeps them as nodes in the order of the document."""

    context_aware = True
    graph_aware = True

    def __init__(self) -> None:
        super().__init__()
        self.subjects: dict[Node, None] = {}
        self._nodes: dict[Any, Node] = {}
        self._seen: set[tuple[Node, str, object]] = set()

    def add(self, triple: Any, context: Any, quoted: bool = False) -> None:
        subject, name = self._node(triple[0]), shorten(str(triple[1]))
        term = triple[2]
        value: Node | Literal
        if isinstance(term, rdflib.Literal):
            value = Literal(
                str(term), language_tag(term.language), term.datatype and shorten(str(term.datatype))
            )
        else:
            value = self._node(term)
        if (subject, name, value) in self._seen:
            return
        self._seen.add((subject, name, value))
        if name == "rdf:type" and isinstance(value, Node) and value.iri:
            subject.types.append(shorten(value.iri))
        else:
            subject.add(name, value)
        self.subjects[subject] = None

    def add_graph(self, graph: Any) -> None:
        """Named graphs are merged."""

    def _node(self, term: Any) -> Node:
        if term not in self._nodes:
            iri = (
                to_iri(str(term).strip().removeprefix(_NO_BASE)) if isinstance(term, rdflib.URIRef) else None
            )
            self._nodes[term] = Node(iri or None)
        return self._nodes[term]


def parse_turtle(text: str, base: str | None = None, repair: Warn | None = None) -> list[Node]:
    """With `repair`, prefixes that were never declared are supplied, and it hears of each."""
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    for _ in range(_MAX_UNDECLARED):
        try:
            return _parse_turtle(text, base)
        except FormatError as error:
            unbound = _UNBOUND.fullmatch(error.findings[0].message) if error.findings else None
            if not repair or not unbound:
                raise
            prefix, known = unbound[1], _USUAL_PREFIXES.get(unbound[1])
            # Leaving these terms out would make a page look empty, or like the last.
            if not known and re.search(rf"(?<![\w-]){re.escape(prefix)}:(?:Dataset|next)", text):
                raise
            outcome = f"was read as {known}" if known else "its terms are unknown"
            repair(Finding(error.findings[0].line, f"the prefix {prefix}: is not declared, and {outcome}"))
            text = f"@prefix {prefix}: <{known or f'urn:x-undeclared:{prefix}:'}> . {text}"
    return _parse_turtle(text, base)


def _parse_turtle(text: str, base: str | None) -> list[Node]:
    return _collect(
        "Turtle", lambda graph: graph.parse(data=text, format="turtle", publicID=base or _NO_BASE)
    )


def parse_rdfxml(root: Element, base: str | None = None) -> list[Node]:
    """Takes a tree from our own XML parser, so that rdflib never meets a DTD."""
    for element in root.iterfind(f".//*[@{XML_LANG}]"):
        # rdflib gives up on a whole document for one tag such as en_US.
        element.set(XML_LANG, language_tag(element.get(XML_LANG)) or "")
    data = b"\n" * ((root.sourceline or 1) - 1) + etree.tostring(root, encoding="utf-8", with_tail=False)
    return _collect("RDF/XML", lambda graph: graph.parse(data=data, format="xml", publicID=base or _NO_BASE))


def parse_jsonld(document: Any, warn: Warn, base: str | None = None) -> list[Node]:
    skipped: dict[str, None] = {}
    local = _without_remote_contexts(document, skipped)
    nodes = _collect("JSON-LD", lambda graph: to_rdf(local, graph, base or _NO_BASE, version=1.1))
    for url in skipped:
        finding = Finding(
            None, f"the remote context {excerpt(url, 200)} is not fetched", "put it in the file"
        )
        # An empty result would otherwise pass for an empty catalog.
        if not any("dcat:Dataset" in node.types or "dcterms:title" in node.properties for node in nodes):
            raise FormatError(
                "remote-context", "the JSON-LD cannot be read without its context", findings=[finding]
            )
        warn(finding)
    return nodes


def _without_remote_contexts(value: Any, skipped: dict[str, None]) -> Any:
    if isinstance(value, list):
        return [_without_remote_contexts(each, skipped) for each in value]
    if not isinstance(value, dict):
        return value
    local = {}
    for key, inner in value.items():
        if key == "@import":
            skipped[str(inner)] = None
        elif key == "@context":
            local[key] = _local_context(inner, skipped)
        elif key == "@language" and isinstance(inner, str):
            local[key] = language_tag(inner)
        else:
            local[key] = _without_remote_contexts(inner, skipped)
    return local


def _local_context(context: Any, skipped: dict[str, None]) -> Any:
    if isinstance(context, list):
        return [_local_context(each, skipped) for each in context]
    if not isinstance(context, str):
        return _without_remote_contexts(context, skipped)
    if _SCHEMA_CONTEXT.fullmatch(context):
        return {"@vocab": PREFIXES["schema"]}
    skipped[context] = None
    return {"@version": 1.1}  # says nothing, where an empty context would erase the outer ones


def _collect(syntax: str, parse: Callable[[rdflib.Graph], object]) -> list[Node]:
    collector = _Collector()
    try:
        parse(rdflib.Graph(store=collector, bind_namespaces="none"))
    except RecursionError:
        raise too_deep() from None
    except Exception as error:  # rdflib reports bad input with a dozen built-in exception types
        raise FormatError("bad-rdf", f"this is not valid {syntax}", findings=[_finding(error)]) from None
    return list(collector.subjects)


def _finding(error: Exception) -> Finding:
    if isinstance(error, BadSyntax):
        # Its own count takes a line again whenever the parser backtracks.
        text = error._str.decode(errors="replace")
        place = len(text) - len(text[error._i :].lstrip())
        return Finding(
            text.count("\n", 0, min(place, len(text.rstrip()))) + 1,
            str(error._why)[:200],
            "check prefixes, quotes and the closing ; or .",
        )
    if isinstance(error, IndexError | AssertionError):
        return Finding(
            None, "the text ends in the middle of a statement", "is the file cut, or a quote left open?"
        )
    found = re.match(r".*?:(\d+):\d+: (.*)", str(error))
    return Finding(int(found[1]), found[2][:200]) if found else Finding(None, excerpt(str(error), 200))
