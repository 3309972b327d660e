"""The XML formats that hold one record, as files or inside OAI-PMH. A new one is a module and a line here."""

from collections.abc import Callable
from functools import partial

from formats import dublin_core, eml
from formats.bkm import payload as bkm_payload
from formats.datacite import from_xml as datacite
from formats.errors import FormatError, excerpt
from formats.metadata import Metadata
from formats.page import Page
from formats.xml.parsing import Element, local_name, serialize

Reader = Callable[[Element], Metadata]

_RDF_NODES = ("{http://www.w3.org/ns/dcat#}Catalog", "{http://www.w3.org/ns/dcat#}Dataset")


def is_rdf(element: Element) -> bool:
    """RDF/XML may leave out rdf:RDF around a lone node."""
    return local_name(element) == "RDF" or element.tag in _RDF_NODES


def _read_rdf(element: Element) -> Metadata:
    from formats import dcat  # loads rdflib

    records = dcat.from_rdfxml(element, untyped=True).records
    if not records or records[0].metadata is None:
        raise FormatError("unknown-format", "the RDF describes no data set")
    return records[0].metadata


_FORMATS: tuple[tuple[Callable[[Element], bool], Reader], ...] = (
    (is_rdf, _read_rdf),
    (bkm_payload.is_record, bkm_payload.read),
    (datacite.is_record, datacite.read),
    (eml.is_record, eml.read),
    (dublin_core.is_record, dublin_core.read),
)
_OAI_DC = "{http://www.openarchives.org/OAI/2.0/oai_dc/}dc"
_MAX_WRAPPERS = 4


def read(element: Element) -> Metadata:
    """The record that an element is, or wraps as oai_datacite does."""
    if element.tag == _OAI_DC:
        return dublin_core.read(element)
    found, reader = _find(element)[0]
    return reader(found)


def read_all(root: Element) -> Page:
    page = Page()
    for element, reader in _find(root):
        page.take(None, serialize(element), "xml", partial(reader, element))
    return page


def _find(root: Element) -> list[tuple[Element, Reader]]:
    level = [root]
    for _ in range(_MAX_WRAPPERS):
        readers = [
            next((reader for is_record, reader in _FORMATS if is_record(each)), None) for each in level
        ]
        if any(readers):
            return [(each, reader) for each, reader in zip(level, readers, strict=True) if reader]
        level = [child for each in level for child in each]
    hint = "in XML, Sheaf reads Dublin Core, DataCite, EML, RDF, BKM and OAI-PMH"
    raise FormatError(
        "unknown-format", f"the XML element {excerpt(root.tag, 120)} is of no known format", hint
    )
