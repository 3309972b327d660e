"""Citations of a record: APA, BibTeX, RIS and CSL-JSON."""

import json
import re
from collections.abc import Callable
from typing import Any, NamedTuple

from formats.errors import FormatError
from formats.escaping import legal
from formats.fields import Agent
from formats.identifiers import doi_url, to_iri
from formats.json_text import without_empty
from formats.metadata import Metadata
from formats.names import personal_name
from formats.resource_types import general_type


class _Kind(NamedTuple):
    apa: str
    ris: str
    csl: str


_KINDS = {
    "Dataset": _Kind(" [Data set]", "DATA", "dataset"),
    "Software": _Kind(" [Computer software]", "COMP", "software"),
    "Image": _Kind(" [Image]", "FIGURE", "graphic"),
    "Audiovisual": _Kind(" [Video]", "VIDEO", "motion_picture"),
    "Dissertation": _Kind(" [Thesis]", "THES", "thesis"),
    "JournalArticle": _Kind("", "JOUR", "article-journal"),
    "Book": _Kind("", "BOOK", "book"),
    "Report": _Kind("", "RPRT", "report"),
}
_TEX = str.maketrans(
    {character: "\\" + character for character in "&%$#_"}
    # BibTeX counts braces even after a backslash, so a lone one must not appear at all.
    | {"{": r"\textbraceleft{}", "}": r"\textbraceright{}", "\\": r"\textbackslash{}"}
    | {"~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "<": r"\textless{}", ">": r"\textgreater{}"}
)


class _Work(NamedTuple):
    """What is cited. Every text is one line, and "" if unknown."""

    creators: list[Agent]
    kind: _Kind
    title: str
    date: str
    publisher: str
    version: str
    identifier: str
    url: str
    doi: str
    curie: str


def cite(
    metadata: Metadata,
    style: str,
    *,
    url: str,
    identifier: str,
    publisher: str,
    version: str | int | None = None,
    doi: str | None = None,
    curie: str | None = None,
) -> str:
    """`publisher` is used when the record names none; `version` outranks the record's own."""
    if style not in STYLES:
        raise FormatError("invalid", f"there is no citation style {style!r}", f"choose {', '.join(STYLES)}")
    texts = (
        metadata.title or "[Untitled]",
        metadata.published or str(metadata.year or ""),
        metadata.publisher or publisher,
        metadata.version if version is None else str(version),
        identifier,
        to_iri(url),
        doi,
        curie,
    )
    creators = [creator._replace(name=_line(creator.name)) for creator in metadata.creators]
    kind = _KINDS.get(general_type(metadata), _Kind("", "GEN", "document"))
    return _WRITERS[style](_Work(creators, kind, *map(_line, texts)))


def _line(text: str | None) -> str:
    return legal(" ".join((text or "").split()))


def _apa(work: _Work) -> str:
    names = [_apa_name(creator) for creator in work.creators]
    if len(names) > 20:  # APA 7 lists nineteen, an ellipsis and the last
        authors = ", ".join(names[:19]) + ", . . . " + names[-1]
    else:
        authors = ", & ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
    title = work.title + (f" (Version {work.version})" if work.version else "") + work.kind.apa
    year = f"({work.date[:4] or 'n.d.'})"
    parts = [authors, year, title] if authors else [title, year]
    parts += [work.publisher, "" if work.identifier in work.url else work.identifier, work.curie]
    sentences = [part if part[-1] in ".?!" else part + "." for part in parts if part]
    links = [doi_url(work.doi) if work.doi else "", work.url]
    return " ".join(sentences + list(dict.fromkeys(filter(None, links))))


def _apa_name(agent: Agent) -> str:
    name = personal_name(agent)
    return ", ".join(filter(None, (name.family, name.initials, name.suffix))) if name else agent.name


def _bibtex(work: _Work) -> str:
    fields = {
        "author": " and ".join(map(_bibtex_name, work.creators)),
        "title": "{" + work.title.translate(_TEX) + "}",
        "year": work.date[:4],
        "publisher": work.publisher.translate(_TEX),
        "version": work.version.translate(_TEX),
        "note": ", ".join(filter(None, (work.identifier, work.curie))).translate(_TEX),
        "doi": to_iri(work.doi),
        "url": work.url,
    }
    key = re.sub(r"[^A-Za-z0-9_.:-]+", "-", work.identifier) or "record"
    lines = [f"  {name} = {{{value}}}" for name, value in fields.items() if value]
    return f"@misc{{{key},\n" + ",\n".join(lines) + "\n}\n"


def _bibtex_name(agent: Agent) -> str:
    name = personal_name(agent)
    if not name:
        return "{" + agent.name.translate(_TEX) + "}"
    parts = [part.translate(_TEX) for part in (name.family, name.suffix, name.given) if part]
    return ", ".join(
        f"{{{part}}}" if re.search(r",|\band\b", part, re.IGNORECASE) else part for part in parts
    )


def _ris(work: _Work) -> str:
    authors = [", ".join(filter(None, personal_name(creator) or [creator.name])) for creator in work.creators]
    fields = [
        ("TY", work.kind.ris),
        *(("AU", author) for author in authors),
        ("TI", work.title),
        ("PY", work.date[:4]),
        ("DA", work.date.replace("-", "/") if len(work.date) > 4 else ""),
        ("PB", work.publisher),
        ("ET", work.version),
        ("AN", work.identifier),
        ("CN", work.curie),
        ("DO", work.doi),
        ("UR", work.url),
    ]
    return "".join(f"{tag}  - {value}\n" for tag, value in fields if value) + "ER  - \n"


def _csl(work: _Work) -> str:
    item = {
        "id": work.identifier,
        "type": work.kind.csl,
        "title": work.title,
        "author": [_csl_name(creator) for creator in work.creators],
        "issued": work.date and {"date-parts": [[int(part) for part in work.date.split("-")]]},
        "publisher": work.publisher,
        "version": work.version,
        "call-number": work.curie,
        "DOI": work.doi,
        "URL": work.url,
    }
    return json.dumps(without_empty(item), ensure_ascii=False, indent=2)


def _csl_name(agent: Agent) -> dict[str, Any]:
    name = personal_name(agent)
    return without_empty(name._asdict()) if name else {"literal": agent.name}


_WRITERS: dict[str, Callable[[_Work], str]] = {"apa": _apa, "bibtex": _bibtex, "ris": _ris, "csl": _csl}
STYLES = tuple(_WRITERS)
