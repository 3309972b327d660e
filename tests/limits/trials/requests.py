from concurrent.futures import ThreadPoolExecutor

from tests.limits.table import trial, wait

BODIES = "federation.api.bodies"
FORM = {"Content-Type": "application/x-www-form-urlencoded"}


@trial("A request's header line", at_value=False)
def header_line(rig, size):
    return rig.http("GET", "/api", None, {"X": "x" * size})


@trial("Headers of a request", at_value=False, says="Too many headers")
def headers(rig, count):
    usual = len(rig.capped.session.headers) + 2  # and Host, and the network address
    return rig.http("GET", "/api", None, {f"X-{it}": "x" for it in range(count - usual)})


@trial("A JSON body under `/api`, a form without files, or a request to `/oai`", f"{BODIES}:MAX_SMALL_BYTES")
def small_body(rig, size):
    others = (rig.http("POST", it, None, FORM, data="a=".ljust(size, "x")) for it in ("/selection", "/oai"))
    outcome = rig.http("POST", "/api/tokens", data='{"name": "a"}'.ljust(size))
    assert {it.code for it in others} == {outcome.code}
    return outcome


@wait("The time in which such a body, or the XML of WebDAV, arrives", f"{BODIES}:ARRIVAL_SECONDS")
def slow_body(rig, _):
    doors = [("POST", "/api/tokens"), ("POST", "/selection"), ("POST", "/oai"), ("PROPFIND", "/dav/")]
    token = rig.user["token"]
    with ThreadPoolExecutor(len(doors)) as threads:
        outcomes = list(threads.map(lambda door: rig.announce(*door, 10, token, FORM), doors))
    assert {it.code for it in outcomes} == {"invalid"}
    return outcomes[0]


@trial("Text fields of the deposit form, together", "federation.web.multipart:MAX_TEXT_BYTES", at_value=False)
def form_text(rig, size):
    return rig.http("POST", "/deposit", files={"title": (None, "x" * size)})


@trial("Records in a selection on the pages", "federation.web.retrievals:MAX_SELECTED")
def selection(rig, count):
    found = rig.http("GET", f"/api/search?q={rig.records(1_001)}&limit={count}").document["results"]
    return rig.http("POST", "/selection", None, data={"id": [it["rid"] for it in found]})


@trial("An ID", "accession.holdings.lookup:MAX_ID_CHARACTERS", at_value=False, says="xxx")
def id_length(rig, size):
    return rig.http("GET", f"/api/records/{'x' * size}")


@trial("IDs in a request about stores", "federation.api.stores:MAX_IDS", at_value=False)
def store_ids(rig, count):
    return rig.http("POST", "/api/verifications", rig.admin, json={"ids": ["x"] * count})
