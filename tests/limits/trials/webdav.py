import re
import time

from federation.dav.locks import Lock, save_lock
from tests.limits.rig import Outcome
from tests.limits.table import trial

DAV = "federation.dav"


def dav(rig, method, path="", body=None, **headers):
    return rig.http(method, f"/dav/{rig.name}{path}", headers=headers, data=body)


def in_draft(rig, method, path="", body=None, **headers):
    dav(rig, "MKCOL")
    return dav(rig, method, path, body, **headers)


def lock(rig, owner="", **headers):
    terms = f"<lockscope><exclusive/></lockscope><locktype><write/></locktype><owner>{owner}</owner>"
    return in_draft(
        rig, "LOCK", f"/{rig.new_name()}", f'<lockinfo xmlns="DAV:">{terms}</lockinfo>', **headers
    )


def earlier_drafts(rig, count, items):
    row = {
        "userid": rig.user["userid"],
        "collection": "",
        "touched": time.time(),
        "items": items,
        "size": 0,
        "progress": "{}",
    }
    rig.insert("draft", [dict.fromkeys(("id", "name"), rig.new_name()) | row for _ in range(count)])


@trial("A user's drafts together", at_value=False)
def draft_bytes(rig, size):
    dav(rig, "MKCOL")
    return rig.announce("PUT", f"/dav/{rig.name}/a", size)


@trial("Drafts of a user", f"{DAV}.editor:MAX_DRAFTS")
def drafts(rig, count):
    return rig.repeat(
        count, lambda: dav(rig, "MKCOL", rig.new_name()), lambda count: earlier_drafts(rig, count, 1)
    )


@trial("Files and folders in a user's drafts", f"{DAV}.editor:MAX_ITEMS")
def draft_items(rig, count):
    return rig.repeat(
        count, lambda: dav(rig, "MKCOL", rig.new_name()), lambda count: earlier_drafts(rig, 1, count)
    )


@trial("Parts of a path in a draft", "accession.collections.paths:MAX_DEPTH")
def draft_depth(rig, depth):
    return [dav(rig, "MKCOL", "/a" * it) for it in range(depth + 1)][-1]


@trial("A request's XML", f"{DAV}.routes:MAX_BODY_BYTES")
def xml_body(rig, size):
    return in_draft(
        rig, "PROPFIND", body='<propfind xmlns="DAV:"><allprop/></propfind>'.ljust(size), Depth="0"
    )


@trial("Properties named in a request", f"{DAV}.properties:MAX_ASKED")
def asked_properties(rig, count):
    names = "".join(f"<p{it}/>" for it in range(count))
    return in_draft(
        rig, "PROPFIND", body=f'<propfind xmlns="DAV:"><prop>{names}</prop></propfind>', Depth="0"
    )


@trial(
    "Properties of a file or folder, as XML",
    f"{DAV}.properties:MAX_PROPERTY_BYTES",
    says="Insufficient Storage",
)
def property_bytes(rig, size):
    value = '<a xmlns="urn:x">'.ljust(size - len('</a> xmlns:D="DAV:"'), "x") + "</a>"
    body = f'<D:propertyupdate xmlns:D="DAV:"><D:set><D:prop>{value}</D:prop></D:set></D:propertyupdate>'
    reply = in_draft(rig, "PROPPATCH", body=body).message
    return Outcome("507" if " 507 " in reply else None, reply)


@trial("Lists in an `If` header", f"{DAV}.conditions:MAX_LISTS")
def if_lists(rig, count):
    return in_draft(rig, "PUT", "/a", b"1", If="(Not <DAV:no-lock>)" * count)


@trial("Locks of a user", f"{DAV}.locks:MAX_LOCKS")
def locks(rig, count):
    def fill(count):
        userid = rig.user["userid"]
        with rig.node.holdings.write() as tx:
            for number in range(count):
                save_lock(tx, userid, Lock(names=("other", str(number))), 600)

    return rig.repeat(count, lambda: lock(rig), fill)


@trial("A lock's owner, as XML", f"{DAV}.locking:MAX_OWNER_CHARACTERS")
def lock_owner(rig, size):
    return lock(rig, "x" * (size - len('<owner xmlns="DAV:"></owner>')))


@trial("A lock's life until it is renewed", f"{DAV}.locks:MAX_SECONDS")
def lock_seconds(rig, seconds):
    return int(re.search(r"Second-(\d+)", lock(rig, Timeout=f"Second-{seconds}").message)[1])
