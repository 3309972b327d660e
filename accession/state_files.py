"""The small BKM file beside a record's ADOs: all that is known of it and is not sealed in them."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any, NamedTuple

from accession import state as terms
from accession.bag import Fixity
from accession.errors import Damaged
from accession.holdings import model
from accession.holdings.origins import Origin
from accession.holdings.rights import Right
from accession.names import is_stamp
from accession.state import State, format_time, parse_time
from catalog import Reading
from catalog.errors import refuse_newer
from formats import FormatError, Metadata, Parameter, Term, bkm

STATE_FILE_FORMAT = 1

_FORMAT = terms.state_term(0, "format", "State File Format")
_VERSION_COLUMNS: Mapping[Term, str] = {
    terms.VERSION_NAME: "name",
    terms.ADO_SIZE: "ado_size",
    terms.ADO_SHA256: "ado_sha256",
    terms.REDACTED: "redacted_at",
}
_GRANT_COLUMNS: Mapping[Term, str] = {
    terms.state_term(30, "grantee", "Granted to", "grant"): "who",
    terms.state_term(31, "right", "Right Granted", "grant"): "right",
}


class StateFile(NamedTuple):
    state: State
    ados: dict[str, Fixity]  # by accession number
    redacted: dict[str, datetime]
    grants: dict[str, Right]


def read_state_file(content: bytes, record: str) -> StateFile:
    try:
        metadata = bkm.read_sealed(content)
        refuse_newer(f"the state file of {record}", int(metadata.value(_FORMAT) or ""), STATE_FILE_FORMAT)
        grants = {who: Right(right or "") for who, right in metadata.rows(list(_GRANT_COLUMNS)) if who}
        file = StateFile(State.from_metadata(metadata), {}, {}, grants)
        for name, size, sha256, redacted in metadata.rows(list(_VERSION_COLUMNS)):
            if not name or not name.startswith(f"{record}_") or not is_stamp(name.removeprefix(f"{record}_")):
                raise ValueError(f"{name!r} is not one of its versions")
            if time := parse_time(redacted):
                file.redacted[name] = time
            elif size and sha256:
                file.ados[name] = Fixity(int(size), sha256)
            else:
                raise ValueError(f"it lacks the checksum of {name}")
    except (FormatError, ValueError) as error:
        raise Damaged(f"the state file of {record} is damaged: {error}") from None
    return file


def state_files(view: Reading, origin: Origin, records: Sequence[str]) -> dict[str, bytes]:
    """For each of these persistent names that the origin has."""
    query = f"entity/{model.RECORD}/identifier=any(?)&origin=?"
    rows = view.select(query, list(records), origin.rid) if records else []
    if not rows:
        return {}
    rids = [row["RID"] for row in rows]
    versions = _listed(view, model.VERSION, rids, _VERSION_COLUMNS)
    grants = _listed(view, model.GRANT, rids, _GRANT_COLUMNS)
    return {
        row["identifier"]: bkm.write(
            Metadata(
                [
                    _FORMAT.parameter(str(STATE_FILE_FORMAT)),
                    terms.RECORD.parameter(row["identifier"]),
                    *State.from_row(row).to_parameters(),
                    *versions[row["RID"]],
                    *grants[row["RID"]],
                ]
            )
        )
        for row in rows
    }


def _listed(
    view: Reading, table: str, rids: list[str], columns: Mapping[Term, str]
) -> dict[str, list[Parameter]]:
    """The rows of each record, counted by subrepeat in the order of their first column."""
    names = list(columns.values())
    rows: dict[str, list[dict[str, Any]]] = defaultdict(list)
    for row in view.select(
        f"attribute/{table}/record=any(?)/record,{','.join(names)}@sort({names[0]})", rids
    ):
        rows[row["record"]].append(row)
    return {
        rid: [
            term.parameter(format_time(value) if isinstance(value, datetime) else str(value), 0, number)
            for number, row in enumerate(rows[rid])
            for term, column in columns.items()
            if (value := row[column]) is not None
        ]
        for rid in rids
    }
