"""Recognises DOIs, ORCIDs and web addresses in their many spellings."""

import re
from urllib.parse import quote, unquote

_DOI = re.compile(
    r"(?:(?P<url>(?:https?://)?(?:dx\.|www\.)?doi\.org/)|(?:urn:|info:)?doi[:/ ] ?"
    r"|info:eu-repo/semantics/altIdentifier/doi/)*(?P<doi>10\.\d{4,9}(?:\.\d+)*(?:/|%2F)\S+)",
    re.IGNORECASE,
)
_ORCID = re.compile(
    r"(?:(?:https?://)?(?:www\.)?orcid\.org/|orcid: ?)*(\d{4})[- ]?(\d{4})[- ]?(\d{4})[- ]?(\d{3}[\dX])/?",
    re.IGNORECASE | re.ASCII,
)
_URL = re.compile(r"(?:https?|ftps?)://[^\s/]\S*", re.IGNORECASE)


def parse_doi(text: str | None) -> str | None:
    """The bare, lower-case DOI that `text` is, or None."""
    match = _DOI.fullmatch(text.strip()) if text and "10." in text else None
    if not match:
        return None
    return (unquote(match["doi"]) if match["url"] or "/" not in match["doi"] else match["doi"]).lower()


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
