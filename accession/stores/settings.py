"""The `[stores.NAME]` settings."""

import re
from collections.abc import Mapping
from typing import Annotated

import msgspec

from accession.errors import Invalid

ARCHIVE = "archive"  # the built-in store

Text = Annotated[str, msgspec.Meta(pattern=r"^[^\x00-\x1f]+\Z")]


class _Section(msgspec.Struct, frozen=True, forbid_unknown_fields=True, tag_field="kind"):
    pass


class FolderSettings(_Section, frozen=True, kw_only=True, tag="folder"):
    path: Text


class S3Settings(_Section, frozen=True, kw_only=True, tag="s3"):
    bucket: Annotated[str, msgspec.Meta(pattern=r"^[A-Za-z0-9._-]{1,255}\Z")]
    prefix: Annotated[str, msgspec.Meta(pattern=r"^([A-Za-z0-9_-][A-Za-z0-9._-]*(/|\Z))*\Z")] = ""
    endpoint: Annotated[str, msgspec.Meta(pattern=r"^https?://[][A-Za-z0-9.:/_-]+\Z")] | None = None
    region: Annotated[str, msgspec.Meta(pattern=r"^[A-Za-z0-9_-]+\Z")] = "us-east-1"
    access_key: Annotated[str, msgspec.Meta(pattern=r"^[!-~]+\Z")] | None = None
    secret_key: Text | None = None

    def __post_init__(self) -> None:
        if (self.access_key is None) != (self.secret_key is None):
            raise ValueError("give both access_key and secret_key")


StoreSettings = FolderSettings | S3Settings


def check_stores(stores: Mapping[str, StoreSettings], default: str) -> None:
    for name in stores:
        if name == ARCHIVE:
            raise Invalid(f"[stores.{ARCHIVE}] is built in", "give the store another name")
        if not re.fullmatch(r"[a-z][a-z0-9_-]{0,39}", name):
            raise Invalid(
                f"{name[:100]!r} cannot be a store's name",
                "use up to 40 small letters, digits, hyphens and underscores, starting with a letter",
            )
    if default != ARCHIVE and default not in stores:
        raise Invalid(f"default_store is {default[:100]!r}, but there is no such section under [stores]")
