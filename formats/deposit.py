"""What a deposit's metadata must have. Harvested records are never held to this."""

from formats import vocabulary as v
from formats.errors import Finding, FormatError
from formats.metadata import Metadata


def deposit_findings(metadata: Metadata) -> list[Finding]:
    return [
        Finding(
            None,
            f"there is no {term.name}",
            f"in BKM: {term.parameter('').full_name};'{example}';'{term.label}'",
        )
        for term, example in ((v.TITLE, "Your title"), (v.CREATOR, "Family, Given"))
        if metadata.value(term) is None
    ]


def check_deposit(metadata: Metadata) -> None:
    """Raises FormatError unless there is a title and a creator."""
    if findings := deposit_findings(metadata):
        raise FormatError("incomplete-metadata", "a deposit needs a title and a creator", findings=findings)
