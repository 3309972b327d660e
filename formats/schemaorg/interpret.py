"""Reads what schema.org terms say of one dataset."""

import re

from formats import vocabulary as v
from formats.coordinates import enclosing_box, latitude_first_box, numbers_in, outline_box
from formats.draft import Draft
from formats.fields import Agent, Box, Variable
from formats.identifiers import as_url, is_url, parse_doi, parse_orcid
from formats.rdf.graph import Literal, Node, Value, plain
from formats.rdf.interpret import period_ends

DATE_TYPES = {"datePublished": "Issued", "dateCreated": "Created", "dateModified": "Updated"}
RELATION_TYPES = {
    "citation": "References",
    "isPartOf": "IsPartOf",
    "hasPart": "HasPart",
    "sameAs": "IsIdenticalTo",
    "subjectOf": "IsDescribedBy",
}
_FILE_TYPES = {"schema:File", "schema:MediaObject", "schema:DataDownload"}
_ORGANIZATION = re.compile("Organization|Corporation|Project|University|Consortium")


def interpret(node: Node) -> Draft:
    draft = Draft()
    _read_texts(draft, node)
    _read_agents(draft, node)
    _read_references(draft, node)
    for name, kind in DATE_TYPES.items():
        for value in _all(node, name):
            draft.date(plain(value), kind)
    for kind in sorted(node.types, key=lambda each: each != "schema:Dataset")[:1]:
        draft.add(v.RESOURCE_TYPE, kind.removeprefix("schema:"))
    simple = {v.VERSION: "version", v.FORMAT: "encodingFormat", v.METHODS: "measurementTechnique"}
    for term, name in (simple | {v.RIGHTS: "conditionsOfAccess"}).items():
        for value in _all(node, name):
            draft.add(term, _name(value))
    for value in _all(node, "inLanguage"):
        draft.add(v.LANGUAGE, _text(value, "alternateName") or _name(value))
    for value in _all(node, "license"):
        addresses = [_text(value, "url"), _text(value, "license"), plain(value)]
        draft.license(_text(value, "name", "text") or plain(value), next(filter(is_url, addresses), None))
    _read_coverage(draft, node)
    _read_files(draft, node)
    return draft


def _all(value: Value, *names: str) -> list[Value]:
    return value.all(*(f"schema:{name}" for name in names)) if isinstance(value, Node) else []


def _text(value: Value, *names: str) -> str | None:
    return value.text(*(f"schema:{name}" for name in names)) if isinstance(value, Node) else None


def _name(value: Value) -> str | None:
    return _text(value, "name", "legalName", "termCode") or plain(value)


def _identifier(value: Value) -> str | None:
    """Of the ways in which a PropertyValue or a work is named, a DOI wins."""
    choices = [_text(value, "value"), _text(value, "url"), plain(value)]
    return next(filter(parse_doi, choices), None) or next(filter(None, choices), None)


def _read_texts(draft: Draft, node: Node) -> None:
    for title in node.literals("schema:name") or node.literals("schema:headline"):
        draft.add(v.TITLE, title.text, title.language)
    for title in node.literals("schema:alternateName", "schema:alternativeHeadline"):
        draft.add(v.TITLE, title.text, title.language, "AlternativeTitle")
    for text in node.literals("schema:description", "schema:abstract"):
        draft.add(v.DESCRIPTION, text.text, text.language)
    keywords = _all(node, "keywords")
    for value in keywords + _all(node, "about"):
        if isinstance(value, Node):
            url = next(filter(is_url, (_text(value, "url"), value.iri)), None)
            draft.add(v.SUBJECT, _text(value, "name", "termCode"), None, None, url)
            continue
        # One text holds a list of keywords, whereas the texts of a list are each one keyword.
        separator = ";" if ";" in value.text else ","
        for word in value.text.split(separator) if keywords == [value] else [value.text]:
            draft.add(v.SUBJECT, word, value.language, None, None)


def _read_agents(draft: Draft, node: Node) -> None:
    for agent in _agents(node, "creator") or _agents(node, "author"):
        draft.agent(v.CREATOR, agent)
    for name, role in ("contributor", None), ("editor", "Editor"), ("maintainer", "ContactPerson"):
        for agent in _agents(node, name):
            draft.agent(v.CONTRIBUTOR, agent._replace(role=agent.role or role))
    for agent in _agents(node, "publisher") or _agents(node, "provider"):
        draft.add(v.PUBLISHER, agent.name)
    for grant in _all(node, "funding"):
        number = next(map(_identifier, _all(grant, "identifier")), None)
        for funder in _all(grant, "funder"):
            draft.add(v.FUNDER, _name(funder), _text(funder, "identifier"), number, _text(grant, "name"))
    for funder in _all(node, "funder"):
        draft.add(v.FUNDER, _name(funder), _text(funder, "identifier"), None, None)


def _agents(node: Node, name: str) -> list[Agent]:
    return [
        _agent(inner)._replace(role=_text(value, "roleName"))
        for value in _all(node, name)
        for inner in ((_all(value, name) or _all(value, "creator", "author")) if _is_role(value) else [value])
    ]


def _is_role(value: Value) -> bool:
    """A Role, or one of its subtypes, wraps its agents under the same property again."""
    return isinstance(value, Node) and any(kind.endswith("Role") for kind in value.types)


def _agent(value: Value) -> Agent:
    if isinstance(value, Literal):
        return Agent(value.text, value.text)
    family, given = _text(value, "familyName"), _text(value, "givenName")
    name = _text(value, "name", "legalName") or ", ".join(filter(None, (family, given))) or value.iri
    identifiers = [value.iri, *map(_identifier, _all(value, "identifier", "sameAs", "url"))]
    kinds = " ".join(value.types)
    return Agent(
        name or "",
        next(filter(None, map(parse_orcid, identifiers)), None),
        _text(value, "email"),
        "; ".join(sorted(filter(None, map(_name, _all(value, "affiliation"))))),
        "person" if "Person" in kinds else "organization" if _ORGANIZATION.search(kinds) else None,
    )


def _read_references(draft: Draft, node: Node) -> None:
    for value in _all(node, "identifier"):
        draft.add(v.IDENTIFIER, _identifier(value))
    url = _text(node, "url")
    draft.add(v.IDENTIFIER, node.iri if as_url(node.iri) else None)
    draft.add(v.IDENTIFIER, url if parse_doi(url) else None)
    draft.add(v.LANDING_PAGE, url if is_url(url) else None)
    for name, kind in RELATION_TYPES.items():
        for value in _all(node, name):
            if not _is_file(value) and as_url(target := _identifier(value)):
                draft.add(v.RELATION, target, kind)
    for value in _all(node, "isBasedOn") + node.all("prov:wasDerivedFrom"):
        draft.add(v.DERIVED_FROM, _identifier(value) or _name(value))


def _read_coverage(draft: Draft, node: Node) -> None:
    for value in _all(node, "temporalCoverage"):
        if isinstance(value, Node):
            draft.period(*period_ends(value))
        else:
            draft.temporal(value.text)
    for value in _all(node, "spatialCoverage", "contentLocation"):
        if isinstance(value, Literal):
            draft.spatial(value.text)
        else:
            draft.places(_text(value, "name", "address"), map(_box, _all(value, "geo") or [value]))


def _box(shape: Value) -> Box | None:
    if corners := _text(shape, "box"):
        return latitude_first_box(corners)
    if outline := numbers_in(_text(shape, "polygon", "line") or ""):
        return outline_box(outline)
    return enclosing_box([_text(shape, "longitude")], [_text(shape, "latitude")])


def _is_file(value: Value) -> bool:
    return isinstance(value, Node) and not _FILE_TYPES.isdisjoint(value.types)


def _read_files(draft: Draft, node: Node) -> None:
    parts = [part for part in _all(node, "hasPart") if _is_file(part)]
    for file in _all(node, "distribution") + parts:
        url = _text(file, "contentUrl", "url") or plain(file)
        draft.link(
            url, _text(file, "name"), _text(file, "encodingFormat", "fileFormat"), _text(file, "contentSize")
        )
    variables = [
        Variable(name, _text(value, "description"), _text(value, "unitText", "unitCode"))
        for value in _all(node, "variableMeasured")
        if (name := _name(value))
    ]
    if variables:
        draft.table(None, None, variables)
    for part in parts:  # the files inside an RO-Crate
        if not is_url(plain(part)):
            draft.table(plain(part), _text(part, "description", "name"), [])
