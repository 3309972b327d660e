"""Recognises DOIs, ORCIDs, web addresses and language tags in their many spellings."""

import re
from urllib.parse import quote, unquote

_DOI = re.compile(
    r"(?:(?P<url>(?:https?://)?(?:dx\.|www\.)?doi\.org/)|(?:urn:|info:)?doi[:/ ] ?"
    r"|info:eu-repo/semantics/altIdentifier/doi/)*(?P<doi>10\.[0-9]{4,9}(?:\.[0-9]+)*(?:/|%2F)\S+)",
    re.IGNORECASE,
)
_ORCID = re.compile(
    r"(?:(?:https?://)?(?:www\.)?orcid\.org/|orcid: ?)*(\d{4})[- ]?(\d{4})[- ]?(\d{4})[- ]?(\d{3}[\dX])/?",
    re.IGNORECASE | re.ASCII,
)
_URL = re.compile(r"(?:https?|ftps?)://[^\s/\0][^\s\0]*", re.IGNORECASE)
_NOT_IN_IRI = re.compile(r'[\x00-\x20<>"{}|^`\\\x7f-\x9f\ud800-\udfff\ufffe\uffff]|%(?![0-9A-Fa-f]{2})')
_LANGUAGE = re.compile(r"[a-z]{2,3}(?:-[a-z0-9]{1,8})*")


def parse_doi(text: str | None) -> str | None:
    """The bare, lower-case DOI that `text` is, or None."""
    match = _DOI.fullmatch(text.strip()) if text and "10." in text else None
    if not match:
        return None
    doi = unquote(match["doi"]) if match["url"] or "/" not in match["doi"] else match["doi"]
    return doi.lower() if doi.isprintable() and " " not in doi else None  # an escape can stand for anything


def doi_url(doi: str) -> str:
    return "https://doi.org/" + quote(doi, safe="/:;()")


def parse_orcid(text: str | None) -> str | None:
    """The bare ORCID that `text` is, or None."""
    match = _ORCID.fullmatch(text.strip()) if text else None
    return "-".join(match.groups()).upper() if match else None


def orcid_url(orcid: str) -> str:
    return f"https://orcid.org/{orcid}"


def is_url(text: str | None) -> bool:
    return bool(text and _URL.fullmatch(text))


def as_url(identifier: str | None) -> str | None:
    """Where an identifier leads, if it is a DOI or a web address."""
    if is_url(identifier):
        return identifier
    doi = parse_doi(identifier)
    return doi_url(doi) if doi else None


def to_iri(url: str) -> str:
    """Percent-encodes what an IRI cannot hold."""
    return _NOT_IN_IRI.sub(lambda match: quote(match[0], safe="", errors="replace"), url)


def language_tag(text: str | None) -> str | None:
    """A BCP 47 tag in its usual case, from spellings such as "en_us". None if the text is no tag."""
    if not text:
        return None
    tag = text.strip().lower().replace("_", "-")
    if not _LANGUAGE.fullmatch(tag):
        return None
    primary, *rest = tag.split("-")
    return "-".join([primary, *(p.upper() if len(p) == 2 else p.title() if len(p) == 4 else p for p in rest)])


def to_uri(url: str | None) -> str | None:
    """A web address in the form that XML Schema's anyURI accepts, or None."""
    match = re.fullmatch(r"(\w+://[\w.-]+(?::\d{1,5})?)([/?][^#]*)?(?:#(.*))?", to_iri(url or ""), re.ASCII)
    if not match or not is_url(match[0]):
        return None
    rest, fragment = (quote(part or "", safe="%/?:@!$&'()*+,;=") for part in match.groups()[1:])
    return match[1] + rest + (f"#{fragment}" if fragment else "")
