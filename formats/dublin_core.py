"""Dublin Core in XML: simple and qualified on the way in, oai_dc on the way out."""

from collections.abc import Callable, Iterator
from functools import lru_cache

from formats import dcterms
from formats import vocabulary as v
from formats.coordinates import format_degrees, latitude_first_box
from formats.datacite.terms import DATE_TYPES
from formats.draft import Draft, clean
from formats.identifiers import doi_url, language_tag, parse_doi
from formats.metadata import Metadata
from formats.outputs import OUTPUTS
from formats.xml import writing
from formats.xml.parsing import XML_LANG, Element, text_of

ELEMENTS = "http://purl.org/dc/elements/1.1/"
_RESOURCE = "{http://www.w3.org/1999/02/22-rdf-syntax-ns#}resource"

Reader = Callable[[Draft, str], None]

# Elements whose text is taken as it is. These make up most of a harvest, so they take a short path.
_PLAIN = {
    "creator": v.CREATOR,
    "contributor": v.CONTRIBUTOR,
    "publisher": v.PUBLISHER,
    "type": v.RESOURCE_TYPE,
    "format": v.FORMAT,
    "medium": v.FORMAT,
    "extent": v.FORMAT,
    "identifier": v.IDENTIFIER,
    "source": v.DERIVED_FROM,
    "language": v.LANGUAGE,
    "relation": v.RELATION,
    "accessrights": v.RIGHTS,
}
# Elements that keep their language, with the type that they stand for.
_TEXTS = {
    "title": (v.TITLE, None),
    "alternative": (v.TITLE, "AlternativeTitle"),
    "subject": (v.SUBJECT, None),
    "description": (v.DESCRIPTION, None),
    "abstract": (v.DESCRIPTION, None),
    "tableofcontents": (v.DESCRIPTION, "TableOfContents"),
    "provenance": (v.DESCRIPTION, "Other"),
    "bibliographiccitation": (v.DESCRIPTION, "SeriesInformation"),
}


def _date(kind: str | None) -> Reader:
    return lambda draft, text: draft.date(text, kind)


def _any_date(draft: Draft, text: str) -> None:
    """DataCite's feed writes "Issued: 2012", and OpenAIRE's guidelines put embargoes here too."""
    if not text[0].isdigit():
        kind, _, date = text.replace("info:eu-repo/date/embargoEnd/", "Available:").partition(":")
        if kind.lower() in DATE_TYPES:
            return draft.date(date, DATE_TYPES[kind.lower()])
    return draft.date(text)


def _relation(kind: str) -> Reader:
    return lambda draft, text: draft.add(v.RELATION, text, kind)


def _spatial(draft: Draft, text: str) -> None:
    if not text.strip("0123456789+-. ") and (box := latitude_first_box(text)):
        draft.place(None, box)
    else:
        draft.spatial(text)


_INTERPRETED: dict[str, Reader] = {
    "date": _any_date,
    "rights": Draft.rights,
    "license": Draft.license,
    "coverage": Draft.coverage,
    "spatial": _spatial,
    "temporal": Draft.temporal,
    "rightsholder": lambda draft, text: draft.add(
        v.CONTRIBUTOR, text, None, None, None, None, "RightsHolder"
    ),
    **{name.lower(): _date(kind) for name, kind in dcterms.DATE_TYPES.items()},
    **{name.lower(): _relation(kind) for name, kind in dcterms.RELATION_TYPES.items()},
}


def is_record(element: Element) -> bool:
    """Containers go by many names, so a record is any element with Dublin Core children."""
    return element.tag.endswith(("}dc", "}qualifieddc")) or any(
        "//purl.org/dc/" in child.tag for child in element
    )


def read(record: Element) -> Metadata:
    draft = Draft()
    rows = draft.rows
    for element in record:
        text = clean(text_of(element) if len(element) else element.text) or clean(element.get(_RESOURCE))
        if not text:
            continue
        name = _element_name(element.tag)
        if term := _PLAIN.get(name):
            rows.setdefault(term.name, []).append((text,))
        elif name in _TEXTS:
            term, kind = _TEXTS[name]
            language = element.get(XML_LANG)
            row = (text, language_tag(language), kind) if language or kind else (text,)
            rows.setdefault(term.name, []).append(row)
        elif name in _INTERPRETED:
            _INTERPRETED[name](draft, text)
    return draft.build()


@lru_cache(maxsize=1024)
def _element_name(tag: str) -> str:
    """Also reads dotted names: date.issued is issued, and identifier.uri is identifier."""
    element, _, qualifier = tag.rpartition("}")[2].lower().partition(".")
    return qualifier if qualifier in _TEXTS or qualifier in _INTERPRETED else element


def write(metadata: Metadata, url: str | None = None) -> bytes:
    output = OUTPUTS["dc"]
    root = writing.new_root(
        "dc", output.namespace, output.schema, {"oai_dc": output.namespace, "dc": ELEMENTS}
    )
    main = metadata.title
    texts = [("title", *row[:2]) for row in sorted(metadata.titles, key=lambda title: title.text != main)]
    texts += [("creator", creator.name, None) for creator in metadata.creators]
    texts += [("subject", row[0], row[1]) for row in metadata.rows(v.SUBJECT_GROUP)]
    texts += [("description", *row[:2]) for row in metadata.descriptions]
    texts += [(name, text, None) for name, text in dict.fromkeys(_other_elements(metadata, url))]
    for name, text, language in texts:
        if text:
            writing.append(root, f"{{{ELEMENTS}}}{name}", text, language)
    return writing.to_bytes(root)


def _other_elements(metadata: Metadata, url: str | None) -> Iterator[tuple[str, str]]:
    yield "publisher", metadata.publisher or metadata.value(v.REPOSITORY) or ""
    yield from (("contributor", agent.name) for agent in metadata.contributors)
    # Simple Dublin Core cannot say which date is which, so it gets the one that a citation needs.
    yield "date", metadata.published or metadata.value(v.DATE) or ""
    yield from (("type", text) for text in metadata.values(v.RESOURCE_TYPE) or ["Dataset"])
    yield from (("format", text) for text in metadata.values(v.FORMAT))
    for text in filter(None, [url, *metadata.identifiers, *metadata.values(v.LANDING_PAGE)]):
        yield "identifier", doi_url(doi) if (doi := parse_doi(text)) else text
    yield "identifier", metadata.value(v.ACCESSION) or ""
    yield from (("source", text) for text in metadata.values(v.DERIVED_FROM))
    yield from (("language", text) for text in metadata.languages)
    yield from (("relation", text) for text in metadata.values(v.RELATION) + metadata.values(v.LINK))
    yield from (("coverage", text) for text in metadata.values(v.COVERAGE))
    for name, box in metadata.places:
        yield "coverage", name or ""
        if box:
            sides = (f"{side}limit={format_degrees(degrees)}" for side, degrees in box._asdict().items())
            yield "coverage", "; ".join(sides)
    yield from (("coverage", f"{begin or '..'}/{end or '..'}") for begin, end in metadata.periods)
    yield from (("rights", text or "") for each in metadata.licenses for text in (each.url, each.name))
    yield from (("rights", text) for text in metadata.values(v.RIGHTS))
