"""Reads sitemaps and sitemap indexes (sitemaps.org), as XML or as plain text, gzipped or not."""

import gzip
import io
import zlib
from typing import NamedTuple
from urllib.parse import urljoin

from formats.encoding import decode
from formats.errors import Finding, FormatError
from formats.identifiers import is_url
from formats.xml.parsing import Element, local_name, namespace, text_of
from formats.xml.repair import has_gap, parse_repairing

# Twice what the protocol allows, since sites overstep it.
MAX_BYTES = 100 * 1024 * 1024
MAX_ENTRIES = 100_000


class Entry(NamedTuple):
    url: str  # untrusted
    modified: str | None = None  # lastmod, as given


class Sitemap(NamedTuple):
    pages: list[Entry]
    sitemaps: list[Entry]  # further ones to read, if this is an index
    complete: bool  # False if it was cut or an entry was unusable, so that absence from it proves nothing
    repairs: list[Finding]


def read(data: bytes, url: str | None = None) -> Sitemap:
    """`url` is where it came from, for relative links. Anything but a sitemap raises FormatError."""
    data = _unzipped(data)
    repairs: list[Finding] = []
    if data.lstrip(b"\xef\xbb\xbf \t\r\n")[:4].lower() == b"http":
        lines = [line.strip() for line in decode(data, repairs.append).splitlines() if line.strip()]
        _check_count(len(lines))
        pages = [Entry(line) for line in lines if is_url(line)]
        return Sitemap(pages, [], len(pages) == len(lines), repairs)
    root, repaired, _ = parse_repairing(data, "urlset|sitemapindex", repairs.append)
    if local_name(root) not in ("urlset", "sitemapindex"):
        raise FormatError("not-sitemap", f"this is <{local_name(root)}>, not a sitemap", "check the URL")
    _check_count(len(root))
    found = [_entry(each, url, repairs) for each in root if local_name(each) in ("url", "sitemap")]
    entries = list(filter(None, found))
    complete = len(entries) == len(found) and not has_gap(root)
    if repaired and any("</url>" in text or "</sitemap>" in text for text in root.itertext()):
        complete = False  # an entry has lost its start tag
    if local_name(root) == "urlset":
        return Sitemap(entries, [], complete, repairs)
    return Sitemap([], entries, complete, repairs)


def _entry(element: Element, base: str | None, repairs: list[Finding]) -> Entry | None:
    # Extensions, such as that for images, have a loc of their own in another namespace.
    fields = {
        local_name(child): text_of(child).strip()
        for child in element
        if namespace(child) == namespace(element) and not len(child)
    }
    try:
        url = urljoin(base or "", fields["loc"].replace(" ", "%20")) if fields.get("loc") else ""
    except ValueError:
        url = ""
    if is_url(url):
        return Entry(url, fields.get("lastmod") or None)
    repairs.append(Finding(element.sourceline, "an entry without a usable URL was left out"))
    return None


def _unzipped(data: bytes) -> bytes:
    if data.startswith(b"\x1f\x8b"):
        try:
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(MAX_BYTES + 1)
        except (OSError, EOFError, zlib.error) as error:
            raise FormatError(
                "bad-gzip", f"the sitemap cannot be unzipped: {error}", "fetch it again"
            ) from None
    if len(data) > MAX_BYTES:
        raise FormatError(
            "too-large", f"the sitemap is larger than {MAX_BYTES >> 20} MiB", "split it under an index"
        )
    return data


def _check_count(count: int) -> None:
    if count > MAX_ENTRIES:
        raise FormatError(
            "too-large", f"the sitemap has over {MAX_ENTRIES:,} entries", "split it under an index"
        )
