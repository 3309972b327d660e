"""The templates' filters: numbers, times and links as people read them."""

from collections.abc import Callable, Iterable
from datetime import UTC, datetime
from typing import Any
from urllib.parse import quote

from markupsafe import Markup, escape

from accession.names import stamp_time
from formats import Metadata
from formats import vocabulary as v
from formats.identifiers import as_url, to_iri
from formats.parameter import parameter_key, term_key
from formats.resource_types import general_type

_SPANS = (("year", 31_557_600), ("month", 2_629_800), ("day", 86_400), ("hour", 3_600), ("minute", 60))
_PLACED = {
    term_key(term)
    for group in (
        *(v.TITLE_GROUP, v.CREATOR_GROUP, v.CONTRIBUTOR_GROUP, v.SUBJECT_GROUP, v.DESCRIPTION_GROUP),
        *(v.DATE_GROUP, v.IDENTIFIER_GROUP, v.RELATION_GROUP, v.LICENSE_GROUP, v.FUNDING_GROUP),
        *(v.LINK_GROUP, v.VARIABLE_GROUP, v.PLACE_GROUP, v.PERIOD_GROUP),
        (v.PUBLISHER, v.LANDING_PAGE),
    )
    for term in group
}

Moment = datetime | str | float


def counted(count: int, noun: str, plural: str | None = None) -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def ago(moment: Moment) -> Markup:
    time = _time(moment)
    seconds = (datetime.now(UTC) - time).total_seconds()
    span = next((counted(int(abs(seconds) // it), unit) for unit, it in _SPANS if abs(seconds) >= it), None)
    spanned, close = ("{} ago", "just now") if seconds >= 0 else ("in {}", "shortly")
    text = spanned.format(span) if span else close
    return Markup('<time datetime="{0:%Y-%m-%dT%H:%M:%SZ}" title="{1}">{2}</time>').format(
        time, minute(time), text
    )


def day(moment: Moment) -> str:
    time = _time(moment)
    return f"{time.day} {time:%B %Y}"


def minute(moment: Moment) -> str:
    return f"{_time(moment):%Y-%m-%d %H:%M} UTC"


def marked(text: str, spans: Iterable[tuple[int, int]]) -> Markup:
    parts, done = [], 0
    for start, end in spans:
        parts.append(f"{escape(text[done:start])}<mark>{escape(text[start:end])}</mark>")
        done = end
    return Markup("".join(parts)) + text[done:]


def linked(target: str | None, text: str | None = None) -> Markup:
    """Only a DOI or a web address becomes a link. Anything else, such as `javascript:`, stays text."""
    if url := as_url(target and target.strip()):
        return Markup('<a href="{}" rel="nofollow ugc">{}</a>').format(to_iri(url), text or target)
    return escape(text or target or "")


def segment(text: str) -> str:
    return quote(text, safe="@:")


def further_fields(metadata: Metadata) -> dict[str, list[str]]:
    """By label, the values that the landing page has no place of its own for."""
    fields: dict[str, list[str]] = {}
    for it in metadata.parameters:
        if it.package != "sys" and parameter_key(it) not in _PLACED:
            fields.setdefault(it.label or it.name, []).append(it.value)
    return fields


def escaped(name: str) -> str:
    return quote(name, safe="")


def interval(seconds: float) -> str:
    """As a schedule takes it."""
    unit, size = next(
        (it for it in (("d", 86_400), ("h", 3_600), ("m", 60)) if not seconds % it[1]), ("s", 1)
    )
    return f"{seconds / size:.10g}{unit}"


def _time(moment: Moment) -> datetime:
    if isinstance(moment, str):
        moment = datetime.fromisoformat(moment)
    return moment.astimezone(UTC) if isinstance(moment, datetime) else datetime.fromtimestamp(moment, UTC)


FILTERS: dict[str, Callable[..., Any]] = {"number": "{:,}".format} | {
    it.__name__: it
    for group in (
        (counted, ago, day, minute, interval, stamp_time),
        (marked, linked, segment, escaped, further_fields, general_type),
    )
    for it in group
}
