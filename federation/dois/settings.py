"""The `[doi]` settings, and what the node remembers of its registry."""

from typing import Annotated

import msgspec

DOI_TABLE = """
CREATE TABLE doi (doi TEXT PRIMARY KEY, sent TEXT NOT NULL, refusal TEXT)
"""
# sent: a digest of what the registry last took, or refused for good


class DoiSettings(msgspec.Struct, frozen=True, forbid_unknown_fields=True, kw_only=True):
    prefix: Annotated[str, msgspec.Meta(pattern=r"^10\.[0-9]{4,9}\Z")]
    username: Annotated[str, msgspec.Meta(pattern=r"^[^:\s]+\Z")]
    password: str
    url: Annotated[str, msgspec.Meta(pattern=r"^https?://[!-~]+\Z")] = "https://api.datacite.org"
    automatic: bool = False
