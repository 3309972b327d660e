"""What a node holds, read from its catalog without opening the node, which would sweep up after a crash."""

from contextlib import closing, contextmanager
from dataclasses import dataclass

from catalog import Catalogs
from catalog.ids import encode_snapshot, snapshot_at


@contextmanager
def holdings_view(site):
    catalogs = Catalogs(site.database or site.folder / "catalogs")
    with closing(catalogs), catalogs.get("1").read() as view:
        yield view


@dataclass
class Holdings:
    records: list[dict]
    versions: list[dict]
    snapshot: int

    @classmethod
    def of(cls, site):
        with holdings_view(site) as view:
            return cls.seen_in(view)

    @classmethod
    def seen_in(cls, view):
        return cls(
            view.select("entity/holdings:record"), view.select("entity/holdings:version"), view.snapshot
        )

    def outline(self):
        """What a snapshot must show for good. A redaction leaves all of it."""
        return sorted((it["RID"], it["identifier"], it["latest"], it["state_stamp"]) for it in self.records)

    def facts(self):
        """What only ever accumulates."""
        return {
            *(("version", it["name"]) for it in self.versions),
            *(("redaction", it["name"]) for it in self.versions if it["redacted_at"]),
            *(("withdrawal", it["identifier"]) for it in self.records if it["withdrawn_at"]),
        }

    def access(self):
        return {it["identifier"]: (it["state_stamp"], it["access"]) for it in self.records}

    def citations(self):
        """The IDs that mean something on this node alone, with the name that each stands for."""
        cited = {it["RID"]: it["name"] for it in self.versions}
        for it in self.records:
            cited[it["RID"]] = it["identifier"]
            cited[f"{it['RID']}@{encode_snapshot(snapshot_at(it['RMT']))}"] = it["latest"]
        return cited

    def shared(self):
        """What every node must come to agree on: all that is not private."""
        columns = ("state", "access", "owner", "latest", "title", "withdrawn_at", "reason")
        records = {it["RID"]: it for it in self.records if it["access"] != "private"}
        return {it["identifier"]: [it[name] for name in columns] for it in records.values()} | {
            it["name"]: [it["sealed"], it["ado_sha256"], bool(it["redacted_at"])]
            for it in self.versions
            if it["record"] in records
        }


def record_of(name):
    """The persistent name within an accession number, or the name itself."""
    return "_".join(name.split("_")[:3])


def origin_of(name):
    return name.partition("_")[0]
