"""Results as files: CSV, BibTeX, RIS and Atom. Each is written a record at a time."""

import csv
import io
from collections.abc import Callable, Iterable, Iterator
from datetime import UTC, datetime
from html import escape
from typing import NamedTuple

from accession.search.hits import Listed
from accession.state import format_time
from formats import citation
from formats.escaping import legal

_CSV_COLUMNS = "id,version,title,creators,year,type,subjects,licenses,origin,access,state,doi,url"
_FORMULA_STARTS = tuple("=+-@＝＋－＠")


class Heading(NamedTuple):
    """What a file says of itself."""

    title: str
    url: str  # of the file
    page_url: str
    id_url: str  # an ID is appended to it
    author: str


class Export(NamedTuple):
    media_type: str
    suffix: str
    write: Callable[[Iterable[Listed], Heading], Iterator[str]]


def _csv(results: Iterable[Listed], heading: Heading) -> Iterator[str]:
    yield f"\ufeff{_CSV_COLUMNS}\r\n"  # without the mark, spreadsheets do not read UTF-8
    for hit, metadata in results:
        licenses = [it.id or it.name for it in metadata.licenses]
        cells = [hit.id, hit.version, hit.title, "; ".join(hit.creators), str(hit.year or ""), hit.type]
        cells += ["; ".join(metadata.subjects), "; ".join(licenses), hit.origin, hit.access, hit.state]
        cells += [hit.doi or "", heading.id_url + hit.version]
        # Quotes keep a cell whole also where a spreadsheet splits at semicolons.
        csv.writer(out := io.StringIO(), quoting=csv.QUOTE_ALL).writerow(map(_inert, cells))
        yield out.getvalue()


def _inert(cell: str) -> str:
    text = legal(" ".join(cell.split()))
    return f"'{text}" if text.startswith(_FORMULA_STARTS) else text


def _citations(style: str) -> Callable[[Iterable[Listed], Heading], Iterator[str]]:
    def write(results: Iterable[Listed], heading: Heading) -> Iterator[str]:
        for hit, metadata in results:
            url = heading.id_url + hit.version
            cited = citation.cite(
                metadata, style, url=url, identifier=hit.version, publisher=hit.origin, doi=hit.doi
            )
            yield f"{cited}\n"

    return write


def _atom(results: Iterable[Listed], heading: Heading) -> Iterator[str]:
    yield (
        '<?xml version="1.0" encoding="utf-8"?>\n<feed xmlns="http://www.w3.org/2005/Atom">\n'
        f"<id>{_xml(heading.url)}</id><title>{_xml(heading.title)}</title>"
        f"<updated>{format_time(datetime.now(UTC))}</updated><author><name>{_xml(heading.author)}</name></author>\n"
        f'<link rel="self" href="{_xml(heading.url)}"/>'
        f'<link type="text/html" href="{_xml(heading.page_url)}"/>\n'
    )
    for hit, metadata in results:
        authors = "".join(f"<author><name>{_xml(name)}</name></author>" for name in hit.creators)
        subjects = "".join(f'<category term="{_xml(subject)}"/>' for subject in metadata.subjects)
        yield (
            f"<entry><id>{_xml(heading.id_url + hit.rid)}</id><title>{_xml(hit.title or hit.version)}</title>"
            f'<link href="{_xml(heading.id_url + hit.version)}"/><updated>{hit.date}</updated>'
            f"{authors}{subjects}<summary>{_xml(hit.snippet)}</summary></entry>\n"
        )
    yield "</feed>\n"


def _xml(text: str) -> str:
    return escape(legal(text))


EXPORTS = {
    "csv": Export("text/csv", ".csv", _csv),
    "bibtex": Export("application/x-bibtex", ".bib", _citations("bibtex")),
    "ris": Export("application/x-research-info-systems", ".ris", _citations("ris")),
    "atom": Export("application/atom+xml", ".atom", _atom),
}
