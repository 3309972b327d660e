"""The table `[resolver]` of the settings: the CURIE prefix, the default catalog and the targets."""

import re
from typing import NamedTuple

import msgspec

HOLDINGS = "1"

_KEY, _SNAPSHOT = "(?P<KEY>[-0-9A-Za-z]+)", "(?:@(?P<SNAP>[-0-9A-Za-z]+))?"
_PREFIX = re.compile(r"[A-Za-z_][-\w.]{0,62}", re.ASCII)
_SCHEMES = ("ark", "doi", "hdl", "http", "https", "oai", "urn")  # harvested identifiers start with these


class Probe(NamedTuple):
    """What a target makes of an identifier."""

    catalog: str
    key: str
    snapshot: str | None


class Target(msgspec.Struct, frozen=True, forbid_unknown_fields=True, kw_only=True):
    """With a schema, table and column it looks a key up in that column; without, it takes it for a RID."""

    patterns: tuple[str, ...] = (f"^(?:(?P<CAT>[^/@]+)/)?{_KEY}{_SNAPSHOT}$",)
    catalog: str | int | None = None
    schema: str | None = None
    table: str | None = None
    column: str | None = None

    def __post_init__(self) -> None:
        if len({bool(name) for name in (self.schema, self.table, self.column)}) > 1:
            raise ValueError("a legacy target needs all of schema, table and column")
        for pattern in self.patterns:
            try:
                groups = re.compile(pattern).groupindex
            except re.error as error:
                raise ValueError(f"the pattern {pattern!r} is malformed: {error}") from None
            if "KEY" not in groups:
                raise ValueError(f"the pattern {pattern!r} has no group (?P<KEY>…)")

    def probes(self, id: str, default_catalog: str | int) -> list[Probe]:
        probes = []
        for match in filter(None, (re.match(pattern, id) for pattern in self.patterns)):
            groups = match.groupdict()
            catalog = groups.get("CAT") or str(default_catalog if self.catalog is None else self.catalog)
            if catalog and groups["KEY"]:
                probes.append(Probe(catalog, groups["KEY"], groups.get("SNAP")))
        return probes


class ResolverSettings(msgspec.Struct, frozen=True, forbid_unknown_fields=True, kw_only=True):
    curie_prefix: str | None = None
    catalog: str | int = HOLDINGS  # empty for no default
    targets: tuple[Target, ...] = (Target(),)

    def __post_init__(self) -> None:
        prefix = self.curie_prefix
        if prefix is not None and (not _PREFIX.fullmatch(prefix) or prefix.lower() in _SCHEMES):
            raise ValueError(
                f"{prefix!r} cannot be a CURIE prefix: it must be one word, with no colon,"
                f" and none of {', '.join(_SCHEMES)}"
            )

    @property
    def holdings_come_first(self) -> bool:
        """Whether a RID with no catalog is sure to mean a row of the holdings."""
        return str(self.catalog) == HOLDINGS and self.targets[:1] == (Target(),)

    def local_part(self, id: str) -> str | None:
        """What follows this node's prefix, in a CURIE or a [safe CURIE]; None for any other ID."""
        prefix, colon, rest = (id[1:-1] if id[:1] + id[-1:] == "[]" else id).partition(":")
        return rest if colon and prefix.lower() == (self.curie_prefix or ":").lower() else None

    def holdings_id(self, rid: str) -> str:
        """How `/id/` must be asked for a row of the holdings."""
        return rid if self.holdings_come_first else f"{HOLDINGS}/{rid}"

    def curie(self, rid: str) -> str | None:
        return self.curie_prefix and f"{self.curie_prefix}:{self.holdings_id(rid)}"
