"""Records, collections and retrievals."""

import hashlib
import json
import time
from datetime import UTC, datetime

from harvest.dump.keys import SigningKey, statement
from tests.limits.table import trial
from tests.support.nodes import wait_for

COLLECTIONS = "accession.collections"


def add_collection(rig, path, **fields):
    return rig.http("POST", "/api/collections", json={"path": path, **fields})


def set_attributes(rig, *triples):
    changed = [{"name": name, "value": value} for name, value in triples]
    return rig.http("PATCH", f"/api/records/{rig.record}/attributes", json={"set": changed})


def ask_for_access(rig, message=""):
    closed = rig.shared("closed", lambda: rig.site.deposit("Closed", "--access", "restricted")["name"])
    return rig.http("POST", f"/api/records/{closed}/access-requests", json={"message": message})


def grant(rig, path):
    rig.site.token(who := f"{rig.new_name()}@example.org")
    return rig.http("POST", path, json={"who": who, "right": "read"})


@trial("A reason for withdrawal", "accession.endings:MAX_REASON_CHARACTERS")
def reason(rig, size):
    return rig.http("POST", f"/api/records/{rig.record}/withdrawal", json={"reason": "x" * size})


@trial("An embargo", "accession.wishes:MAX_EMBARGO_YEARS")
def embargo(rig, years):
    end = f"{datetime.now(UTC).year + years}-01-01"
    return rig.http("PUT", f"/api/records/{rig.record}/access", json={"embargo_until": end})


@trial("Grants on a record", "accession.provisions:MAX_GRANTS")
def record_grants(rig, count):
    def fill(count):
        rid = rig.site.ok("show", rig.record)["rid"]
        with rig.node.holdings.write() as tx:
            tx.insert(
                "holdings:grant",
                [{"record": rid, "who": f"group:g{it}", "right": "read"} for it in range(count)],
            )

    return rig.repeat(count, lambda: grant(rig, f"/api/records/{rig.record}/grants"), fill)


@trial("Grants on a collection", "accession.provisions:MAX_GRANTS")
def collection_grants(rig, count):
    def fill(count):
        rid = add_collection(rig, rig.name).document["rid"]
        with rig.node.holdings.write() as tx:
            ((grants,),) = map(dict.values, tx.select("attribute/holdings:collection/RID=?/grants", rid))
            grants |= {f"group:g{it}": "read" for it in range(count - len(grants))}
            tx.update("holdings:collection", [{"RID": rid, "grants": grants}])

    return rig.repeat(count, lambda: grant(rig, f"/api/collection-grants/{rig.name}"), fill)


@trial("A reviewer's comment", "accession.reviews.board:MAX_COMMENT_CHARACTERS", keeps=True)
def comment(rig, size):
    rules = rig.site.folder / "rules.toml"
    rules.write_text('[[rule]]\naction = "before_deposit"\nsteps = [{ do = "send_for_review" }]\n')
    review = rig.site.deposit(rig.new_name())["review"]
    rules.unlink()
    verdict = {"accept": False, "overrule": True, "comment": "x" * size}
    outcome = rig.http("POST", f"/api/reviews/{review}/verdicts", rig.admin, json=verdict)
    assert bool(rig.site.ok("review", "show", review)["verdicts"]) == (outcome.code is None)
    return outcome


@trial("A message that asks for access", "federation.sharing.requests:MAX_MESSAGE_CHARACTERS")
def plea(rig, size):
    return ask_for_access(rig, "x" * size)


@trial("A reader's requests for access", "federation.sharing.requests:_REQUESTS", says="requests for access")
def pleas(rig, count):
    return rig.repeat(count, lambda: ask_for_access(rig))


@trial("Parts of a collection's path", f"{COLLECTIONS}.paths:MAX_DEPTH")
def collection_depth(rig, depth):
    for parts in range(depth - 1):
        add_collection(rig, rig.name + "/a" * parts)
    return add_collection(rig, rig.name + "/a" * (depth - 1))


@trial("A collection's path", f"{COLLECTIONS}.paths:MAX_PATH_BYTES")
def collection_path(rig, size):
    path = f"/{rig.name}"
    while size - len(path) > 250:
        add_collection(rig, path)
        path += "/" + "x" * 200
    add_collection(rig, path)
    return add_collection(rig, f"{path}/".ljust(size, "y"))


@trial("A name in a collection", f"{COLLECTIONS}.paths:MAX_NAME_BYTES")
def collection_name(rig, size):
    return add_collection(rig, rig.name.ljust(size, "x"))


@trial("A collection's title or description", f"{COLLECTIONS}.curator:MAX_TEXT_CHARACTERS")
def collection_title(rig, size):
    return add_collection(rig, rig.new_name(), title="x" * size)


@trial("Attributes of a record or collection", f"{COLLECTIONS}.attributes:MAX_ATTRIBUTES", soak=True)
def attributes(rig, count):
    return set_attributes(rig, *((rig.name, str(it)) for it in range(count)))


@trial("An attribute's name", f"{COLLECTIONS}.attributes:MAX_NAME_CHARACTERS")
def attribute_name(rig, size):
    return set_attributes(rig, ("x" * size, "1"))


@trial("An attribute's value or unit", f"{COLLECTIONS}.attributes:MAX_VALUE_CHARACTERS")
def attribute_value(rig, size):
    return set_attributes(rig, ("a", "x" * size))


@trial("Records, or collections, that `attribute find` gives", f"{COLLECTIONS}.attributes:MAX_FOUND")
def attributes_found(rig, count):
    found = rig.http("GET", f"/api/search?q={rig.records(count)}&limit={count}").document["results"]
    row = {"name": rig.name, "value": "a", "unit": "", "reserved": False}
    with rig.node.holdings.write() as tx:
        tx.insert("holdings:attribute", [{"record": it["rid"]} | row for it in found])
    return len(rig.run("attribute", "find", rig.name).document)


def retrieve(rig, count=1):
    return rig.http("POST", "/api/retrievals", json={"ids": [rig.record] * count})


def earlier_retrievals(rig, count, ended):
    row = {"userid": rig.user["userid"], "named": 0, "made": time.time(), "ended": ended}
    rig.insert("retrieval", [{"id": rig.new_name()} | row for _ in range(count)])


@trial("IDs in a retrieval", "federation.retrievals.orders:MAX_ITEMS")
def retrieval_ids(rig, count):
    return retrieve(rig, count)


@trial("A reader's waiting retrievals", "federation.retrievals.orders:MAX_WAITING")
def waiting_retrievals(rig, count):
    def waiting():
        return sum(it["state"] == "waiting" for it in rig.http("GET", "/api/retrievals").document)

    # The server ends a real one at once, so those that wait are rows without a job.
    earlier_retrievals(rig, count - 1 - waiting(), None)
    outcome = retrieve(rig)
    wait_for(lambda: waiting() == count - 1)
    return outcome


@trial("A reader's retrievals", "federation.retrievals.orders:MAX_A_DAY")
def retrievals_a_day(rig, count):
    return rig.repeat(count, lambda: retrieve(rig), lambda count: earlier_retrievals(rig, count, time.time()))


def report(rig, readers=0):
    key = SigningKey()
    accession = f"{rig.record}_{rig.record.split('_')[2]}"
    facts = {
        "node": "F",
        "key": key.public,
        "origin": rig.site.key,
        "accession": accession,
        "made": 1,
        "others": 0,
    }
    text = json.dumps(facts | {"readers": {f"r{it}@example.org": 1 for it in range(readers)}})
    signature = key.sign(statement("retrievals", hashlib.sha256(text.encode()).hexdigest()))
    body = {"report": text, "signature": signature}
    return rig.http("POST", "/api/retrieval-reports", None, json=body)


@trial("Named readers in another node's report", "federation.retrievals.reports:MAX_NAMED_READERS")
def reported_readers(rig, count):
    return report(rig, count)


@trial(
    "Unknown nodes that report on one ADO",
    "federation.retrievals.reports:MAX_UNKNOWN_NODES",
    says="further unknown nodes",
)
def reporting_nodes(rig, count):
    return rig.repeat(count, lambda: report(rig))


@trial("A reader's retrievals that are listed", "federation.retrievals.orders:_LISTED")
def retrievals_listed(rig, count):
    earlier_retrievals(rig, count, None)
    return len(rig.http("GET", "/api/retrievals").document)
