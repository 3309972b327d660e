"""The trials, by the sections of docs/limits.md."""

from tests.limits.trials import (
    accounts,
    deposits,
    ermrest,
    harvests,
    listings,
    metadata,
    records,
    requests,
    rules,
    search,
    specifications,
    webdav,
)

__all__ = [
    "accounts",
    "deposits",
    "ermrest",
    "harvests",
    "listings",
    "metadata",
    "records",
    "requests",
    "rules",
    "search",
    "specifications",
    "webdav",
]
