"""Parses XML safely, and finds elements by local name, since real files get namespaces wrong."""

import codecs
import re
from typing import Any

from lxml import etree

from formats.encoding import decode, from_cp1252, from_mixed, marked_encoding
from formats.errors import Finding, FormatError, Warn, ignore
from formats.identifiers import language_tag
from formats.limits import check_size

Element = Any  # lxml has no type stubs of its own
XML_LANG = "{http://www.w3.org/XML/1998/namespace}lang"

_DECLARED = re.compile(rb"""\s*<\?xml[^>]{0,100}?encoding\s*=\s*["']([\w.-]+)""")
_META_CHARSET = re.compile(rb""".{0,4096}?<meta[^>]{0,100}?charset\s*=\s*["']?([\w.-]+)""", re.I | re.DOTALL)
_ELEMENT = re.compile(rb"<[A-Za-z_]")


def parse(data: bytes, warn: Warn = ignore) -> Element:
    return parse_utf8(to_utf8(data, warn))


def html_to_utf8(data: bytes, warn: Warn) -> bytes:
    return to_utf8(data, warn, _META_CHARSET)


def to_utf8(data: bytes, warn: Warn, declaration: re.Pattern[bytes] = _DECLARED) -> bytes:
    """A mark or valid UTF-8 outranks the declaration, which editors and servers leave stale."""
    check_size(len(data))
    if marked_encoding(data):
        return decode(data, warn).encode()
    declared = _declared_encoding(declaration.match(data))
    try:
        data.decode()
        if not (declared and data.isascii()):  # ISO-2022 looks like ASCII
            return data
    except UnicodeDecodeError as error:
        if not declared:
            line = data.count(b"\n", 0, error.start) + 1
            warn(Finding(line, "bytes that are not UTF-8 were read as Windows-1252"))
            return from_mixed(data).encode()
    text = (
        from_cp1252(data) if declared in ("iso8859-1", "cp1252") else data.decode(declared or "", "replace")
    )
    return text.encode(errors="replace")


def _declared_encoding(match: re.Match[bytes] | None) -> str | None:
    """The declared encoding, if it is a real one other than Unicode's own."""
    try:
        name = codecs.lookup(match[1].decode()).name if match else "utf-8"
        is_text = b"<?xml".decode(name, "replace") == "<?xml"
    except (LookupError, UnicodeError):
        return None
    return name if is_text and not name.startswith(("utf", "ascii")) and "escape" not in name else None


def parse_utf8(data: bytes, *, recover: bool = False) -> Element:
    """`recover` lets faults in namespaces pass. It is only for XML whose tags are known to balance."""
    start = data.lstrip()
    parser = etree.XMLParser(
        encoding="utf-8",
        resolve_entities=False,
        load_dtd=False,
        no_network=True,
        remove_comments=True,
        remove_pis=True,
        collect_ids=False,
        recover=recover,
    )
    first_element = _ELEMENT.search(start)
    _refuse_entities(b"<!ENTITY" in start[: first_element.start() if first_element else None])
    try:
        root = etree.fromstring(start, parser)
    except etree.XMLSyntaxError as error:
        if "Excessive depth" in error.msg:
            raise FormatError(
                "too-deep", "the XML is nested more than 256 deep", "is this metadata?"
            ) from None
        if "XML_PARSE_HUGE" in error.msg or "huge text" in error.msg:
            raise FormatError(
                "too-large", "a single text in the XML is over 10 MB", "is this metadata?"
            ) from None
        line = (error.lineno or 1) + data.count(b"\n", 0, len(data) - len(start))
        finding = Finding(
            line, re.sub(r", line \d+, column \d+$", "", error.msg or "there is no element").strip()
        )
        raise FormatError("bad-xml", "this is not well-formed XML", findings=[finding]) from None
    if root is None:
        raise FormatError("bad-xml", "there is no XML element in this")
    if (dtd := root.getroottree().docinfo.internalDTD) is not None:
        _refuse_entities(bool(dtd.entities()))
        if (entity := next(root.iter(etree.Entity), None)) is not None:
            finding = Finding(
                entity.sourceline, f"the entity {entity.text} is not defined", "write the character"
            )
            raise FormatError("bad-xml", "this is not well-formed XML", findings=[finding])
    return root


def _refuse_entities(declared: bool) -> None:
    if declared:
        raise FormatError(
            "xml-entities", "the XML declares entities, which are never expanded", "write them out"
        )


def serialize(element: Element) -> bytes:
    """An element as a document of its own, with the namespaces that it inherits."""
    data: bytes = etree.tostring(element, encoding="utf-8", with_tail=False)
    return data


def local_name(element: Element) -> str:
    name: str = element.tag.rpartition("}")[2]
    return name


def namespace(element: Element) -> str:
    name: str = element.tag.rpartition("}")[0][1:]
    return name


def find_all(element: Element | None, path: str) -> list[Element]:
    """The elements at a path of local names, such as "titles/title"."""
    found = [] if element is None else [element]
    for step in path.split("/"):
        found = [child for parent in found for child in parent.iterchildren("{*}" + step)]
    return found


def find(element: Element | None, path: str) -> Element | None:
    return next(iter(find_all(element, path)), None)


def text_of(element: Element | None) -> str:
    if element is None:
        return ""
    return "".join(element.itertext()) if len(element) else element.text or ""


def text_at(element: Element | None, path: str) -> str:
    return text_of(find(element, path)).strip()


def language_of(element: Element) -> str | None:
    return language_tag(element.get(XML_LANG))
