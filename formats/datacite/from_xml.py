"""Reads DataCite XML of kernels 2 to 4. OpenAIRE's profile, which reuses its elements, reads too."""

from formats import vocabulary as v
from formats.coordinates import enclosing_box, latitude_first_box, parse_box
from formats.datacite.terms import BOX_SIDES, add_dates, add_description, known, make_agent
from formats.draft import Draft, paragraphs
from formats.fields import Agent, Box
from formats.metadata import Metadata
from formats.xml.parsing import Element, find, find_all, language_of, local_name, namespace, text_at, text_of


def is_record(element: Element) -> bool:
    return local_name(element) == "resource" and (
        "datacite" in namespace(element) or find(element, "titles") is not None
    )


def read(resource: Element) -> Metadata:
    draft = Draft()
    _read_texts(draft, resource)
    for element in find_all(resource, "creators/creator"):
        draft.agent(v.CREATOR, _agent(element, "creatorName"))
    for element in find_all(resource, "contributors/contributor"):
        draft.agent(
            v.CONTRIBUTOR, _agent(element, "contributorName")._replace(role=element.get("contributorType"))
        )
    dates = [(text_of(each), each.get("dateType", "")) for each in find_all(resource, "dates/date")]
    add_dates(draft, text_at(resource, "publicationYear"), dates)
    for element in find_all(resource, "resourceType"):
        draft.add(v.RESOURCE_TYPE, element.get("resourceTypeGeneral"))
        draft.add(v.RESOURCE_TYPE, text_of(element))
    simple = {
        v.PUBLISHER: "publisher",
        v.LANGUAGE: "language",
        v.VERSION: "version",
        v.FORMAT: "formats/format",
    }
    for term, path in simple.items():
        for element in find_all(resource, path):
            draft.add(term, known(text_of(element)))
    _read_references(draft, resource)
    for location in find_all(resource, "geoLocations/geoLocation"):
        _read_location(draft, location)
    for grant in find_all(resource, "fundingReferences/fundingReference"):
        names = ("funderName", "funderIdentifier", "awardNumber", "awardTitle")
        draft.add(v.FUNDER, *(text_at(grant, name) for name in names))
    return draft.build()


def _read_texts(draft: Draft, resource: Element) -> None:
    for title in find_all(resource, "titles/title"):
        draft.add(v.TITLE, known(text_of(title)), language_of(title), title.get("titleType"))
    for subject in find_all(resource, "subjects/subject"):
        scheme, uri = subject.get("subjectScheme"), subject.get("valueURI")
        draft.add(v.SUBJECT, text_of(subject), language_of(subject), scheme, uri)
    for element in find_all(resource, "descriptions/description") + find_all(resource, "description"):
        parts = [element.text or ""]
        for child in element:
            if local_name(child) == "br":
                parts.append("")
            parts[-1] += text_of(child) + (child.tail or "")
        add_description(draft, paragraphs(parts), language_of(element), element.get("descriptionType"))


def _agent(element: Element, name_tag: str) -> Agent:
    name = find(element, name_tag)
    return make_agent(
        text_of(name),
        "" if name is None else name.get("nameType", ""),
        text_at(element, "familyName"),
        text_at(element, "givenName"),
        [
            (each.get("nameIdentifierScheme", ""), text_of(each))
            for each in find_all(element, "nameIdentifier")
        ],
        [text_of(each) for each in find_all(element, "affiliation")],
    )


def _read_references(draft: Draft, resource: Element) -> None:
    for element in find_all(resource, "identifier"):
        draft.add(v.IDENTIFIER, known(text_of(element)), element.get("identifierType"))
    for element in find_all(resource, "alternateIdentifiers/alternateIdentifier"):
        draft.add(v.IDENTIFIER, text_of(element), element.get("alternateIdentifierType"))
    for element in find_all(resource, "relatedIdentifiers/relatedIdentifier"):
        draft.add(
            v.RELATION, text_of(element), element.get("relationType"), element.get("relatedIdentifierType")
        )
    for item in find_all(resource, "relatedItems/relatedItem"):
        identifier = find(item, "relatedItemIdentifier")
        scheme = None if identifier is None else identifier.get("relatedItemIdentifierType")
        target = text_of(identifier).strip() or text_at(item, "titles/title")
        draft.add(v.RELATION, target, item.get("relationType"), scheme)
    for path in ("rightsList/rights", "rights", "licenseCondition"):
        for element in find_all(resource, path):
            url = element.get("rightsURI") or element.get("uri")
            draft.rights(text_of(element), url, element.get("rightsIdentifier"))
    for element in find_all(resource, "file"):
        draft.link(text_of(element), None, element.get("mimeType"), None)


def _read_location(draft: Draft, location: Element) -> None:
    boxes: list[Box | None] = []
    # Kernel 3 has numbers as text, where kernel 4 has child elements.
    for box in find_all(location, "geoLocationBox"):
        sides = [text_at(box, side) for side in BOX_SIDES]
        boxes.append(parse_box(*sides) if len(box) else latitude_first_box(text_of(box)))
    for point in find_all(location, "geoLocationPoint"):
        boxes.append(_around([point]) if len(point) else latitude_first_box(text_of(point)))
    for polygon in location.iter("{*}geoLocationPolygon"):
        boxes.append(_around(find_all(polygon, "polygonPoint")))
    draft.places(text_at(location, "geoLocationPlace"), boxes)


def _around(points: list[Element]) -> Box | None:
    longitudes, latitudes = (
        [text_at(p, name) for p in points] for name in ("pointLongitude", "pointLatitude")
    )
    return enclosing_box(longitudes, latitudes)
