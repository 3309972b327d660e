"""Reads DataCite JSON, bare or in the envelope of DataCite's REST API."""

import re
from functools import partial
from typing import Any

from formats import vocabulary as v
from formats.coordinates import enclosing_box, parse_box
from formats.datacite.terms import BOX_SIDES, add_dates, add_description, known, make_agent
from formats.draft import Draft, clean
from formats.fields import Agent, Box
from formats.identifiers import language_tag, parse_doi
from formats.json_text import listed, objects
from formats.metadata import Metadata
from formats.page import Page

Object = dict[str, Any]
_WORD_BREAK = re.compile("[_-]([a-z])")


def recognises(document: Any) -> bool:
    return _found_nothing(document) or any(
        "title" not in each
        and ("publicationYear" in each or any("title" in t for t in _objects(each, "titles")))
        for each in _resources(document)[:1]
    )


def read_all(document: Any) -> Page:
    page = Page()
    for resource in () if _found_nothing(document) else _resources(document):
        page.take(None, b"", "", partial(_read, _camel_case(resource)))
    return page


def _found_nothing(document: Any) -> bool:
    return isinstance(document, dict) and document.get("data") == [] and "meta" in document


def _resources(document: Any) -> list[Object]:
    entries = [inner for each in objects(document) for inner in _objects(each, "data") or [each]]
    return [(_objects(each, "attributes") or [each])[0] for each in entries]


def _camel_case(value: Any) -> Any:
    """DataCite's own tools have also written rights_list and resource-type."""
    if isinstance(value, dict):
        return {
            _WORD_BREAK.sub(lambda m: m[1].upper(), key): _camel_case(each) for key, each in value.items()
        }
    return [_camel_case(each) for each in value] if isinstance(value, list) else value


def _objects(parent: Object, key: str, text_key: str = "") -> list[Object]:
    """With `text_key`, a bare string stands for an object that has only that key."""
    values = [
        {text_key: each} if text_key and isinstance(each, str) else each for each in listed(parent.get(key))
    ]
    return [each for each in values if isinstance(each, dict)]


def _text(parent: Object, *keys: str) -> str:
    """Before version 4.2, a text with attributes is an object that repeats its key."""
    values = (inner.get(key) if isinstance(inner := parent.get(key), dict) else inner for key in keys)
    return next((value for value in values if value and isinstance(value, str)), "")


def _read(resource: Object) -> Metadata:
    draft = Draft()
    for each in _objects(resource, "titles", "title"):
        draft.add(
            v.TITLE, known(_text(each, "title")), language_tag(_text(each, "lang")), _text(each, "titleType")
        )
    for each in _objects(resource, "creators", "name"):
        draft.agent(v.CREATOR, _agent(each))
    for each in _objects(resource, "contributors", "name"):
        draft.agent(v.CONTRIBUTOR, _agent(each)._replace(role=_text(each, "contributorType")))
    for each in _objects(resource, "subjects", "subject"):
        scheme, uri = _text(each, "subjectScheme"), _text(each, "valueUri", "valueURI")
        draft.add(v.SUBJECT, _text(each, "subject"), language_tag(_text(each, "lang")), scheme, uri)
    for each in _objects(resource, "descriptions", "description"):
        text, language = clean(_text(each, "description")), language_tag(_text(each, "lang"))
        add_description(draft, text, language, _text(each, "descriptionType"))
    dates = [(_text(each, "date"), _text(each, "dateType")) for each in _objects(resource, "dates")]
    add_dates(draft, _text(resource, "publicationYear"), dates)
    for each in _objects(resource, "types") or _objects(resource, "resourceType", "resourceType"):
        draft.add(v.RESOURCE_TYPE, _text(each, "resourceTypeGeneral"))
        draft.add(v.RESOURCE_TYPE, _text(each, "resourceType"))
    simple = {v.PUBLISHER: "publisher", v.LANGUAGE: "language", v.VERSION: "version", v.FORMAT: "formats"}
    for term, key in (simple | {v.LANDING_PAGE: "url"}).items():
        for each in _objects(resource, key, "name"):
            draft.add(term, known(_text(each, "name")))
    _read_references(draft, resource)
    for each in _objects(resource, "geoLocations"):
        draft.places(_text(each, "geoLocationPlace"), _boxes(each))
    for each in _objects(resource, "fundingReferences"):
        keys = ("funderName", "funderIdentifier", "awardNumber", "awardTitle")
        draft.add(v.FUNDER, *(_text(each, key) for key in keys))
    return draft.build()


def _agent(entry: Object) -> Agent:
    identifiers = _objects(entry, "nameIdentifiers", "nameIdentifier")
    identifiers += _objects(entry, "nameIdentifier", "nameIdentifier")
    identifiers.append({"nameIdentifier": _text(entry, "id")})  # as in early versions of the JSON
    affiliations = _objects(entry, "affiliation", "name") + _objects(entry, "affiliations", "name")
    return make_agent(
        _text(entry, "name", "creatorName", "contributorName"),
        _text(entry, "nameType"),
        _text(entry, "familyName"),
        _text(entry, "givenName"),
        [(_text(each, "nameIdentifierScheme"), _text(each, "nameIdentifier")) for each in identifiers],
        [_text(each, "name") for each in affiliations],
    )


def _read_references(draft: Draft, resource: Object) -> None:
    draft.add(v.IDENTIFIER, _text(resource, "doi") or parse_doi(_text(resource, "id")), "DOI")
    names = ("identifier", "identifiers", "alternateIdentifiers")
    for each in (inner for name in names for inner in _objects(resource, name, "identifier")):
        kind = _text(each, "identifierType", "alternateIdentifierType")
        draft.add(v.IDENTIFIER, _text(each, "identifier", "alternateIdentifier"), kind)
    for each in _objects(resource, "relatedIdentifiers"):
        keys = ("relatedIdentifier", "relationType", "relatedIdentifierType")
        draft.add(v.RELATION, *(_text(each, key) for key in keys))
    for item in _objects(resource, "relatedItems"):
        for each in (_objects(item, "relatedItemIdentifier") + _objects(item, "titles"))[:1]:
            target, scheme = (
                _text(each, "relatedItemIdentifier", "title"),
                _text(each, "relatedItemIdentifierType"),
            )
            draft.add(v.RELATION, target, _text(item, "relationType"), scheme)
    for each in _objects(resource, "rightsList", "rights"):
        draft.rights(
            _text(each, "rights"), _text(each, "rightsUri", "rightsURI"), _text(each, "rightsIdentifier")
        )
    for each in _objects(resource, "contentUrl", "url"):
        draft.link(_text(each, "url"), None, None, None)


def _boxes(location: Object) -> list[Box | None]:
    boxes = [
        parse_box(*(_text(box, side) for side in BOX_SIDES)) for box in _objects(location, "geoLocationBox")
    ]
    for points in (_objects(location, "geoLocationPoint"), *_polygons(location)):
        longitudes, latitudes = (
            [_text(p, key) for p in points] for key in ("pointLongitude", "pointLatitude")
        )
        boxes.append(enclosing_box(longitudes, latitudes))
    return boxes


def _polygons(location: Object) -> list[list[Object]]:
    """The corners of each. The REST API lists corners, or lists of them; the JSON schemas list polygons."""
    given = listed(location.get("geoLocationPolygon"))
    outlines = [each for each in given if isinstance(each, list)] or [given]
    outlines += [[each] for each in _objects(location, "geoLocationPolygons")]
    return [
        [
            point
            for each in objects(outline)
            for point in _objects(each, "polygonPoint") + _objects(each, "polygonPoints")
        ]
        for outline in outlines
    ]
