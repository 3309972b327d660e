"""Reads what Dublin Core and DCAT terms say of one node."""

import re
from urllib.parse import unquote

from formats import dcterms
from formats import vocabulary as v
from formats.coordinates import find_box, parse_box
from formats.draft import Draft
from formats.fields import Agent
from formats.identifiers import is_url, parse_doi, parse_orcid
from formats.parameter import Term
from formats.rdf.graph import Literal, Node, Value, plain

_LABELS = ("skos:prefLabel", "rdfs:label", "dcterms:title", "foaf:name", "schema:name", "rdf:value")
_NAMES = ("foaf:name", "vcard:fn", "vcard:organization-name", *_LABELS)
_GEOMETRIES = ("dcat:bbox", "locn:geometry", "gsp:asWKT", "dcat:centroid")
_PEOPLE = {"foaf:Person", "prov:Person", "schema:Person", "vcard:Individual"}
_ORGANIZATIONS = {f"{prefix}:Organization" for prefix in ("foaf", "org", "prov", "schema", "vcard")}
_ROLES = {
    "dcat:contactPoint": "ContactPerson",
    "adms:contactPoint": "ContactPerson",
    "dcterms:rightsHolder": "RightsHolder",
}
_AUTHOR_ROLES = ("author", "creator", "originator")
# Vocabularies whose IRIs end in a code that reads well alone.
_CODE_LISTS = re.compile(
    r"https?://(?:publications\.europa\.eu/resource/authority/[\w-]+|(?:www\.)?iana\.org/assignments/media-types"
    r"|id\.loc\.gov/vocabulary/iso639-\d|lexvo\.org/id/iso639-\d|purl\.org/dc/dcmitype)/(.+)"
)


def _both(element: str) -> tuple[str, str]:
    return f"dcterms:{element}", f"dc:{element}"


_SIMPLE: tuple[tuple[Term, tuple[str, ...]], ...] = (
    (v.RESOURCE_TYPE, _both("type")),
    (v.FORMAT, _both("format")),
    (v.VERSION, ("dcat:version", "owl:versionInfo", "schema:version")),
)


def interpret(node: Node) -> Draft:
    """The rows come in the order of the source's triples; see `settle`."""
    draft = Draft()
    _read_texts(draft, node)
    _read_agents(draft, node)
    _read_references(draft, node)
    _read_coverage(draft, node)
    for term, names in _SIMPLE:
        for value in node.all(*names):
            draft.add(term, _label(value))
    for value in node.all(*_both("language")):
        code = _CODE_LISTS.fullmatch(plain(value) or "")
        draft.add(v.LANGUAGE, code[1].lower() if code else _label(value))
    for name, kind in dcterms.DATE_TYPES.items():
        for value in node.all(f"dcterms:{name}"):
            draft.date(_label(value), kind)
    for value in node.all(*_both("date")):
        draft.date(_label(value))
    distributions = node.nodes("dcat:distribution")
    for distribution in distributions:
        _read_distribution(draft, distribution)
    _read_rights(draft, [node, *distributions])
    return draft


def settle(draft: Draft, node: Node) -> Draft:
    """Makes the order independent of the triples'. Only an RDF list or sequence orders creators."""
    draft.sort(but=[v.CREATOR] if node.has_sequence(*_both("creator")) else [])
    return draft


def _label(value: Value) -> str | None:
    text = (value.text(*_LABELS) if isinstance(value, Node) else None) or plain(value)
    code = _CODE_LISTS.fullmatch(text or "")
    return code[1] if code else text


def _read_texts(draft: Draft, node: Node) -> None:
    for title in node.literals(*_both("title")):
        draft.add(v.TITLE, title.text, title.language, None)
    for title in node.literals("dcterms:alternative"):
        draft.add(v.TITLE, title.text, title.language, "AlternativeTitle")
    for text in node.literals(*_both("description"), "dcterms:abstract"):
        draft.add(v.DESCRIPTION, text.text, text.language, None)
    for value in node.all("dcat:keyword", *_both("subject"), "dcat:theme"):
        if isinstance(value, Literal):
            draft.add(v.SUBJECT, value.text, value.language, None, None)
        else:
            draft.add(v.SUBJECT, _label(value), None, None, value.iri)


def _read_agents(draft: Draft, node: Node) -> None:
    for value in node.all(*_both("creator")):
        draft.agent(v.CREATOR, _agent(value))
    for value in node.all(*_both("contributor")):
        draft.agent(v.CONTRIBUTOR, _agent(value))
    for value in node.all(*_both("publisher")):
        draft.add(v.PUBLISHER, _agent(value).name)
    for name, role in _ROLES.items():
        for value in node.all(name):
            draft.agent(v.CONTRIBUTOR, _agent(value)._replace(role=role))
    has_creators = v.CREATOR.name in draft.rows
    for attribution in node.nodes("prov:qualifiedAttribution"):
        role = re.split("[/#:]", attribution.text("dcat:hadRole", "prov:hadRole", "dcterms:type") or "")[-1]
        term = v.CREATOR if role.lower() in _AUTHOR_ROLES and not has_creators else v.CONTRIBUTOR
        for value in attribution.all("prov:agent"):
            draft.agent(term, _agent(value)._replace(role=role))


def _agent(value: Value) -> Agent:
    if isinstance(value, Literal):
        return Agent(value.text, value.text)
    parts = (
        value.text(
            "foaf:familyName", "foaf:lastName", "foaf:surname", "vcard:family-name", "schema:familyName"
        ),
        value.text("foaf:givenName", "foaf:firstName", "vcard:given-name", "schema:givenName"),
    )
    mailboxes = ("foaf:mbox", "vcard:hasEmail", "schema:email")
    email = value.text(*mailboxes) or _least(
        [each.text("vcard:hasValue") for each in value.nodes(*mailboxes)]
    )
    email = email and unquote(email).removeprefix("mailto:")
    identifiers = [
        value,
        *value.all("dcterms:identifier", "owl:sameAs", "adms:identifier", "schema:identifier"),
    ]
    employers = {_label(each) for each in value.all("org:memberOf", "schema:affiliation")}
    types = set(value.types)
    return Agent(
        value.text(*_NAMES) or ", ".join(filter(None, parts)) or email or value.iri or "",
        _least([parse_orcid(plain(each)) for each in identifiers]),
        email,
        "; ".join(sorted(filter(None, employers))),
        "person" if types & _PEOPLE else "organization" if types & _ORGANIZATIONS else None,
    )


def _least(texts: list[str | None]) -> str | None:
    return min(filter(None, texts), default=None)


def _read_references(draft: Draft, node: Node) -> None:
    for value in node.all(*_both("identifier"), "dcat:identifier", "adms:identifier"):
        notation = value.text("skos:notation", "rdf:value") if isinstance(value, Node) else None
        draft.add(v.IDENTIFIER, notation or plain(value))
    if is_url(node.iri) or parse_doi(node.iri):
        draft.add(v.IDENTIFIER, node.iri)
    for value in node.all("dcat:landingPage") or node.all("foaf:homepage"):
        draft.add(v.LANDING_PAGE, plain(value))
    relations: dict[str, str | None] = {
        f"dcterms:{name}": kind for name, kind in dcterms.RELATION_TYPES.items()
    }
    relations |= dict.fromkeys(_both("relation")) | {"dcat:previousVersion": "IsNewVersionOf"}
    relations |= {"dcat:hasVersion": "HasVersion", "dcat:inSeries": "IsPartOf", "foaf:page": "IsDocumentedBy"}
    for name, kind in relations.items():
        for value in node.all(name):
            draft.add(v.RELATION, _target(value), kind)
    for value in node.all(*_both("source"), "prov:wasDerivedFrom"):
        draft.add(v.DERIVED_FROM, _target(value))


def _target(value: Value) -> str | None:
    return plain(value) or (value.text("dcterms:identifier", *_LABELS) if isinstance(value, Node) else None)


def _read_rights(draft: Draft, holders: list[Node]) -> None:
    """DCAT puts licences on distributions, Dublin Core on the dataset; both count."""
    for holder in holders:
        for names, add in (("dcterms:license",), draft.license), (_both("rights"), draft.rights):
            for value in holder.all(*names):
                if isinstance(value, Node):
                    add(value.text(*_LABELS), value.iri)
                else:
                    add(value.text, None)
    for value in holders[0].all("dcterms:accessRights"):
        draft.add(v.RIGHTS, _label(value))


def _read_coverage(draft: Draft, node: Node) -> None:
    for value in node.all("dcterms:spatial"):
        if isinstance(value, Literal):
            sides = value.text.split(",")  # data.json's "west,south,east,north"
            if box := parse_box(*sides) if len(sides) == 4 else None:
                draft.place(None, box)
            else:
                draft.spatial(value.text)
            continue
        shapes = value.all(*_GEOMETRIES) + [
            s for each in value.nodes(*_GEOMETRIES) for s in each.all(*_GEOMETRIES)
        ]
        boxes = [box for shape in shapes if (box := find_box(plain(shape) or ""))]
        name = value.text(*_LABELS, "locn:geographicName") or (None if boxes else _label(value))
        draft.place(name, min(boxes, default=None))
    for value in node.all("dcterms:temporal"):
        if isinstance(value, Node) and any(ends := period_ends(value)):
            draft.period(*ends)
        else:
            draft.temporal(_label(value))
    for value in node.all(*_both("coverage")):
        draft.coverage(_label(value))


def period_ends(period: Node) -> tuple[str | None, str | None]:
    def end(word: str, instant: str) -> str | None:
        stamps = ("time:inXSDDate", "time:inXSDDateTimeStamp", "time:inXSDDateTime", "time:inXSDgYear")
        nested = [each.text(*stamps) for each in period.nodes(instant)]
        return period.text(f"dcat:{word}Date", f"schema:{word}Date") or _least(nested)

    return end("start", "time:hasBeginning"), end("end", "time:hasEnd")


def _read_distribution(draft: Draft, node: Node) -> None:
    if "spdx:checksum" in node.properties and "dcat:downloadURL" not in node.properties:
        return  # a file inside an archive: its access URL leads to the record, not to the file
    formats = node.all("dcat:mediaType") or node.all(*_both("format"))
    for url in node.all("dcat:downloadURL") or node.all("dcat:accessURL"):
        name, size = node.text("dcterms:title", "rdfs:label"), node.text("dcat:byteSize")
        draft.link(plain(url), name, _least([_label(each) for each in formats]), size)
