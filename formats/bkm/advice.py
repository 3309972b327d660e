"""Warnings about parameters that are legal BKM, but probably not what their author meant."""

from difflib import get_close_matches
from functools import lru_cache

from formats import vocabulary as v
from formats.coordinates import parse_degrees
from formats.dates import iso_date, split_period
from formats.errors import Finding, excerpt
from formats.identifiers import parse_orcid
from formats.metadata import Metadata
from formats.parameter import UNFILLED, Parameter, parameter_key

_DEGREE_LIMITS = {v.WEST: 180, v.EAST: 180, v.SOUTH: 90, v.NORTH: 90}


def advise_on(metadata: Metadata) -> list[Finding]:
    return [Finding(None, *advice) for advice in map(advise, metadata.parameters) if advice]


def advise(parameter: Parameter) -> tuple[str, str] | None:
    """A message and a hint, or None."""
    value = parameter.value.strip()
    if value in UNFILLED:
        return None
    term = v.BY_KEY.get(parameter_key(parameter))
    if term is None:
        return _misspelt(parameter.package, parameter.node, parameter.name[:50])
    if term in (v.CREATOR, v.CONTRIBUTOR, v.SUBJECT) and "\n" in value:
        return f"these lines make one {term.name}", "for several, keep the serial and count up the repeat"
    if term in (v.DATE, v.BEGIN_DATE, v.END_DATE) and not all(
        map(iso_date, filter(None, split_period(value)))
    ):
        return (
            f"{excerpt(value)} is not plainly a date, so it is kept as text",
            "write YYYY-MM-DD, YYYY-MM or YYYY",
        )
    if term in (v.ORCID, v.CONTRIBUTOR_ORCID) and not parse_orcid(value):
        return f"{excerpt(value)} is not an ORCID", "an ORCID is four groups of four digits"
    if (limit := _DEGREE_LIMITS.get(term)) and parse_degrees(value, limit) is None:
        return f"{excerpt(value)} is not a coordinate", f"write decimal degrees from -{limit} to {limit}"
    return None


@lru_cache(maxsize=256)
def _misspelt(package: str, node: str, name: str) -> tuple[str, str] | None:
    known = {term.name: term for term in v.TERMS if term.package == package != "sys"}
    close = get_close_matches(name, known, n=1, cutoff=0.75)
    if not close or name == "resourcecetype":
        return None
    meant = known[close[0]].parameter("").full_name
    return (
        f"{package} has no parameter {name!r} under {excerpt(node)}; it is kept as it is",
        f"did you mean {meant}?",
    )
