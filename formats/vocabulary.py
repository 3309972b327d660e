"""The parameters that Sheaf knows.

Sealed records hold these names and labels for good, and a foreign record's version is a hash of them.
Add terms freely; never change one. Companions share a package serial, so that they sort together.
"""

from collections.abc import Sequence

from formats.fields import DataFile
from formats.parameter import Parameter, Term, term_key


def _dataset(package: str, serial: int, tier: str, tier_serial: int, name: str, label: str) -> Term:
    return Term(package, serial, tier, tier_serial, "dataset", "dataset", name, label)


# dbc: Dublin Core. Serials up to 15000 follow the order of its fifteen elements.
TITLE = _dataset("dbc", 1000, "A", 1000, "title", "Dataset Title")
TITLE_TYPE = _dataset("dbc", 1000, "D", 1000, "titletype", "Title: Type")
TITLE_LANGUAGE = _dataset("dbc", 1000, "D", 1100, "titlelanguage", "Title: Language")
CREATOR = _dataset("dbc", 2000, "A", 2000, "creator", "Resource Author or Creator")
ORCID = _dataset("dbc", 2000, "A", 2100, "orcid", "Author/Creator: ORCID")
AFFILIATION = _dataset("dbc", 2000, "A", 2200, "affiliation", "Author/Creator: Affiliation")
CREATOR_TYPE = _dataset("dbc", 2000, "B", 1000, "creatortype", "Author/Creator: Person or Organization")
SUBJECT = _dataset("dbc", 3000, "A", 8000, "subject", "Subject Keywords")
SUBJECT_SCHEME = _dataset("dbc", 3000, "D", 2000, "subjectscheme", "Subject: Vocabulary")
SUBJECT_URI = _dataset("dbc", 3000, "D", 2100, "subjecturi", "Subject: URI")
SUBJECT_LANGUAGE = _dataset("dbc", 3000, "D", 2200, "subjectlanguage", "Subject: Language")
DESCRIPTION = _dataset("dbc", 4000, "A", 10000, "description", "Description")
DESCRIPTION_TYPE = _dataset("dbc", 4000, "D", 3000, "descriptiontype", "Description: Type")
DESCRIPTION_LANGUAGE = _dataset("dbc", 4000, "D", 3100, "descriptionlanguage", "Description: Language")
PUBLISHER = _dataset("dbc", 5000, "B", 2000, "publisher", "Publisher")
CONTRIBUTOR = _dataset("dbc", 6000, "A", 9000, "contributor", "Other Contributor")
CONTRIBUTOR_ROLE = _dataset("dbc", 6000, "B", 3000, "contributorrole", "Contributor: Role")
CONTRIBUTOR_ORCID = _dataset("dbc", 6000, "B", 3100, "contributororcid", "Contributor: ORCID")
CONTRIBUTOR_AFFILIATION = _dataset(
    "dbc", 6000, "B", 3200, "contributoraffiliation", "Contributor: Affiliation"
)
CONTRIBUTOR_EMAIL = _dataset("dbc", 6000, "B", 3300, "contributoremail", "Contributor: Email Address")
CONTRIBUTOR_TYPE = _dataset("dbc", 6000, "B", 3400, "contributortype", "Contributor: Person or Organization")
DATE = _dataset("dbc", 7000, "A", 11000, "date", "Date")
DATE_TYPE = _dataset("dbc", 7000, "B", 4000, "datetype", "Date: Type")
RESOURCE_TYPE = _dataset("dbc", 8000, "A", 8000, "resourcetype", "Resource Type")
FORMAT = _dataset("dbc", 9000, "C", 1000, "format", "Format")
IDENTIFIER = _dataset("dbc", 10000, "A", 5000, "resourceidentifier", "Resource Identifier")
IDENTIFIER_TYPE = _dataset("dbc", 10000, "D", 4000, "identifiertype", "Resource Identifier: Type")
DERIVED_FROM = _dataset("dbc", 11000, "C", 2000, "source", "Source")
LANGUAGE = _dataset("dbc", 12000, "B", 5000, "language", "Language")
RELATION = _dataset("dbc", 13000, "B", 6000, "relation", "Related Resource")
RELATION_TYPE = _dataset("dbc", 13000, "B", 6100, "relationtype", "Related Resource: Relation")
RELATION_SCHEME = _dataset("dbc", 13000, "D", 5000, "relationscheme", "Related Resource: Identifier Type")
COVERAGE = _dataset("dbc", 14000, "D", 6000, "coverage", "Coverage")
RIGHTS = _dataset("dbc", 15000, "B", 7000, "rights", "Rights Statement")
LICENSE = _dataset("dbc", 16000, "A", 12000, "license", "License")
LICENSE_URL = _dataset("dbc", 16000, "B", 8000, "licenseurl", "License: URL")
VERSION = _dataset("dbc", 17000, "B", 9000, "version", "Version")
FUNDER = _dataset("dbc", 18000, "C", 3000, "funder", "Funder")
FUNDER_IDENTIFIER = _dataset("dbc", 18000, "C", 3100, "funderidentifier", "Funder: Identifier")
AWARD_NUMBER = _dataset("dbc", 18000, "C", 3200, "awardnumber", "Funder: Award Number")
AWARD_TITLE = _dataset("dbc", 18000, "C", 3300, "awardtitle", "Funder: Award Title")
LANDING_PAGE = _dataset("dbc", 19000, "D", 7000, "landingpage", "Landing Page")
LINK = _dataset("dbc", 20000, "D", 8000, "link", "File Link")
LINK_NAME = _dataset("dbc", 20000, "D", 8100, "linkname", "File Link: Name")
LINK_FORMAT = _dataset("dbc", 20000, "D", 8200, "linkformat", "File Link: Format")
LINK_SIZE = _dataset("dbc", 20000, "D", 8300, "linksize", "File Link: Size in Bytes")

# eco: Michener et al. (1997). The first five are companions of the creator.
ADDRESS1 = _dataset("eco", 1000, "A", 3000, "address1", "Author/Creator: Address (1)")
ADDRESS2 = _dataset("eco", 2000, "A", 4000, "address2", "Author/Creator: Address (2)")
ADDRESS3 = _dataset("eco", 3000, "A", 5000, "address3", "Author/Creator: Address (3)")
PHONE = _dataset("eco", 4000, "A", 6000, "phone", "Author/Creator: Phone Number")
EMAIL = _dataset("eco", 5000, "A", 7000, "email", "Author/Creator: Email Address")
PROJECT = _dataset("eco", 6000, "C", 4000, "project", "Project")
PURPOSE = _dataset("eco", 7000, "C", 5000, "purpose", "Purpose")
SITE = _dataset("eco", 8000, "C", 6000, "site", "Site Description")
TAXON = _dataset("eco", 9000, "B", 10000, "taxon", "Taxon")
METHODS = _dataset("eco", 10000, "C", 7000, "methods", "Methods")
SAMPLING = _dataset("eco", 11000, "C", 8000, "sampling", "Sampling Design")
INSTRUMENT = _dataset("eco", 12000, "D", 9000, "instrument", "Instrument")
QUALITY = _dataset("eco", 13000, "D", 10000, "quality", "Quality Control")
FILE_NAME = Term("eco", 20000, "C", 9000, "file", "file", "filename", "File: Name")
FILE_DESCRIPTION = Term("eco", 20000, "C", 9100, "file", "file", "filedescription", "File: Description")
VARIABLE = Term("eco", 20000, "C", 10000, "file", "variable", "variable", "Variable: Name")
DEFINITION = Term("eco", 20000, "C", 10100, "file", "variable", "definition", "Variable: Definition")
UNIT = Term("eco", 20000, "C", 10200, "file", "variable", "unit", "Variable: Unit")
MISSING_VALUE = Term("eco", 20000, "C", 10300, "file", "variable", "missingvalue", "Variable: Missing Value")

# geo: where and when. A point is a box without extent.
PLACE = _dataset("geo", 1000, "B", 11000, "place", "Place")
WEST = _dataset("geo", 1000, "B", 11100, "west", "Western Longitude")
EAST = _dataset("geo", 1000, "B", 11200, "east", "Eastern Longitude")
SOUTH = _dataset("geo", 1000, "B", 11300, "south", "Southern Latitude")
NORTH = _dataset("geo", 1000, "B", 11400, "north", "Northern Latitude")
BEGIN_DATE = _dataset("geo", 2000, "B", 12000, "begindate", "Period: Begin Date")
END_DATE = _dataset("geo", 2000, "B", 12100, "enddate", "Period: End Date")

# sys: written by a node, never taken from a depositor.
# The nodes "entry" and "state", and serials from 100000 up, belong to log entries and state files.
ACCESSION = _dataset("sys", 1000, "A", 1000, "accession", "Accession Number")
PERSISTENT_NAME = _dataset("sys", 2000, "A", 2000, "persistentname", "Persistent Name")
REPOSITORY = _dataset("sys", 3000, "A", 3000, "repository", "Repository")
DEPOSITED = _dataset("sys", 4000, "A", 4000, "deposited", "Time of Deposit")
PREVIOUS_VERSION = _dataset("sys", 5000, "A", 5000, "previousversion", "Previous Version")
SOURCE = _dataset("sys", 6000, "A", 6000, "source", "Harvested From")
SOURCE_IDENTIFIER = _dataset("sys", 7000, "A", 7000, "sourceidentifier", "Identifier at the Source")
FILE_PATH = Term("sys", 20000, "A", 20000, "file", "file", "path", "File: Path")
FILE_SIZE = Term("sys", 20000, "A", 20100, "file", "file", "size", "File: Size in Bytes")
FILE_SHA256 = Term("sys", 20000, "A", 20200, "file", "file", "sha256", "File: SHA-256")

TERMS: tuple[Term, ...] = tuple(term for term in list(globals().values()) if isinstance(term, Term))
BY_KEY: dict[tuple[str, str, str], Term] = {term_key(term): term for term in TERMS}

# Terms that describe one thing together, and so share their repeat numbers.
TITLE_GROUP = (TITLE, TITLE_LANGUAGE, TITLE_TYPE)
CREATOR_GROUP = (CREATOR, ORCID, EMAIL, AFFILIATION, CREATOR_TYPE)
CONTRIBUTOR_GROUP = (
    CONTRIBUTOR,
    CONTRIBUTOR_ORCID,
    CONTRIBUTOR_EMAIL,
    CONTRIBUTOR_AFFILIATION,
    CONTRIBUTOR_TYPE,
    CONTRIBUTOR_ROLE,
)
SUBJECT_GROUP = (SUBJECT, SUBJECT_LANGUAGE, SUBJECT_SCHEME, SUBJECT_URI)
DESCRIPTION_GROUP = (DESCRIPTION, DESCRIPTION_LANGUAGE, DESCRIPTION_TYPE)
DATE_GROUP = (DATE, DATE_TYPE)
IDENTIFIER_GROUP = (IDENTIFIER, IDENTIFIER_TYPE)
RELATION_GROUP = (RELATION, RELATION_TYPE, RELATION_SCHEME)
LICENSE_GROUP = (LICENSE, LICENSE_URL)
FUNDING_GROUP = (FUNDER, FUNDER_IDENTIFIER, AWARD_NUMBER, AWARD_TITLE)
LINK_GROUP = (LINK, LINK_NAME, LINK_FORMAT, LINK_SIZE)
TABLE_GROUP = (FILE_NAME, FILE_DESCRIPTION)
VARIABLE_GROUP = (VARIABLE, DEFINITION, UNIT, MISSING_VALUE)
PLACE_GROUP = (PLACE, WEST, SOUTH, EAST, NORTH)
PERIOD_GROUP = (BEGIN_DATE, END_DATE)
FILE_GROUP = (FILE_PATH, FILE_SIZE, FILE_SHA256)

_GROUPS = (
    *(TITLE_GROUP, CREATOR_GROUP, CONTRIBUTOR_GROUP, SUBJECT_GROUP, DESCRIPTION_GROUP, DATE_GROUP),
    *(IDENTIFIER_GROUP, RELATION_GROUP, LICENSE_GROUP, FUNDING_GROUP, LINK_GROUP, TABLE_GROUP),
    *(VARIABLE_GROUP, PLACE_GROUP, PERIOD_GROUP),
)
# By the name of any term outside sys. A term without companions is a group of one.
GROUP_OF: dict[str, tuple[Term, ...]] = {term.name: (term,) for term in TERMS if term.package != "sys"} | {
    term.name: group for group in _GROUPS for term in group
}


def file_parameters(files: Sequence[DataFile]) -> list[Parameter]:
    """The sealed list of a version's data files, in the order given."""
    return [
        term.parameter(str(value), repeat)
        for repeat, file in enumerate(files)
        for term, value in zip(FILE_GROUP, file, strict=True)
    ]
