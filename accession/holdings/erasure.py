"""Erases a redacted version from the holdings and their history, leaving its name and its time."""

from collections.abc import Collection
from datetime import datetime

from accession.copies import give_up_copy
from accession.holdings import model
from accession.holdings.origins import Origin
from accession.plain_tables import read_counter, take_numbers
from accession.state import Status
from accession.stores.replicas import redact_replicas
from catalog import Reading, Writing
from catalog.history.erasure import overwrite, purge_deleted

_CONTENT = dict.fromkeys(("sealed", "ado_size", "ado_sha256", "fingerprint"))


def erase_version(tx: Writing, origin: Origin, record: str, name: str, redacted_at: datetime) -> None:
    """Its ADO goes at the next sweep, which a crash cannot make the node forget."""
    (version,) = tx.select(f"attribute/{model.VERSION}/name=?&record=?/RID", name, record)
    rid = version["RID"]
    tx.update(model.VERSION, [{"RID": rid, "redacted_at": redacted_at}])
    overwrite(tx, model.VERSION, {"RID": rid}, _CONTENT)
    tx.delete(model.FILE, [it["RID"] for it in tx.select(f"attribute/{model.FILE}/version=?/RID", rid)])
    purge_deleted(tx, model.FILE, {"version": rid})
    # Rules take attributes from a version's files, and nothing says from which version's.
    query = f"attribute/{model.ATTRIBUTE}/record=?&reserved=false/RID"
    tx.delete(model.ATTRIBUTE, [it["RID"] for it in tx.select(query, record)])
    purge_deleted(tx, model.ATTRIBUTE, {"record": record})
    bare = {"title": None, "doi": None, "state": Status.REDACTED.value}
    overwrite(tx, model.RECORD, {"RID": record, "latest": name}, bare)
    if not origin.source:
        give_up_copy(tx, name)
        redact_replicas(tx, name)
    count_redaction(tx)


def redacted_among(view: Reading, names: Collection[str]) -> set[str]:
    """A repository that is set aside has no say over the names that it had taken."""
    query = (
        f"attribute/V:={model.VERSION}/name=any(?)&!redacted_at::null::/{model.RECORD}/!state=set-aside/$V"
    )
    return {it["name"] for it in view.select(f"{query}/name", sorted(names))} if names else set()


def count_redaction(tx: Writing) -> None:
    """Whatever is derived from the holdings or the logs is made again when this count moves."""
    take_numbers(tx, "redactions", 1)


def redaction_count(view: Reading) -> int:
    return int(read_counter(view, "redactions") or 0)
