"""Metadata as a DCAT dataset: the one mapping behind every RDF output."""

from urllib.parse import quote

from formats import dcterms
from formats import vocabulary as v
from formats.coordinates import to_wkt
from formats.dates import iso_date
from formats.escaping import escape, is_legal, legal
from formats.fields import Agent
from formats.identifiers import as_url, doi_url, is_url, language_tag, orcid_url, to_iri
from formats.metadata import Metadata
from formats.rdf.graph import PREFIXES, Literal, Node, Value

_DATE_PROPERTIES = {kind.lower(): f"dcterms:{name}" for name, kind in dcterms.DATE_TYPES.items()}
_RELATION_PROPERTIES = {kind.lower(): f"dcterms:{name}" for name, kind in dcterms.RELATION_TYPES.items()}
_DATE_DATATYPES = {4: "xsd:gYear", 7: "xsd:gYearMonth", 10: "xsd:date"}
_AGENT_TYPES = {"person": "foaf:Person", "organization": "foaf:Organization", None: "foaf:Agent"}
_LITERALS = (
    (v.PERSISTENT_NAME, "dcterms:identifier"),
    (v.ACCESSION, "dcterms:identifier"),
    (v.IDENTIFIER, "dcterms:identifier"),
    (v.RESOURCE_TYPE, "dcterms:type"),
    (v.LANGUAGE, "dcterms:language"),
    (v.FORMAT, "dcterms:format"),
    (v.COVERAGE, "dcterms:coverage"),
    (v.VERSION, "dcat:version"),
    (v.VERSION, "owl:versionInfo"),  # the one that CKAN's base profile reads
)


def describe(metadata: Metadata, url: str | None = None) -> Node:
    """What Dublin Core and DCAT can say of a record."""
    node = Node(to_iri(url) if url else None, "dcat:Dataset")
    _add_texts(node, metadata)
    _add_agents(node, metadata)
    _add_dates(node, metadata)
    for term, name in _LITERALS:
        for value in metadata.values(term):
            node.add(name, _text(value))
    _add_references(node, metadata)
    _add_coverage(node, metadata)
    _add_distributions(node, metadata)
    return node


def describe_exactly(metadata: Metadata, url: str | None = None) -> Node:
    """The description, and with it every BKM parameter, so that reading it back loses nothing."""
    node = describe(metadata, url).add("bkm:version", Literal("2.2"))
    for parameter in metadata.parameters:
        part = Node()
        part.properties = {
            "bkm:name": [Literal(parameter.full_name)],
            "rdf:value": [_exact(parameter.value)],
            "rdfs:label": [_exact(parameter.label)],
        }
        node.add("bkm:parameter", part)
    return node


def _exact(text: str) -> Literal:
    return Literal(text) if is_legal(text) else Literal(escape(text), None, "bkm:escaped")


def _text(text: str | None, language: str | None = None) -> Literal | None:
    return Literal(legal(text), language and language_tag(language)) if text else None


def _date(text: str | None) -> Literal | None:
    date = iso_date(text)
    return Literal(date, None, _DATE_DATATYPES[len(date)]) if date else _text(text)


def _reference(text: str) -> Value:
    url = as_url(text)
    return Node(to_iri(url)) if url else Literal(legal(text))


def _labelled(kind: str, label: str) -> Node:
    return Node(None, kind).add("rdfs:label", _text(label))


def _add_texts(node: Node, metadata: Metadata) -> None:
    main = metadata.title
    for text, language, kind in metadata.titles:
        node.add("dcterms:alternative" if kind and text != main else "dcterms:title", _text(text, language))
    for text, language, _ in metadata.descriptions:
        node.add("dcterms:description", _text(text, language))
    for text, language, _, uri in metadata.rows(v.SUBJECT_GROUP):
        node.add("dcat:keyword", _text(text, language))
        node.add("dcterms:subject", Node(to_iri(uri)) if is_url(uri) else None)


def _add_agents(node: Node, metadata: Metadata) -> None:
    for creator in metadata.creators:
        node.add("dcterms:creator", _agent(creator))
    for contributor in metadata.contributors:
        node.add("dcterms:contributor", _agent(contributor))
    if publisher := metadata.publisher or metadata.value(v.REPOSITORY):
        node.add("dcterms:publisher", _agent(Agent(publisher)))


def _agent(agent: Agent) -> Node:
    node = Node(None, _AGENT_TYPES[agent.type]).add("foaf:name", _text(agent.name))
    if agent.orcid:
        node.add("dcterms:identifier", Literal(orcid_url(agent.orcid)))
    if agent.email:
        node.add("foaf:mbox", Node("mailto:" + quote(agent.email.strip(), safe="@+")))
    if agent.affiliation:
        node.add("org:memberOf", _agent(Agent(agent.affiliation, type="organization")))
    return node


def _add_dates(node: Node, metadata: Metadata) -> None:
    published = metadata.published
    node.add("dcterms:issued", _date(published))
    for date, kind in metadata.dates:
        name = _DATE_PROPERTIES.get((kind or "issued").lower(), "dcterms:date")
        if name != "dcterms:issued":
            node.add(name, _date(date))
        elif date != published:
            node.add("dcterms:date", _date(date))
    if "dcterms:modified" not in node.properties:
        node.add("dcterms:modified", _date(metadata.value(v.DEPOSITED)))


def _add_references(node: Node, metadata: Metadata) -> None:
    for name, url, _ in metadata.licenses:
        is_link = url and is_url(url)
        node.add(
            "dcterms:license",
            _reference(url or "") if is_link else _labelled("dcterms:LicenseDocument", name),
        )
    for statement in metadata.values(v.RIGHTS):
        node.add("dcterms:rights", _labelled("dcterms:RightsStatement", statement))
    for identifier, kind, _ in metadata.relations:
        node.add(_RELATION_PROPERTIES.get((kind or "").lower(), "dcterms:relation"), _reference(identifier))
    for source in metadata.values(v.DERIVED_FROM):
        node.add("dcterms:source", _reference(source))
    doi = metadata.doi
    if page := metadata.landing_page or (doi_url(doi) if doi else node.iri):
        node.add("dcat:landingPage", Node(to_iri(page)))


def _add_coverage(node: Node, metadata: Metadata) -> None:
    for name, box in metadata.places:
        place = Node(None, "dcterms:Location").add("skos:prefLabel", _text(name))
        place.add("dcat:bbox", Literal(to_wkt(box), None, "gsp:wktLiteral") if box else None)
        node.add("dcterms:spatial", place)
    for begin, end in metadata.periods:
        period = Node(None, "dcterms:PeriodOfTime")
        node.add(
            "dcterms:temporal", period.add("dcat:startDate", _date(begin)).add("dcat:endDate", _date(end))
        )


def _add_distributions(node: Node, metadata: Metadata) -> None:
    for url, name, media_type, size in metadata.links:
        if is_url(url):
            link = _distribution(name, size, to_iri(url)).add("dcat:downloadURL", Node(to_iri(url)))
            node.add("dcat:distribution", link.add("dcterms:format", _text(media_type)))
    for path, size, sha256 in metadata.files:
        checksum = Node(None, "spdx:Checksum").add("spdx:checksumValue", _text(sha256))
        checksum.add("spdx:algorithm", Node(PREFIXES["spdx"] + "checksumAlgorithm_sha256"))
        node.add("dcat:distribution", _distribution(path, size, node.iri).add("spdx:checksum", checksum))


def _distribution(name: str | None, size: int | None, access_url: str | None) -> Node:
    node = Node(None, "dcat:Distribution").add("dcterms:title", _text(name))
    node.add("dcat:accessURL", Node(access_url) if access_url else None)
    return node.add(
        "dcat:byteSize", None if size is None else Literal(str(size), None, "xsd:nonNegativeInteger")
    )
