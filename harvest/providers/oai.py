"""The OAI-PMH 2.0 provider. A record's datestamp is the time when its row last changed here."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

import msgspec

import formats
from accession.holdings import model
from accession.holdings.lookup import best_first
from accession.holdings.origins import Origin, Standing, load_origins, own_origin
from accession.names import read_name, stamp_time
from accession.state import Status, format_time
from catalog import Catalog, CatalogError, Client, Reading
from catalog.ids import snapshot_at, snapshot_time
from formats import Metadata, vocabulary
from formats.bkm import payload
from formats.page import Hop
from harvest.foreign.tables import rows_for
from harvest.listing import Listed, Row, listed
from harvest.providers.oai_requests import (
    FORMATS,
    OaiError,
    Window,
    checked_prefix,
    read_arguments,
    read_window,
)
from harvest.providers.oai_xml import element, envelope, identifier_prefix, provenance, set_spec, text, texts

PAGE = {"ListRecords": 200, "ListIdentifiers": 1_000}
_COLLECTION = "collection_"  # and its RID, which a move does not change
_BKM = formats.OUTPUTS["bkmxml"].namespace


@dataclass(frozen=True)
class OaiProvider:
    catalog: Catalog
    node_url: str
    name: str
    admin_email: str

    @property
    def base_url(self) -> str:
        return f"{self.node_url}/oai"

    def answer(self, pairs: Sequence[tuple[str, str]]) -> bytes:
        now, arguments = datetime.now(UTC), {}
        try:
            arguments = read_arguments(pairs)
            verb = arguments["verb"]
            if verb in PAGE:
                body = self._list(verb, read_window(arguments))
            else:
                answers = {
                    "Identify": self._identify,
                    "ListMetadataFormats": self._formats,
                    "ListSets": self._sets,
                    "GetRecord": self._get,
                }
                with self.catalog.read(Client.ANONYMOUS) as view:
                    body = answers[verb](view, arguments)
            return envelope(now, self.base_url, arguments, element(verb, *body))
        except OaiError as error:
            echoed = {} if error.code == "badArgument" else arguments
            return envelope(now, self.base_url, echoed, text("error", str(error), code=error.code))

    def _identify(self, view: Reading, arguments: dict[str, str]) -> list[str]:
        (own,) = view.select(f"attribute/{model.ORIGIN}/RID=?/RCT", own_origin(view).rid)
        facts = {
            "repositoryName": self.name,
            "baseURL": self.base_url,
            "protocolVersion": "2.0",
            "adminEmail": self.admin_email,
            "earliestDatestamp": format_time(own["RCT"]),
            "deletedRecord": "persistent",
            "granularity": "YYYY-MM-DDThh:mm:ssZ",
        }
        return texts(facts)

    def _formats(self, view: Reading, arguments: dict[str, str]) -> list[str]:
        if "identifier" in arguments:
            self._find(view, arguments["identifier"])
        described = []
        for prefix, name in FORMATS.items():
            output = formats.OUTPUTS[name]
            schema = self._bkm_schema if prefix == "bkm" else output.schema
            facts = {"metadataPrefix": prefix, "schema": schema, "metadataNamespace": output.namespace}
            described.append(element("metadataFormat", *texts(facts)))
        return described

    def _sets(self, view: Reading, arguments: dict[str, str]) -> list[str]:
        if "resumptionToken" in arguments:
            raise OaiError("badResumptionToken", "the sets come in one reply")
        query = f"attribute/{model.RECORD}/origin=?&passed_on=true/RID"
        origins = [it for it in _origins(view) if it.is_local or view.select(query, it.rid, limit=1)]
        names = {set_spec(it): it.label for it in origins}
        query = f"attribute/{model.COLLECTION}/!path::null::/RID,path,title@sort(path)"
        names |= {_COLLECTION + it["RID"]: it["title"] or it["path"] for it in view.select(query)}
        return [element("set", text("setSpec", spec), text("setName", name)) for spec, name in names.items()]

    def _get(self, view: Reading, arguments: dict[str, str]) -> list[str]:
        row = self._find(view, arguments["identifier"])
        return self._records(view, listed(view, [row]), checked_prefix(arguments["metadataPrefix"]))

    def _list(self, verb: str, window: Window) -> list[str]:
        resumed = bool(window.snapshot)
        if not resumed:
            # A write under way has datestamps before this reply's date, so the list must wait for it.
            with self.catalog.write() as tx:
                window.snapshot = tx.snapshot
        try:
            with self.catalog.read(Client.ANONYMOUS, window.snapshot) as view:
                rows = _rows(view, window, PAGE[verb] + 1)
                page = listed(view, rows[: PAGE[verb]], with_sealed=verb == "ListRecords")
                body = (
                    self._records(view, page, window.prefix)
                    if verb == "ListRecords"
                    else list(map(self._header, page))
                )
        except CatalogError as error:
            if error.status >= 500 or not resumed:
                raise
            raise OaiError("badResumptionToken", "this node has no such snapshot") from None
        if not rows:
            raise OaiError("noRecordsMatch", "no record matches")
        cursor, token = str(window.cursor), ""
        if len(rows) > len(page):
            window.after_time, window.after_record = snapshot_at(page[-1].row["RMT"]), page[-1].row["number"]
            window.cursor += len(page)
            token = window.to_token()
        return [*body, text("resumptionToken", token, cursor=cursor)] if token or resumed else body

    def _find(self, view: Reading, identifier: str) -> Row:
        id = identifier.removeprefix(identifier_prefix(self.name))
        query = f"entity/{model.RECORD}/{'identifier' if read_name(id) else 'RID'}=?&passed_on=true"
        try:
            rows = best_first(view, view.select(query, id)) if id != identifier else []
        except CatalogError as error:
            if error.status >= 500:
                raise
            rows = []  # not a RID
        for record in listed(view, rows, with_sealed=False):
            if record.id == id:
                return record.row
        raise OaiError("idDoesNotExist", "there is no such record")

    def _header(self, record: Listed) -> str:
        facts = {
            "identifier": identifier_prefix(self.name) + record.id,
            "datestamp": format_time(record.row["RMT"]),
            "setSpec": set_spec(record.origin),
        }
        sets = [text("setSpec", _COLLECTION + rid) for rid in record.collections]
        return element("header", *texts(facts), *sets, **({} if _is_live(record) else {"status": "deleted"}))

    def _records(self, view: Reading, page: Sequence[Listed], prefix: str) -> list[str]:
        written = []
        for record in page:
            parts = [self._header(record)]
            if _is_live(record):
                metadata, url = record.metadata, record.url(self.node_url)
                if prefix == "bkm":
                    content = payload.write(metadata, url, self._bkm_schema)
                else:
                    content = formats.write(FORMATS[prefix], metadata, url)
                parts.append(element("metadata", content.decode()))
                if not record.origin.is_local:
                    parts.append(provenance(_hops(view, record, metadata, prefix)))
            written.append(element("record", *parts))
        return written

    @property
    def _bkm_schema(self) -> str:
        return f"{self.base_url}/bkm.xsd"


def _is_live(record: Listed) -> bool:
    return bool(record.row["state"] == Status.PUBLISHED)


def _origins(view: Reading) -> list[Origin]:
    rids = {row["RID"] for row in view.select(f"attribute/{model.ORIGIN}/RID")}
    return sorted(load_origins(view, rids).values(), key=set_spec)


def _rows(view: Reading, window: Window, limit: int) -> list[Row]:
    start = snapshot_time(window.after_time)
    filters = "RMT::geq::?&RMT::lt::?&passed_on=true"
    values: list[object] = [start, snapshot_time(window.before)]
    if window.set is not None and window.set.startswith(_COLLECTION):
        query = f"attribute/{model.COLLECTION}/ancestry=?&!path::null::/RID"
        top = window.set.removeprefix(_COLLECTION)
        if not view.select(query, top, limit=1):
            return []
        # A public record in a private collection below it is in the set too, as its header says.
        filters += "&collection=any(?)"
        values.append([it["RID"] for it in view.seen_by(None).select(query, top)])
    elif window.set is not None:
        if not (origins := [it.rid for it in _origins(view) if set_spec(it) == window.set]):
            return []
        filters += "&origin=any(?)"
        values.append(origins)
    query = f"entity/{model.RECORD}/{filters}@sort(RMT,number)@after(?,?)"
    return view.select(query, *values, start, window.after_record, limit=limit)


def _hops(view: Reading, record: Listed, metadata: Metadata, prefix: str) -> list[Hop]:
    """Where the record came from, the nearest hop first."""
    origin, identifier = record.origin, record.row["identifier"]
    here, sealed = format_time(record.row["RMT"]), format_time(stamp_time(record.row["stamp"]))
    hops = []
    if origin.repository.standing is not Standing.OWN:
        name = identifier if origin.source else identifier_prefix(origin.repository.name) + identifier
        hops.append(Hop(f"{origin.repository.url}/oai", name, sealed, _BKM, here, prefix != "bkm"))
    if origin.source:
        stored = rows_for(view, "original", "datestamp, namespace, provenance", origin.rid, [identifier])
        datestamp, namespace, earlier = stored.get(identifier, (None, _BKM, None))
        source = metadata.value(vocabulary.SOURCE) or ""
        hops.append(Hop(source, identifier, datestamp or sealed, namespace, sealed, True))
        hops += msgspec.json.decode(earlier or "[]", type=list[Hop])
    return hops
