"""The blank BKM form that a contributor fills in."""

from formats import vocabulary as v
from formats.bkm.sealed import VERSION_LINE, parameter_lines
from formats.errors import FormatError
from formats.parameter import TIERS, Term

_INTRODUCTION = """\
# Replace TBD with your text, between the quotes. Apostrophes need no escape.
# A title and a creator are required. Lines left as TBD are ignored.
#
# For a second creator, keyword or the like, copy its line and count up the first repeat number:
#     dbc.2000_A_2000_dataset.1_dataset.0_creator;'Example, Author B.';'Resource Author or Creator'
# Lines that belong together, such as a creator and their email address, share that number.
#
# For a second line of one text, copy its line and count up the number after the package:
#     dbc.4001_A_10000_dataset.0_dataset.0_description;'The second line.';'Description'
"""
_HEADINGS = {
    "A": "what a citation needs",
    "B": "what helps people to find the data",
    "C": "what helps people to use the data",
    "D": "further detail",
}
HELP: dict[Term, str] = {
    v.TITLE: "Required. What was measured, where and when.",
    v.CREATOR: "Required. A person as Family, Given; or an organization.",
    v.ORCID: "Four groups of four digits. This and the next lines describe the creator, and are published.",
    v.IDENTIFIER: "Only if the data already has a DOI or another identifier.",
    v.SUBJECT: "One keyword a line.",
    v.RESOURCE_TYPE: "Such as Dataset, Software, Image or Text.",
    v.DESCRIPTION: "An abstract.",
    v.DATE: "Of publication, as YYYY-MM-DD, YYYY-MM or YYYY. Without it, the day of deposit is cited.",
    v.LICENSE: "Such as CC-BY-4.0 or CC0-1.0, or a URL.",
    v.CREATOR_TYPE: "person or organization. It decides whether citations shorten the name.",
    v.CONTRIBUTOR_ROLE: "Such as ContactPerson, DataCollector, DataCurator or Supervisor.",
    v.DATE_TYPE: "For a date other than publication: Created, Collected, Updated or Available.",
    v.LANGUAGE: "A code such as en or pt-BR.",
    v.RELATION: "The DOI or URL of a paper, a program or other data.",
    v.RELATION_TYPE: "Such as IsSupplementTo, IsCitedBy, IsDerivedFrom or IsPartOf.",
    v.TAXON: "One scientific name a line.",
    v.WEST: "Decimal degrees, negative to the west and south. For a point, give west and south alone.",
    v.BEGIN_DATE: "The time that the data covers, as YYYY-MM-DD, YYYY-MM or YYYY.",
    v.FILE_NAME: "Count up file.0 for each file.",
    v.VARIABLE: "A column of that file. Count up variable.0 for each column.",
    v.TITLE_TYPE: "For a further title: Subtitle, AlternativeTitle or TranslatedTitle.",
    v.DESCRIPTION_TYPE: "For a further description: TechnicalInfo, TableOfContents or Other.",
    v.LINK: "The URL of a file that is kept elsewhere.",
}


def template(tier: str = "A") -> str:
    """A form with the parameters of every class up to `tier`."""
    if tier.upper() not in TIERS:
        raise FormatError("invalid", f"there is no BKM class {tier!r}", "choose A, B, C or D")
    lines = [VERSION_LINE.decode(), _INTRODUCTION]
    for current in TIERS[: TIERS.index(tier.upper()) + 1]:
        lines.append(f"\n# ---- Class {current}: {_HEADINGS[current]} ----\n")
        terms = [term for term in v.TERMS if term.tier == current and term.package != "sys"]
        # The identifier's class serial would put it in the middle of the creator's address.
        for term in sorted(terms, key=lambda term: (term == v.IDENTIFIER, term.tier_serial)):
            if term in HELP:
                lines.append(f"\n# {HELP[term]}\n")
            lines += parameter_lines(term.parameter("TBD"))
    return "".join(lines)
