"""The bytes of an entry. Those of a published data file pass the gate, as over the API."""

from collections import OrderedDict
from threading import Lock

from accession.errors import Conflict
from accession.holdings.records import Record
from accession.members import Member, list_members
from accession.stores.handle import Ado
from federation.api.files import note_glimpse
from federation.api.routing import Call
from federation.dav.entries import Entry, Held
from federation.ranges import Span
from federation.retrievals.log import note_download

_KEPT_LISTS = 4
_lists: OrderedDict[str, dict[str, Member]] = OrderedDict()  # by accession number
_lists_lock = Lock()


def content_of(call: Call, entry: Entry, *, noted: bool) -> bytes | Span:
    """`noted` enters it in the audit trail and the retrieval log."""
    if entry.text is not None:
        return entry.text
    if entry.held:
        return _retrieve(call, entry.held, noted=noted)
    assert entry.item and entry.item.blob
    try:
        return Span(call.node.blobs.find(entry.item.blob), 0, entry.item.size) if entry.item.size else b""
    except FileNotFoundError:
        raise Conflict(f"{entry.name} has just changed", "ask again") from None


def _retrieve(call: Call, held: Held, *, noted: bool) -> Span:
    record = call.node.repository.find(call.client, held.accession)
    ado = call.node.repository.locate_ado(call.client, record)
    assert isinstance(ado, Ado)  # the tree has only the node's own records
    member = _members(ado, record)[held.path]
    if noted:
        note_download(call.node, record, call.signed_in_as)
    else:
        note_glimpse(call, record)
    return Span(ado, member.offset, member.size)


def _members(ado: Ado, record: Record) -> dict[str, Member]:
    """Kept, or copying a folder would read all of the tar's headers once for each file."""
    if (members := _lists.get(record.version.name)) is None:
        members = list_members(ado, record.metadata.files)
        with _lists_lock:
            _lists[record.version.name] = members
            if len(_lists) > _KEPT_LISTS:
                _lists.popitem(last=False)
    return members
