"""Builds XML from text that may hold anything."""

from lxml import etree

from formats.escaping import legal
from formats.identifiers import language_tag
from formats.xml.parsing import XML_LANG, Element, namespace

_XSI = "http://www.w3.org/2001/XMLSchema-instance"


def new_root(name: str, own_namespace: str, schema: str, prefixes: dict[str | None, str]) -> Element:
    root = etree.Element(f"{{{own_namespace}}}{name}", nsmap={**prefixes, "xsi": _XSI})
    root.set(f"{{{_XSI}}}schemaLocation", f"{own_namespace} {schema}")
    return root


def append(
    parent: Element, tag: str, text: str | None = None, language: str | None = None, **attributes: str | None
) -> Element:
    """Adds a child, in its parent's namespace unless the tag has one. Empty attributes are left out."""
    child = etree.SubElement(parent, tag if tag[0] == "{" else f"{{{namespace(parent)}}}{tag}")
    child.text = text and legal(text)
    for name, value in (*attributes.items(), (XML_LANG, language_tag(language))):
        if value:
            child.set(name, legal(value))
    return child


def to_bytes(root: Element) -> bytes:
    """UTF-8 without a declaration, so that the result is both a document and a payload to embed."""
    data: bytes = etree.tostring(root, encoding="utf-8", pretty_print=True)
    return data
