"""Reports of retrievals, sent to an ADO's origin and received there.

A report holds all that a node has to say of one ADO, so sending it twice counts nothing twice.
"""

import hashlib
import threading
import time
from contextlib import closing
from typing import Annotated

import msgspec

from accession.errors import Conflict, Forbidden, Invalid, NotFound
from accession.holdings.origins import repository_by_key
from catalog import Client, Reading
from federation.node import Node
from harvest.copies import transport_to
from harvest.dump.checkpoints import Count, RepositoryName
from harvest.dump.keys import MAX_SUCCESSORS, Hex32, Signature, Successor, statement, verified_keys, verifies
from harvest.dump.trust import successors_of
from harvest.errors import DumpFault, SourceError, Unavailable

REPORT = "report"
MAX_NAMED_READERS = 2_000
MAX_UNKNOWN_NODES = 100
_GIVE_UP_SECONDS = 30 * 86_400


class Report(msgspec.Struct, frozen=True):
    node: RepositoryName
    key: Hex32  # the reporting node's first key
    origin: Hex32  # and the origin's
    accession: Annotated[str, msgspec.Meta(max_length=200)]
    made: Annotated[float, msgspec.Meta(ge=0, le=1e11)]
    readers: Annotated[
        dict[Annotated[str, msgspec.Meta(max_length=320)], Count], msgspec.Meta(max_length=MAX_NAMED_READERS)
    ]
    others: Count


class SignedReport(msgspec.Struct, frozen=True):
    """`report` is JSON text, so that the signature covers exact bytes."""

    report: str
    signature: Signature  # by the node's current key
    successors: Annotated[list[Successor], msgspec.Meta(max_length=MAX_SUCCESSORS)] = []


def send_report(node: Node, version: str, stop: threading.Event) -> None:
    record = node.repository.find(node.operator, version)
    origin, accession = record.origin.repository, record.version.name
    query = "SELECT email, named, count, last FROM retrieved LEFT JOIN account ON userid = reader"
    with node.holdings.read() as view:
        rows = view.sql.rows(f"{query} WHERE accession = ? ORDER BY last DESC", [accession])
    readers = dict([(email, count) for email, named, count, _ in rows if named and email][:MAX_NAMED_READERS])
    others = sum(row[2] for row in rows) - sum(readers.values())
    report = Report(node.settings.name, node.first_key, origin.key, accession, time.time(), readers, others)
    text, key = msgspec.json.encode(report).decode(), node.signing_key
    signed = SignedReport(text, key.sign(_statement(text)), key.successors)
    try:
        with closing(transport_to(node.holdings, origin.url, stop)) as transport:
            transport.post(f"{origin.url}/api/retrieval-reports", msgspec.json.encode(signed))
    except SourceError as error:
        # An origin that refuses, or stays away, gets the full count with the next retrieval's report.
        if isinstance(error, Unavailable) and time.time() - rows[0][3] < _GIVE_UP_SECONDS:
            raise


def take_report(node: Node, signed: SignedReport) -> None:
    try:
        report = msgspec.json.decode(signed.report, type=Report)
    except msgspec.DecodeError as error:
        raise Invalid(f"the report cannot be read: {error}") from None
    record = node.repository.find(Client.ANONYMOUS, report.accession)
    if not record.origin.is_local or (report.origin, report.accession) != (
        node.first_key,
        record.version.name,
    ):
        raise NotFound(f"{report.accession} is not an ADO of this node")
    try:
        signer = verified_keys(report.key, signed.successors)[-1]
    except DumpFault as fault:
        raise Forbidden(f"the report's line of keys is wrong: {fault.message}") from None
    if not verifies(signer, signed.signature, _statement(signed.report)):
        raise Forbidden("the report's signature is wrong")
    with node.holdings.write() as tx:
        known = repository_by_key(tx, report.key)
        held = successors_of(known)
        if signed.successors[: len(held)] != held:
            raise Forbidden(f"the report is not signed by the current key of {report.node}")
        if unproven := [it.key for it in signed.successors[len(held) :] if it.replacement]:
            # Anyone can claim to replace a lost key, so this is a stranger until the operator trusts it.
            report, known = msgspec.structs.replace(report, key=unproven[-1]), None
        others = "SELECT count(*) FROM reported WHERE accession = ? AND key <> ?"
        if not known and tx.sql.rows(others, [report.accession, report.key])[0][0] >= MAX_UNKNOWN_NODES:
            raise Conflict("this ADO takes no reports from further unknown nodes")
        tx.sql.execute(
            "INSERT INTO reported VALUES (?, ?, ?, ?) ON CONFLICT (accession, key) DO UPDATE"
            " SET made = excluded.made, report = excluded.report WHERE excluded.made > reported.made",
            [report.accession, report.key, report.made, msgspec.json.encode(report).decode()],
        )


def reports_on(view: Reading, accession: str) -> list[Report]:
    rows = view.sql.rows("SELECT report FROM reported WHERE accession = ? ORDER BY made", [accession])
    return [msgspec.json.decode(text, type=Report) for (text,) in rows]


def _statement(text: str) -> bytes:
    return statement("retrievals", hashlib.sha256(text.encode()).hexdigest())
