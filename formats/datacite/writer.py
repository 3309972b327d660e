"""Writes DataCite kernel 4 that is valid whatever the record holds or lacks."""

import re

from formats import vocabulary as v
from formats.coordinates import format_degrees
from formats.datacite import terms
from formats.dates import year_of
from formats.fields import Agent
from formats.identifiers import is_url, language_tag, orcid_url, parse_doi, to_uri
from formats.metadata import Metadata
from formats.names import agent_type, personal_name
from formats.outputs import OUTPUTS
from formats.resource_types import general_type
from formats.xml.parsing import Element
from formats.xml.writing import append, new_root, to_bytes

_NAME_TYPES: dict[str | None, str] = {ours: theirs for theirs, ours in terms.NAME_TYPES.items()}
_FUNDER_SCHEMES = {"ror.org/": "ROR", "10.13039/": "Crossref Funder ID"}


def write(metadata: Metadata, url: str | None = None) -> bytes:
    output = OUTPUTS["datacite"]
    root = new_root("resource", output.namespace, output.schema, {None: output.namespace})
    _add_identifiers(root, metadata, url)
    _add_agents(root, metadata)
    _add_texts(root, metadata)
    append(root, "publisher", metadata.publisher or metadata.value(v.REPOSITORY) or terms.UNAVAILABLE)
    _add_dates(root, metadata)
    general = general_type(metadata)
    specific = next((text for text in metadata.values(v.RESOURCE_TYPE) if text != general), None)
    append(root, "resourceType", specific, resourceTypeGeneral=general)
    for language in [tag for tag in map(language_tag, metadata.languages) if tag][:1]:
        append(root, "language", language)
    append(root, "version", metadata.version)
    formats = append(root, "formats")
    for text in metadata.values(v.FORMAT):
        append(formats, "format", text)
    _add_relations(root, metadata)
    _add_rights(root, metadata)
    _add_places(root, metadata)
    _add_funding(root, metadata)
    for element in [each for each in root if not (len(each) or each.text or each.attrib)]:
        root.remove(element)
    return to_bytes(root)


def _listed(word: str | None, choices: dict[str, str], default: str | None) -> str | None:
    return choices.get(re.sub("[^a-z0-9]", "", word.lower()), "Other") if word else default


def _scheme(identifier: str, stated: str | None = None) -> str | None:
    if parse_doi(identifier):
        return "DOI"
    return stated or ("URL" if is_url(identifier) else "URN" if identifier.startswith("urn:") else None)


def _add_identifiers(root: Element, metadata: Metadata, url: str | None) -> None:
    rows = [(metadata.doi, "DOI"), (url, "URL"), (metadata.value(v.ACCESSION), "Accession number")]
    rows += metadata.rows(v.IDENTIFIER_GROUP) + [(text, "URL") for text in metadata.values(v.LANDING_PAGE)]
    schemes: dict[str, str] = {}
    for text, stated in rows:
        if text:
            schemes.setdefault(parse_doi(text) or text, _scheme(text, stated) or "Local")
    (main, scheme), *others = schemes.items() or [(terms.UNAVAILABLE, "Local")]
    append(root, "identifier", main, identifierType=scheme)
    parent = append(root, "alternateIdentifiers")
    for other, scheme in others:
        append(parent, "alternateIdentifier", other, alternateIdentifierType=scheme)


def _add_agents(root: Element, metadata: Metadata) -> None:
    creators, contributors = append(root, "creators"), append(root, "contributors")
    for agent in metadata.creators or [Agent(terms.UNAVAILABLE)]:
        _fill_agent(append(creators, "creator"), "creatorName", agent)
    for agent in metadata.contributors:
        role = _listed(agent.role, terms.CONTRIBUTOR_TYPES, "Other")
        _fill_agent(append(contributors, "contributor", contributorType=role), "contributorName", agent)


def _fill_agent(element: Element, name_tag: str, agent: Agent) -> None:
    append(element, name_tag, agent.name, nameType=_NAME_TYPES.get(agent_type(agent)))
    if "," in agent.name and (name := personal_name(agent)):
        append(element, "givenName", name.given)
        append(element, "familyName", name.family)
    if agent.orcid:
        url = orcid_url(agent.orcid)
        append(element, "nameIdentifier", url, nameIdentifierScheme="ORCID", schemeURI="https://orcid.org")
    if agent.affiliation:
        append(element, "affiliation", agent.affiliation)


def _add_texts(root: Element, metadata: Metadata) -> None:
    titles, subjects, descriptions = (append(root, tag) for tag in ("titles", "subjects", "descriptions"))
    for text, language, kind in metadata.rows(v.TITLE_GROUP) or [(terms.UNAVAILABLE, None, None)]:
        append(titles, "title", text, language, titleType=_listed(kind, terms.TITLE_TYPES, None))
    for text, language, scheme, uri in metadata.rows(v.SUBJECT_GROUP):
        append(subjects, "subject", text, language, subjectScheme=scheme, valueURI=to_uri(uri))
    methods = [(text, None, "Methods") for text in metadata.values(v.METHODS)]
    for text, language, kind in metadata.rows(v.DESCRIPTION_GROUP) + methods:
        first, *rest = text.split("\n\n")
        kind = _listed(kind, terms.DESCRIPTION_TYPES, "Abstract")
        element = append(descriptions, "description", first, language, descriptionType=kind)
        for paragraph in rest:
            line_break = append(element, "br", f"\n{paragraph}")
            line_break.text, line_break.tail = None, line_break.text


def _add_dates(root: Element, metadata: Metadata) -> None:
    published = metadata.published
    # The schema demands four digits, and has no way to say that the year is unknown.
    year = metadata.year or next(filter(None, (year_of(each.date) for each in metadata.dates)), 0)
    append(root, "publicationYear", f"{year:04}")
    rows = [(date, kind or ("Issued" if date == published else "Other")) for date, kind in metadata.dates]
    if published and not any(kind.lower() == "issued" for _, kind in rows):
        rows.append((published, "Issued"))
    rows += [(f"{begin or ''}/{end or ''}", "Coverage") for begin, end in metadata.periods]
    parent = append(root, "dates")
    for date, kind in rows:
        append(parent, "date", date, dateType=_listed(kind, terms.DATE_TYPES, None))


def _add_relations(root: Element, metadata: Metadata) -> None:
    rows = metadata.rows(v.RELATION_GROUP) + [
        (text, "IsDerivedFrom", None) for text in metadata.values(v.DERIVED_FROM)
    ]
    rows += [(link.url, "HasPart", None) for link in metadata.links]
    parent = append(root, "relatedIdentifiers")
    for text, kind, stated in rows:
        if scheme := _scheme(text, terms.IDENTIFIER_TYPES.get((stated or "").lower())):
            kind = _listed(kind, terms.RELATION_TYPES, "References")
            append(
                parent,
                "relatedIdentifier",
                parse_doi(text) or text,
                relatedIdentifierType=scheme,
                relationType=kind,
            )


def _add_rights(root: Element, metadata: Metadata) -> None:
    parent = append(root, "rightsList")
    for name, url, spdx in metadata.licenses:
        named = {"rightsIdentifier": spdx, "rightsIdentifierScheme": "SPDX"} if spdx and url else {}
        append(parent, "rights", name, rightsURI=to_uri(url), **named)
    for text in metadata.values(v.RIGHTS):
        append(parent, "rights", text)


def _add_places(root: Element, metadata: Metadata) -> None:
    parent = append(root, "geoLocations")
    for name, box in metadata.places:
        location = append(parent, "geoLocation")
        if name:
            append(location, "geoLocationPlace", name)
        if box:
            is_point = box[:2] == box[2:]
            shape = append(location, "geoLocationPoint" if is_point else "geoLocationBox")
            for tag, degrees in zip(
                ("pointLongitude", "pointLatitude") if is_point else terms.BOX_SIDES, box, strict=False
            ):
                append(shape, tag, format_degrees(degrees))


def _add_funding(root: Element, metadata: Metadata) -> None:
    parent = append(root, "fundingReferences")
    for funder, identifier, number, title in metadata.funding:
        grant = append(parent, "fundingReference")
        append(grant, "funderName", funder or terms.UNAVAILABLE)
        if identifier:
            scheme = next((name for sign, name in _FUNDER_SCHEMES.items() if sign in identifier), "Other")
            append(grant, "funderIdentifier", identifier, funderIdentifierType=scheme)
        for tag, text in ("awardNumber", number), ("awardTitle", title):
            if text:
                append(grant, tag, text)
