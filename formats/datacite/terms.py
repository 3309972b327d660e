"""DataCite's controlled lists, and the rules that its XML and JSON readers share."""

from formats import vocabulary as v
from formats.dates import iso_date, year_of
from formats.draft import Draft, clean
from formats.fields import Agent
from formats.identifiers import parse_orcid


def _by_lower_case(words: str) -> dict[str, str]:
    return {word.lower(): word for word in words.split()}


TITLE_TYPES = _by_lower_case("AlternativeTitle Subtitle TranslatedTitle Other")
DESCRIPTION_TYPES = _by_lower_case("Abstract Methods SeriesInformation TableOfContents TechnicalInfo Other")
DATE_TYPES = _by_lower_case(
    "Accepted Available Collected Copyrighted Coverage Created Issued Other Submitted Updated Valid Withdrawn"
)
CONTRIBUTOR_TYPES = _by_lower_case(
    """ContactPerson DataCollector DataCurator DataManager Distributor Editor HostingInstitution Other
    Producer ProjectLeader ProjectManager ProjectMember RegistrationAgency RegistrationAuthority
    RelatedPerson ResearchGroup RightsHolder Researcher Sponsor Supervisor Translator
    WorkPackageLeader"""
)
RELATION_TYPES = _by_lower_case(
    """IsCitedBy Cites IsSupplementTo IsSupplementedBy IsContinuedBy Continues IsNewVersionOf
    IsPreviousVersionOf IsPartOf HasPart IsPublishedIn IsReferencedBy References IsDocumentedBy
    Documents IsCompiledBy Compiles IsVariantFormOf IsOriginalFormOf IsIdenticalTo HasMetadata
    IsMetadataFor Reviews IsReviewedBy IsDerivedFrom IsSourceOf Describes IsDescribedBy HasVersion
    IsVersionOf Requires IsRequiredBy Obsoletes IsObsoletedBy Collects IsCollectedBy HasTranslation
    IsTranslationOf Other"""
)
IDENTIFIER_TYPES = _by_lower_case(
    """ARK arXiv bibcode CSTR DOI EAN13 EISSN Handle IGSN ISBN ISSN ISTC LISSN LSID PMID PURL RAiD RRID
    SWHID UPC URL URN w3id"""
)
BOX_SIDES = ("westBoundLongitude", "southBoundLatitude", "eastBoundLongitude", "northBoundLatitude")
UNAVAILABLE = "(:unav)"
NAME_TYPES = {"Personal": "person", "Organizational": "organization"}


def known(text: str | None) -> str | None:
    """None for the codes, such as (:unav), that stand for a missing value."""
    text = clean(text)
    return None if text and text.startswith("(:") and text.endswith(")") and len(text) <= 7 else text


def make_agent(
    name: str,
    name_type: str,
    family: str,
    given: str,
    identifiers: list[tuple[str, str]],
    affiliations: list[str],
) -> Agent:
    """`identifiers` are pairs of scheme and value. An ISNI looks like an ORCID, so the scheme decides."""
    orcids = (
        parse_orcid(value)
        for scheme, value in identifiers
        if not scheme or "orcid" in (scheme + value).lower()
    )
    return Agent(
        known(name) or ", ".join(filter(None, (clean(family), clean(given)))),
        next(filter(None, orcids), None),
        None,
        "; ".join(filter(None, map(known, affiliations))),
        NAME_TYPES.get(name_type) or ("person" if clean(family) and clean(given) else None),
    )


def add_dates(draft: Draft, year: str, dates: list[tuple[str, str]]) -> None:
    """`dates` are pairs of text and type. The publication year is what a citation must show."""
    issued = [year_of(text) for text, kind in dates if kind == "Issued"]
    cited = year_of(iso_date(year))
    if cited and cited not in issued:
        draft.date(year, "Issued")
    for text, kind in dates:
        if kind in ("Collected", "Coverage"):
            draft.temporal(text)
        if kind == "Issued" and cited and year_of(text) != cited:
            draft.date(text, "Other")
        elif kind not in ("Coverage", "StartDate", "EndDate"):
            draft.date(text, kind)
    by_kind = {kind: text for text, kind in dates}
    draft.period(by_kind.get("StartDate"), by_kind.get("EndDate"))  # kernel 2


def add_description(draft: Draft, text: str | None, language: str | None, kind: str | None) -> None:
    if text and kind == "Methods":
        draft.put(v.METHODS, (text,))
    elif text:
        draft.put(v.DESCRIPTION, (text, language, None if kind == "Abstract" else clean(kind)))
