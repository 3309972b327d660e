"""PROPFIND and PROPPATCH: the properties that the node works out, and those that clients set on drafts."""

import math
import time
from dataclasses import dataclass
from email.utils import formatdate

from accession.errors import Forbidden, Invalid
from federation.dav.addresses import Address, Names, shown
from federation.dav.documents import DAV, empty, parse, response, serialized, text
from federation.dav.editor import Editor
from federation.dav.entries import Entry
from federation.dav.locks import Lock

MAX_ASKED = 200
MAX_PROPERTY_BYTES = 16 << 10  # of one file or folder
MEDIA_TYPE = "application/octet-stream"

_PROTECTED = {
    DAV + name
    for name in (
        "creationdate",
        "getcontentlength",
        "getcontenttype",
        "getetag",
        "getlastmodified",
        "lockdiscovery",
        "resourcetype",
        "supportedlock",
    )
}
_SUPPORTED_LOCKS = "".join(
    f"<D:lockentry><D:lockscope><D:{it}/></D:lockscope><D:locktype><D:write/></D:locktype></D:lockentry>"
    for it in ("exclusive", "shared")
)
_LANGUAGE = "{http://www.w3.org/XML/1998/namespace}lang"


@dataclass(frozen=True, slots=True)
class Question:
    names: list[str] | None = None  # None: all
    values: bool = True

    def answer(self, href: str, properties: dict[str, str]) -> str:
        if self.names is None:
            return response(href, {200: list(properties.values() if self.values else map(empty, properties))})
        found = [properties[it] for it in self.names if it in properties]
        return response(href, {200: found, 404: [empty(it) for it in self.names if it not in properties]})


def read_question(body: bytes) -> Question:
    for element in parse(body, "propfind") if body.strip() else ():
        if element.tag == f"{DAV}prop":
            if len(element) > MAX_ASKED:
                raise Invalid(f"a request may ask for {MAX_ASKED} properties")
            return Question(list(dict.fromkeys(it.tag for it in element)))
        if element.tag in (f"{DAV}allprop", f"{DAV}propname"):
            return Question(values=element.tag == f"{DAV}allprop")
    if body.strip():
        raise Invalid("a propfind needs prop, allprop or propname")
    return Question()


def properties_of(address: Address, names: Names, entry: Entry, locks: list[Lock]) -> dict[str, str]:
    live = {
        "displayname": text(entry.name),
        "resourcetype": "<D:collection/>" if entry.is_folder else "",
        "getlastmodified": formatdate(entry.modified, usegmt=True),
        "supportedlock": _SUPPORTED_LOCKS,
        "lockdiscovery": "".join(active_lock(address, it) for it in locks if it.covers(names)),
    }
    if not entry.is_folder:
        live |= {
            "getcontentlength": str(entry.size),
            "getcontenttype": MEDIA_TYPE,
            "getetag": f'"{entry.tag}"',
        }
    dead = entry.item.properties if entry.item else {}
    return {DAV + name: f"<D:{name}>{value}</D:{name}>" for name, value in live.items()} | dead


def active_lock(address: Address, lock: Lock) -> str:
    return (
        "<D:activelock><D:locktype><D:write/></D:locktype>"
        f"<D:lockscope><D:{'shared' if lock.shared else 'exclusive'}/></D:lockscope>"
        f"<D:depth>{'infinity' if lock.deep else 0}</D:depth>{lock.owner}"
        f"<D:timeout>Second-{max(math.ceil(lock.expires - time.time()), 1)}</D:timeout>"
        f"<D:locktoken><D:href>{lock.token}</D:href></D:locktoken>"
        f"<D:lockroot><D:href>{text(address.href(lock.names, folder=lock.folder))}</D:href></D:lockroot>"
        "</D:activelock>"
    )


def read_patch(body: bytes) -> dict[str, str | None]:
    """The last word on each property: its XML, or None to remove it."""
    changes: dict[str, str | None] = {}
    for action in parse(body, "propertyupdate").iterchildren(f"{DAV}set", f"{DAV}remove"):
        for element in action.iterfind(f"{DAV}prop/*"):
            if language := next(filter(None, (it.get(_LANGUAGE) for it in element.iterancestors())), None):
                element.set(_LANGUAGE, element.get(_LANGUAGE, language))
            changes[element.tag] = serialized(element) if action.tag == f"{DAV}set" else None
            if len(changes) > MAX_ASKED:
                raise Invalid(f"a request may change {MAX_ASKED} properties")
    if not changes:
        raise Invalid("the propertyupdate names no property")
    return changes


def patch(editor: Editor, address: Address, changes: dict[str, str | None]) -> str:
    """All of the changes are made, or none."""
    entry = editor.tree.existing(place := editor.tree.place(address.names))
    if entry.item is None:
        raise Forbidden(f"{shown(place.names)} is not in a draft, so its properties are fixed")
    editor.conditions.check_unlocked(editor.locks, place.names, whole=False)
    properties = {name: it for name, it in {**entry.item.properties, **changes}.items() if it}
    if protected := [it for it in changes if it in _PROTECTED]:
        outcome = {403: protected, 424: [it for it in changes if it not in _PROTECTED]}
    elif sum(len(it.encode()) for it in properties.values()) > MAX_PROPERTY_BYTES:
        outcome = {507: list(changes)}
    else:
        editor.set_properties(place, entry.item, properties)
        outcome = {200: list(changes)}
    href = address.href(address.spelt, folder=entry.is_folder)
    return response(href, {status: list(map(empty, names)) for status, names in outcome.items()})
