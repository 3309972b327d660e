import gzip
import socket
import subprocess
import time

from harvest.peers import find_peer
from tests.limits.rig import bkm_catalog
from tests.limits.table import trial, wait
from tests.support.nodes import SHEAF, bkm_text, problems, wait_for
from tests.support.oai_feed import Feed
from tests.support.web import Answer

TRANSPORT = "harvest.transport"
SOURCES = "harvest.sources"


def zipped(size):
    return gzip.compress(b" " * (1 << 20)) * (size >> 20) + gzip.compress(b" " * (size % (1 << 20)))


def sitemap(kind, item, paths):
    items = "".join(f"<{item}><loc>{it}</loc></{item}>" for it in paths)
    return f'<{kind} xmlns="http://www.sitemaps.org/schemas/sitemap/0.9">{items}</{kind}>'.encode()


def resting(seconds):
    return Answer(status=503, headers={"Retry-After": seconds})


def silent(rig):
    server = rig.web_server(lambda request: server.closing.wait() and b"")
    return server


class Pages(Feed):
    """A list of so many pages, each with one record or with none."""

    def __init__(self, count, *, empty):
        super().__init__(0 if empty else count)
        self.count = count

    def list(self, query):
        number, verb = int(query.get("resumptionToken", 0)), query["verb"]
        record = self.record(f"oai:example.org:{number}") if self.records else ""
        token = number + 1 if number + 1 < self.count else ""
        return self.reply(f"<{verb}>{record}<resumptionToken>{token}</resumptionToken></{verb}>")


@wait("Connecting to a source", f"{TRANSPORT}.base:CONNECT_SECONDS", says="in time")
def connecting(rig, _):
    rig.harvest("dcat", lambda request: Answer(status=404))  # so that loading the code is not timed
    with (
        socket.create_server(("127.0.0.1", 0), backlog=0) as listener,
        socket.create_connection(listener.getsockname()),
    ):
        return rig.harvest("dcat", f"http://127.0.0.1:{listener.getsockname()[1]}/")  # its queue is full


@wait(
    "A source's silence, or its lag behind 1,000 bytes a second",
    f"{TRANSPORT}.base:SILENCE_SECONDS",
    says="in time",
)
def silent_source(rig, _):
    return rig.harvest("dcat", silent(rig).url)


@trial(
    "`Retry-After`, in all between two successes",
    f"{TRANSPORT}.fetcher:MAX_WAIT_SECONDS",
    at_value=False,
    says="rest of 21 s",
)
def retry_after(rig, seconds):
    return rig.harvest("dcat", lambda request: resting(seconds))


@wait("Failing requests, with the waits between them", None, says="in time")
def rest_then_silence(rig, _):
    server = rig.web_server(
        lambda request: server.closing.wait() and b"" if server.requests[1:] else resting(19)
    )
    return rig.harvest("dcat", server.url)


@trial("A source's rest after `Retry-After`", f"{TRANSPORT}.http:MAX_RETRY_AFTER_SECONDS", scale=86_400)
def long_rest(rig, days):
    peer = rig.harvest("dcat", lambda request: resting(days * 86_400)).document["peer"]
    with rig.node.holdings.read() as view:
        return round((find_peer(view, peer).rests_until - time.time()) / 86_400)


@trial("Redirects of a request", f"{TRANSPORT}.http:MAX_REDIRECTS")
def redirects(rig, count):
    def answer(request):
        done = int(request.query.get("done", 0))
        return (
            bkm_catalog(1, rig.name).encode()
            if done == count
            else Answer(status=302, headers={"Location": f"?done={done + 1}"})
        )

    return rig.harvest("bkm", answer)


@trial("A page, also after decompression", f"{TRANSPORT}.fetcher:MAX_PAGE_BYTES", at_value=False)
def page(rig, size):
    return rig.harvest("dcat", lambda request: Answer(zipped(size), headers={"Content-Encoding": "gzip"}))


@trial("An HTML page", f"{SOURCES}.sitemap:MAX_HTML_BYTES", at_value=False)
def html_page(rig, size):
    large = Answer(zipped(size), headers={"Content-Encoding": "gzip"})
    return rig.harvest(
        "sitemap", lambda request: large if request.path == "/a" else sitemap("urlset", "url", ["/a"])
    )


@trial("A BKM file", f"{SOURCES}.bkm:MAX_FILE_BYTES", at_value=False)
def bkm_file(rig, size):
    assert (
        "larger than" in rig.harvest("bkm", lambda request: Answer(headers={"Content-Length": size})).message
    )
    return rig.harvest("bkm", rig.file(size))


@trial("A sitemap, also after decompression", "formats.sitemap:MAX_BYTES", at_value=False)
def sitemap_size(rig, size):
    return rig.harvest("sitemap", lambda request: zipped(size))


@trial("Entries of a sitemap", "formats.sitemap:MAX_ENTRIES", at_value=False)
def sitemap_entries(rig, count):
    return rig.harvest("sitemap", lambda request: sitemap("urlset", "url", ["/a"] * count))


@trial("Sitemaps of a site", f"{SOURCES}.sitemap:MAX_SITEMAPS", at_value=False, soak=True)
def sitemaps(rig, count):
    return rig.harvest(
        "sitemap", lambda request: sitemap("sitemapindex", "sitemap", [f"/{it}" for it in range(count - 1)])
    )


@trial("Pages of a list", f"{SOURCES}.paging:MAX_PAGES", says="more than 10 pages", keeps=True)
def pages(rig, count):
    """A million requests would take hours, so this limit is tried at a lowered value."""
    return rig.harvest(
        "oai", Pages(count - 999_990, empty=False), patches={f"{SOURCES}.paging.MAX_PAGES": 10}
    )


@trial("Empty pages in a row", f"{SOURCES}.paging:MAX_IDLE_PAGES", at_value=False)
def empty_pages(rig, count):
    return rig.harvest("oai", Pages(count, empty=True))


@trial(
    "A foreign record's sealed metadata",
    "accession.ado:MAX_SEALED_BYTES",
    scale=4,
    at_value=False,
    says="16 MiB",
)
def foreign_record(rig, size):
    return rig.harvest("bkm", rig.file(bkm_text("Kelp", description="x" * size)))


@trial("A foreign identifier", "harvest.foreign.sealing:MAX_IDENTIFIER_BYTES")
def foreign_identifier(rig, size):
    feed, prefix = Feed(), "oai:example.org:"
    for length in (size, size - 1):
        feed.put("x" * (length - len(prefix)), rig.name)
    assert rig.harvest("oai", feed).document["added"] == 2
    hits = rig.http("GET", f"/api/search?q={rig.name}").document["results"]
    return max(len(rig.http("GET", f"/api/records/{it['rid']}").document["identifier"]) for it in hits)


@wait("A run's wait for another run of that peer", "harvest.harvester:WAIT_SECONDS", says="another run")
def second_run(rig, _):
    server = silent(rig)
    peer = rig.add_peer("dcat", server.url, "--timeout", 100)
    with subprocess.Popen(
        [SHEAF, "-C", rig.site.folder, "harvest", peer], stdout=subprocess.DEVNULL
    ) as first:
        try:
            wait_for(lambda: server.requests)
            return rig.run("harvest", peer)
        finally:
            first.kill()


def unreadable(count):
    feed = Feed(page=1_000)
    for number in range(count):
        feed.put_raw(number, '<other xmlns="urn:x"/>')
    feed.put(count, "Kelp")
    return feed


@trial("Failed OAI-PMH records that one run asks for again", f"{SOURCES}.oai:RETRIES_A_RUN")
def retried_records(rig, count):
    server = rig.web_server(feed := unreadable(count))
    feed.now = "2002-01-01T00:00:00Z"  # so that the next list has none of them
    peer = rig.harvest("oai", f"{server.url}/oai").document["peer"]
    assert "later runs ask for the rest" in problems(rig.run("harvest", peer).document)
    return sum(it.query.get("verb") == "GetRecord" for it in server.requests)


@trial("Problems kept of a run", "harvest.run:MAX_PROBLEMS", soak=True)
def kept_problems(rig, count):
    report = rig.harvest("oai", unreadable(count)).document
    assert report["failed"] == count
    return len(report["problems"])


@trial("Repairs kept of a run", "harvest.run:MAX_REPAIRS")
def kept_repairs(rig, count):
    feed = Feed(page=1)
    for number in range(count // 100 + 1):
        feed.put(number, "Kelp", "<dc:subject>a & b</dc:subject>\n" * min(100, count - 100 * number))
    return len(rig.harvest("oai", feed).document["repairs"])


@trial("Runs kept of a peer, besides its last success", "harvest.reports:KEPT_RUNS", soak=True)
def kept_runs(rig, count):
    peer = rig.add_peer("bkm", rig.file(bkm_catalog(1, rig.name)))
    for _ in range(count):
        rig.run("harvest", peer)
    return len(rig.run("run", "list", peer).document)
