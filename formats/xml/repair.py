"""Makes a broken XML feed well-formed without losing its text, and reports each repair.

libxml2's own recovery drops text after a bare ampersand and hides where a document was cut.
"""

import re
from collections import Counter
from html.entities import html5
from typing import NamedTuple

from formats.errors import Finding, FormatError, Warn, excerpt
from formats.escaping import FORBIDDEN, is_legal
from formats.limits import MAX_FINDINGS
from formats.xml.parsing import Element, parse_utf8, to_utf8

# An empty element of this name is put wherever content may be missing.
_GAP = "sheaf-gap"

_NAME = r"[A-Za-z_][A-Za-z0-9_.-]{0,200}+(?::[A-Za-z_][A-Za-z0-9_.-]{0,200}+)?+"
_MARKUP = re.compile(
    rf"""(?P<kept><!\[CDATA\[.*?\]\]>)|(?P<dropped><!--.*?-->|<\?[^<>]*+>|<!DOCTYPE[^<>]*+>)"""
    rf"""|</(?P<end>{_NAME})\s*+>"""
    rf"""|<(?P<start>{_NAME})(?P<attributes>(?:\s++{_NAME}\s*+=\s*+(?:"[^"<]*+"|'[^'<]*+'))*+)\s*+(?P<empty>/?)>""",
    re.DOTALL,
)
_ATTRIBUTE = re.compile(rf"""\s++({_NAME})\s*+=\s*+(?:"[^"]*+"|'[^']*+')""")
_TEXT_FAULT = re.compile(
    r"&(?!(?:amp|lt|gt|quot|apos);)(?:(\w{1,32});|#(\d{1,10});|#[xX]([0-9a-fA-F]{1,8});)?|<|\]\]>"
)
_SURROGATE_PAIR = re.compile(r"&#(5[56]\d{3}|x[dD][89abAB]\w\w);&#(5[67]\d{3}|x[dD][c-fC-F]\w\w);")
_USELESS_IF_CUT = ("resumptionToken", "loc")
_USUAL_NAMESPACES = {
    "dc": "http://purl.org/dc/elements/1.1/",
    "dcterms": "http://purl.org/dc/terms/",
    "oai_dc": "http://www.openarchives.org/OAI/2.0/oai_dc/",
}


class Parsed(NamedTuple):
    root: Element
    repaired: bool = False
    cut: bool = False  # the document stops before its root element does


def parse_repairing(data: bytes, root_name: str, warn: Warn) -> Parsed:
    """Parses strictly if it can. Otherwise it repairs the element whose local name matches `root_name`."""
    data = to_utf8(data, warn)
    try:
        return Parsed(parse_utf8(data))
    except FormatError as error:
        text = data.decode()
        start = re.search(rf"<(?:[\w.-]{{1,50}}:)?(?:{root_name})[\s>]", text)
        # Many a <br> looks like deep nesting until it is repaired.
        if error.code not in ("bad-xml", "too-deep") or not start or not _MARKUP.match(text, start.start()):
            raise
        first_fault = error.findings[0] if error.findings else Finding(None, error.message)
    mender = _Mender(text, warn)
    mended = mender.mend(start.start())
    if not mender.reports:
        warn(first_fault._replace(hint="repaired"))
    try:
        root = parse_utf8(mended.encode())
    except FormatError as error:
        if error.code != "bad-xml":
            raise
        # The tags now balance, so only such faults as a blank in a namespace are left to libxml2.
        root = parse_utf8(mended.encode(), recover=True)
    return Parsed(root, True, mender.cut)


def has_gap(element: Element) -> bool:
    return next(element.iter("{*}" + _GAP), None) is not None


class _Open(NamedTuple):
    name: str
    piece: int  # where its start tag is among the pieces of output


class _Mender:
    """Copies a document as alternating pieces of text and markup, keeping its lines where they were."""

    def __init__(self, text: str, warn: Warn) -> None:
        self.reports = 0
        self.cut = False
        self._warn = warn
        self._line = 1
        # An opening that is never closed is text. Marking it now also keeps the scan linear.
        for opening, closing in ("<!--", "-->"), ("<![CDATA[", "]]>"):
            head, found, tail = text.rpartition(closing)
            if opening in tail:
                lines_on = text.count("\n", 0, text.index(opening, len(head + found)))
                self._report(f"{opening} is never closed, and was kept as text", lines_on)
            text = head + found + tail.replace(opening, "&lt;" + opening[1:])
        self._text = text
        self._pieces: list[str] = []
        self._open: list[_Open] = []
        self._open_names: Counter[str] = Counter()
        self._prefixes: set[str] = set()

    def mend(self, start: int) -> str:
        self._replace_forbidden()
        text, position = self._text, start
        if _MARKUP.sub("", text[:start]).strip():
            self._report("text before the root element was left out")
        skipped_lines = text.count("\n", 0, start)
        self._line += skipped_lines
        for match in _MARKUP.finditer(text, start):
            self._pieces.append(self._mend_text(text[position : match.start()]))
            self._line += text.count("\n", position, match.end())
            self._pieces.append(self._mend_markup(match))
            position = match.end()
            if not self._open:
                break
        if self._open:
            self.cut = True
            self._report("the document is cut off")
            self._pieces += ["", f"<{_GAP}/>", *(f"</{each.name}>" for each in reversed(self._open))]
        elif _MARKUP.sub("", text[position:]).strip():
            self._report("text after the root element was left out")
        self._declare_prefixes()
        return "\n" * skipped_lines + "".join(self._pieces)

    def _report(self, message: str, lines_on: int = 0) -> None:
        self.reports += 1
        if self.reports <= MAX_FINDINGS:
            self._warn(Finding(self._line + lines_on, message))

    def _replace_forbidden(self) -> None:
        lines = self._text.split("\n")
        for number, line in enumerate(lines):
            if found := FORBIDDEN.search(line):
                self._report(f"U+{ord(found[0]):04X}, which XML forbids, was replaced by a space", number)
                lines[number] = FORBIDDEN.sub(" ", line)
        self._text = "\n".join(lines)

    def _mend_text(self, text: str) -> str:
        def mend(match: re.Match[str]) -> str:
            entity, decimal, hexadecimal = match.groups()
            if decimal or hexadecimal:
                code = int(decimal) if decimal else int(hexadecimal, 16)
                if code <= 0x10FFFF and is_legal(chr(code)):
                    return f"&#{code};"
                result, how = " ", "replaced by a space"
            elif characters := html5.get(f"{entity};"):
                result, how = "".join(f"&#{ord(each)};" for each in characters), "read as in HTML"
            else:
                result, how = _as_text(match[0].replace("&", "&amp;")), "kept as text"
            if self.reports < MAX_FINDINGS:
                self._report(f"{excerpt(match[0])} was {how}", text.count("\n", 0, match.start()))
            return result

        return _TEXT_FAULT.sub(mend, _SURROGATE_PAIR.sub(_join_surrogates, text) if "&#" in text else text)

    def _mend_markup(self, match: re.Match[str]) -> str:
        if match["kept"]:
            return match[0]
        if match["dropped"]:
            return "<!--" + "\n" * match[0].count("\n") + "-->"
        if match["end"]:
            return self._close(match["end"])
        name = match["start"]
        attributes = {each[1]: each[0] for each in _ATTRIBUTE.finditer(match["attributes"])}
        self._prefixes.update(each.partition(":")[0] for each in (name, *attributes) if ":" in each)
        if not match["empty"]:
            self._open.append(_Open(name, len(self._pieces)))
            self._open_names[name] += 1
        return f"<{name}{self._mend_text(''.join(attributes.values()))}{match['empty']}>"

    def _close(self, name: str) -> str:
        if not self._open_names[name]:
            self._report(f"</{name}> closes nothing, and was kept as text")
            return _as_text(f"</{name}>")
        closings = ""
        while True:
            inner = self._open.pop()
            self._open_names[inner.name] -= 1
            if inner.name == name:
                return f"{closings}</{name}>"
            closings += self._settle_unclosed(inner, name)

    def _settle_unclosed(self, element: _Open, closing: str) -> str:
        """Decides what an element without an end tag was. Returns what must come before `closing`."""
        pieces, at = self._pieces, element.piece
        is_html = element.name.lower() in ("br", "p", "i", "b", "li", "hr", "img", "sub", "sup", "em", "a")
        if is_html or pieces[at - 1].strip() or pieces[at - 2].startswith("&lt;"):
            self._report(f"<{element.name}> is never closed, and was kept as text")
            pieces[at] = _as_text(pieces[at])
            return ""
        self._report(f"<{element.name}> was not closed before </{closing}>")
        if pieces[at + 1].strip() and not element.name.endswith(_USELESS_IF_CUT):
            pieces[at + 1] += f"</{element.name}>"
            return ""
        return f"<{_GAP}/></{element.name}>"

    def _declare_prefixes(self) -> None:
        """Declares every prefix on the root. Declarations further in outrank these."""
        root = self._pieces[1]
        declared = {name.removeprefix("xmlns:") for name in _ATTRIBUTE.findall(root) if ":" in name}
        missing = sorted(self._prefixes - declared - {"xml", "xmlns"})
        added = "".join(f' xmlns:{p}="{_USUAL_NAMESPACES.get(p, "urn:x-sheaf:undeclared")}"' for p in missing)
        self._pieces[1] = re.sub("/?>$", lambda end: added + end[0], root)


def _as_text(markup: str) -> str:
    return markup.replace("<", "&lt;").replace(">", "&gt;")


def _join_surrogates(match: re.Match[str]) -> str:
    """Some Java servers write a character beyond U+FFFF as two references."""
    try:
        halves = "".join(chr(int(half[1:], 16) if half[0] == "x" else int(half)) for half in match.groups())
        return halves.encode("utf-16", "surrogatepass").decode("utf-16")
    except ValueError:
        return match[0]
