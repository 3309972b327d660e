"""Reads the Ecological Metadata Language, versions 2.0 to 2.2."""

from collections.abc import Iterator

from formats import vocabulary as v
from formats.coordinates import parse_box
from formats.draft import Draft, clean, paragraphs
from formats.errors import FormatError
from formats.fields import Agent, Variable
from formats.identifiers import parse_orcid
from formats.licenses import identify
from formats.limits import Budget
from formats.metadata import Metadata
from formats.xml.parsing import Element, find, find_all, language_of, local_name, serialize, text_at

_RESOURCES = {"dataset": "Dataset", "software": "Software", "citation": "Text", "protocol": "Text"}
_ENTITIES = ("dataTable", "spatialRaster", "spatialVector", "storedProcedure", "view", "otherEntity")
_BLOCKS = frozenset({"para", "section", "title", "listitem", "literalLayout", "markdown"})
_SIDES = [f"boundingCoordinates/{side}BoundingCoordinate" for side in ("west", "south", "east", "north")]
_PROSE = {
    v.PURPOSE: "purpose",
    v.PROJECT: "project/title",
    v.SITE: "project/studyAreaDescription/descriptor/descriptorValue",
    v.METHODS: "methods/methodStep/description",
    v.INSTRUMENT: "methods/methodStep/instrumentation",
    v.SAMPLING: "methods/sampling/samplingDescription",
    v.QUALITY: "methods/qualityControl/description",
    v.LANGUAGE: "language",
}


def is_record(element: Element) -> bool:
    return local_name(element) == "eml"


def read(root: Element) -> Metadata:
    resource = next((child for child in root if local_name(child) in _RESOURCES), None)
    if resource is None:
        raise FormatError("bad-record", "the EML holds no dataset, software, citation or protocol")
    draft, references = Draft(), _References(root)
    draft.add(v.RESOURCE_TYPE, _RESOURCES[local_name(resource)])
    draft.add(v.IDENTIFIER, root.get("packageId"))
    for element in find_all(resource, "alternateIdentifier"):
        draft.add(v.IDENTIFIER, _text(element))
    draft.date(text_at(resource, "pubDate"), "Issued")
    _read_texts(draft, resource)
    _read_parties(draft, resource, references)
    _read_rights(draft, resource)
    for coverage in references.find_all(resource, "coverage"):
        _read_coverage(draft, coverage, references)
    for distribution in references.find_all(resource, "distribution"):
        for url in find_all(distribution, "online/url"):
            if url.get("function") == "information":
                draft.add(v.LANDING_PAGE, _text(url))
            else:
                draft.link(_text(url), None, None, None)
    for entity in (child for child in resource if local_name(child) in _ENTITIES):
        _read_entity(draft, references.resolve(entity), references)
    for award in find_all(resource, "project/award"):
        names = ("funderName", "funderIdentifier", "awardNumber", "title")
        draft.add(v.FUNDER, *(text_at(award, name) for name in names))
    return draft.build()


class _References:
    """EML lets an element stand for another, by holding only that one's id."""

    def __init__(self, root: Element) -> None:
        self._by_id = {each.get("id").strip(): each for each in root.iterfind(".//*[@id]")}
        self._budget = Budget(0)

    def resolve(self, element: Element) -> Element:
        target = self._by_id.get(text_at(element, "references") or None)
        if target is None:
            return element
        self._budget.spend(len(serialize(target)))
        return target

    def find_all(self, parent: Element, path: str) -> list[Element]:
        return [self.resolve(each) for each in find_all(parent, path)]


def _pieces(element: Element) -> Iterator[str]:
    """The text without its translations, and a NUL wherever a paragraph starts or ends."""
    yield element.text or ""
    for child in element:
        name = local_name(child)
        if name != "value":
            edge = "\0" if name in _BLOCKS else ""
            yield from (edge, *_pieces(child), edge)
            if name == "ulink" and child.get("url") and child.get("url") not in "".join(child.itertext()):
                yield f" ({child.get('url')})"
        yield child.tail or ""


def _text(element: Element | None) -> str | None:
    if element is None:
        return None
    return paragraphs("".join(_pieces(element)).split("\0")) or clean(text_at(element, "value"))


def _language(element: Element) -> str | None:
    """EML states the language once, on the root, and again only where it differs."""
    return next(filter(None, map(language_of, (element, *element.iterancestors()))), None)


def _read_texts(draft: Draft, resource: Element) -> None:
    for title in find_all(resource, "title"):
        draft.add(v.TITLE, _text(title), _language(title))
        for translation in find_all(title, "value"):
            draft.add(v.TITLE, _text(translation), _language(translation), "TranslatedTitle")
    for abstract in find_all(resource, "abstract"):
        if text := _text(abstract):
            draft.put(v.DESCRIPTION, (text, _language(abstract)))
        translations: dict[str | None, list[str | None]] = {}
        for value in abstract.iter("{*}value"):
            translations.setdefault(_language(value), []).append(_text(value))
        for language, parts in translations.items():
            if (translation := paragraphs(parts)) and translation != text:
                draft.put(v.DESCRIPTION, (translation, language))
    for keywords in find_all(resource, "keywordSet"):
        thesaurus = text_at(keywords, "keywordThesaurus")
        for keyword in find_all(keywords, "keyword"):
            for each in (keyword, *find_all(keyword, "value")):
                draft.add(v.SUBJECT, _text(each), _language(each), thesaurus)
    for value in find_all(resource, "annotation/valueURI"):
        draft.add(v.SUBJECT, value.get("label"), None, None, _text(value))
    for term, path in _PROSE.items():
        for element in find_all(resource, path):
            draft.put(term, (_text(element),))


def _read_parties(draft: Draft, resource: Element, references: _References) -> None:
    for party in references.find_all(resource, "creator"):
        draft.agent(v.CREATOR, _agent(party))
    for party in find_all(resource, "associatedParty"):
        draft.agent(v.CONTRIBUTOR, _agent(references.resolve(party))._replace(role=text_at(party, "role")))
    for party in references.find_all(resource, "contact"):
        draft.agent(v.CONTRIBUTOR, _agent(party)._replace(role="ContactPerson"))
    for party in references.find_all(resource, "publisher"):
        draft.add(v.PUBLISHER, _text(find(party, "organizationName")) or _agent(party).name)


def _agent(party: Element) -> Agent:
    person = find(party, "individualName")
    given = " ".join(filter(None, map(_text, find_all(person, "givenName"))))
    name = ", ".join(filter(None, (_text(find(person, "surName")), given)))
    organization = _text(find(party, "organizationName"))
    email = _text(find(party, "electronicMailAddress"))
    if not name:
        return Agent(
            organization or _text(find(party, "positionName")) or "", None, email, None, "organization"
        )
    ids = [_text(each) for each in find_all(party, "userId") if b"orcid" in serialize(each).lower()]
    ids.append(party.get("id") if "orcid.org" in party.get("id", "") else None)
    return Agent(name, next(filter(None, map(parse_orcid, ids)), None), email, organization, "person")


def _read_rights(draft: Draft, resource: Element) -> None:
    for licensed in find_all(resource, "licensed"):
        spdx = text_at(licensed, "identifier")
        url = text_at(licensed, "url") or identify(spdx).url
        draft.license(text_at(licensed, "licenseName") or spdx, url)
    for statement in find_all(resource, "intellectualRights"):
        draft.rights(_text(statement))


def _read_coverage(draft: Draft, coverage: Element, references: _References) -> None:
    for place in references.find_all(coverage, "geographicCoverage"):
        box = parse_box(*(text_at(place, side) for side in _SIDES))
        draft.place(_text(find(place, "geographicDescription")), box)
    for time in references.find_all(coverage, "temporalCoverage"):
        for day in find_all(time, "singleDateTime/calendarDate"):
            draft.period(_text(day), _text(day))
        for span in find_all(time, "rangeOfDates"):
            draft.period(text_at(span, "beginDate/calendarDate"), text_at(span, "endDate/calendarDate"))
    for taxa in references.find_all(coverage, "taxonomicCoverage"):
        for taxon in taxa.iter("{*}taxonomicClassification"):
            if find(taxon, "taxonomicClassification") is None:
                draft.add(v.TAXON, _taxon_name(taxon))


def _taxon_name(taxon: Element) -> str:
    """A species is often given by its epithet alone, under its genus."""
    name, parent = text_at(taxon, "taxonRankValue"), taxon.getparent()
    if name[:1].islower() and text_at(parent, "taxonRankName").lower() == "genus":
        return f"{text_at(parent, 'taxonRankValue')} {name}"
    return name


def _read_entity(draft: Draft, entity: Element, references: _References) -> None:
    name = text_at(entity, "physical/objectName") or text_at(entity, "entityName")
    for physical in references.find_all(entity, "physical"):
        size = find(physical, "size")
        in_bytes = size is not None and size.get("unit", "byte").lower() in ("byte", "bytes", "b")
        media_type = text_at(physical, "dataFormat/externallyDefinedFormat/formatName")
        for url in find_all(physical, "distribution/online/url"):
            draft.link(_text(url), name, media_type, _text(size) if in_bytes else None)
    lists = references.find_all(entity, "attributeList")
    variables = [
        _variable(each) for attributes in lists for each in references.find_all(attributes, "attribute")
    ]
    draft.table(name, _text(find(entity, "entityDescription")), variables)


def _variable(attribute: Element) -> Variable:
    unit = next(attribute.iter("{*}standardUnit", "{*}customUnit"), None)
    codes = ", ".join(filter(None, map(_text, find_all(attribute, "missingValueCode/code"))))
    return Variable(
        text_at(attribute, "attributeName"), text_at(attribute, "attributeDefinition"), _text(unit), codes
    )
