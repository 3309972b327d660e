"""Writes a record as schema.org JSON-LD, after the Science on Schema.org guidelines."""

from typing import Any

from formats import json_text
from formats import vocabulary as v
from formats.coordinates import format_degrees
from formats.dates import iso_date
from formats.fields import Agent, Funding, License, Place
from formats.identifiers import as_url, doi_url, is_url, orcid_url, parse_doi, to_iri
from formats.json_text import without_empty
from formats.licenses import identify
from formats.metadata import Metadata
from formats.names import agent_type
from formats.schemaorg.interpret import DATE_TYPES, RELATION_TYPES

Object = dict[str, Any]
_RELATIONS = {kind: name for name, kind in RELATION_TYPES.items()} | {"IsDerivedFrom": "isBasedOn"}


def write(metadata: Metadata, url: str | None = None) -> bytes:
    """The result can go into an HTML script element as it is."""
    doi, publisher = metadata.doi, metadata.publisher or metadata.value(v.REPOSITORY)
    others = [
        text
        for text in metadata.values(v.ACCESSION) + metadata.identifiers
        if not doi or parse_doi(text) != doi
    ]
    dates = {kind: iso_date(date) for date, kind in metadata.dates} | {"Issued": metadata.published}
    document = {
        "@context": {"@vocab": "https://schema.org/"},
        "@type": "Dataset",
        "@id": url and to_iri(url),
        "url": url or metadata.landing_page,
        "identifier": [doi_url(doi), *others] if doi else others,
        "name": metadata.title,
        "alternateName": [title.text for title in metadata.titles if title.text.strip() != metadata.title],
        "description": metadata.description,
        "creator": [_agent(agent) for agent in metadata.creators],
        "contributor": [_agent(agent) for agent in metadata.contributors],
        "publisher": publisher and _typed("Organization", name=publisher),
        "keywords": _keywords(metadata.subjects),
        **{name: dates.get(kind) for name, kind in DATE_TYPES.items()},
        "version": metadata.version,
        "inLanguage": metadata.languages,
        "license": [_license(each) for each in metadata.licenses],
        "conditionsOfAccess": metadata.values(v.RIGHTS),
        "encodingFormat": metadata.values(v.FORMAT),
        "measurementTechnique": metadata.values(v.METHODS),
        "spatialCoverage": [_place(place) for place in metadata.places],
        "temporalCoverage": [f"{begin or '..'}/{end or '..'}" for begin, end in metadata.periods],
        "funding": [_grant(funding) for funding in metadata.funding],
        **_contents(metadata),
        **_relations(metadata),
    }
    return json_text.dump(without_empty(document))


def _typed(kind: str, **fields: Any) -> Object:
    return {"@type": kind, **without_empty(fields)}


def _keywords(subjects: list[str]) -> list[Any]:
    """Readers split a lone text at its commas, so one keyword that has any goes as a term."""
    if len(subjects) == 1 and not {",", ";"}.isdisjoint(subjects[0]):
        return [_typed("DefinedTerm", name=subjects[0])]
    return subjects


def _agent(agent: Agent) -> Object:
    is_person = agent_type(agent) == "person"
    return _typed(
        "Person" if is_person else "Organization",
        name=agent.name,
        identifier=agent.orcid and orcid_url(agent.orcid),
        affiliation=_typed("Organization", name=agent.affiliation)
        if is_person and agent.affiliation
        else None,
    )


def _license(terms: License) -> Any:
    """A bare URL is what search engines like best, but only if it says which licence this is."""
    if terms.url and is_url(terms.url) and (terms.name == terms.url or identify(terms.url).id):
        return terms.url
    return _typed("CreativeWork", name=terms.name, url=terms.url if is_url(terms.url) else None)


def _place(place: Place) -> Object:
    geo = None
    if box := place.box:
        corners = " ".join(map(format_degrees, (box.south, box.west, box.north, box.east)))
        point = _typed("GeoCoordinates", latitude=box.south, longitude=box.west)
        geo = point if box[:2] == box[2:] else _typed("GeoShape", box=corners)
    return _typed("Place", name=place.name, geo=geo)


def _grant(funding: Funding) -> Object:
    funder = _typed("Organization", name=funding.funder, identifier=funding.funder_identifier)
    return _typed("MonetaryGrant", identifier=funding.award_number, name=funding.award_title, funder=funder)


def _contents(metadata: Metadata) -> Object:
    links = [
        _typed("DataDownload", contentUrl=url, name=name, encodingFormat=kind, contentSize=size and str(size))
        for url, name, kind, size in metadata.links
        if is_url(url)
    ]
    files = [
        _typed("DataDownload", name=path, contentSize=str(size), sha256=sha)
        for path, size, sha in metadata.files
    ]
    variables = [
        _typed("PropertyValue", name=each.name, description=each.definition, unitText=each.unit)
        for each in metadata.variables
    ]
    return {"distribution": links + files, "variableMeasured": variables}


def _relations(metadata: Metadata) -> dict[str, list[str]]:
    rows = [(each.identifier, each.type) for each in metadata.relations]
    related: dict[str, list[str]] = {}
    for identifier, kind in rows + [(text, "IsDerivedFrom") for text in metadata.values(v.DERIVED_FROM)]:
        if url := as_url(identifier):
            related.setdefault(_RELATIONS.get(kind or "", "citation"), []).append(url)
    return related
