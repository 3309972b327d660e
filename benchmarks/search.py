"""Times search and landing pages over HTTP, on a node that has harvested real OAI-PMH records.

The records of ../shared/data/oai are repeated under new identifiers and DOIs. Queries have one to three words
drawn at random from titles, and one in ten is empty. On SQLite, the same words also go to FTS5 directly.
"""

import argparse
import http.client
import json
import os
import random
import re
import sqlite3
import statistics
import subprocess
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import quote

from lxml import etree

from benchmarks.measuring import parser, sheaf, workspace
from tests.support.nodes import SHEAF, wait_for
from tests.support.ports import free_port
from tests.support.web import Request, WebServer

DATA = Path(__file__).resolve().parents[2] / "shared/data/oai"
DC = "{http://purl.org/dc/elements/1.1/}"
PAGE = 500
BARE = "SELECT rowid FROM search WHERE search MATCH ? ORDER BY rank LIMIT 20"


def real_records() -> list[Any]:
    trees = (etree.parse(path) for path in sorted(DATA.glob("*-ListRecords-oai_dc-*")))
    records = (it for tree in trees for it in tree.iter("{http://www.openarchives.org/OAI/2.0/oai_dc/}dc"))
    return [record for record in records if record.findtext(f"{DC}title")]


def feed(records: list[Any], count: int) -> Callable[[Request], bytes]:
    payloads = [etree.tostring(record, encoding="unicode", with_tail=False) for record in records]

    def record(number: int) -> str:
        turn, index = divmod(number, len(payloads))
        payload = re.sub(r"\b10\.\d{4,9}/", rf"\g<0>{turn}.", payloads[index])
        header = f"<identifier>oai:example.org:{number}</identifier><datestamp>2020-01-01</datestamp>"
        return f"<record><header>{header}</header><metadata>{payload}</metadata></record>"

    def answer(request: Request) -> bytes:
        body = "<Identify><granularity>YYYY-MM-DD</granularity></Identify>"
        if request.query.get("verb") == "ListRecords":
            start = int(request.query.get("resumptionToken", 0))
            end = min(start + PAGE, count)
            token = f"<resumptionToken>{end if end < count else ''}</resumptionToken>"
            body = f"<ListRecords>{''.join(map(record, range(start, end)))}{token}</ListRecords>"
        return (
            '<OAI-PMH xmlns="http://www.openarchives.org/OAI/2.0/">'
            f"<responseDate>2026-01-01T00:00:00Z</responseDate>{body}</OAI-PMH>"
        ).encode()

    return answer


def draw_queries(records: list[Any], count: int) -> list[str]:
    chance = random.Random(1)
    titles = [words for it in records if (words := re.findall(r"[^\W_]+", it.findtext(f"{DC}title")))]

    def draw() -> str:
        words = chance.choice(titles)
        return " ".join(chance.sample(words, min(len(words), chance.randint(1, 3))))

    return [draw() if number % 10 else "" for number in range(count)]


@contextmanager
def served(node: Path) -> Iterator[tuple[Callable[[str], bytes], int]]:
    port = free_port()
    connection = http.client.HTTPConnection("127.0.0.1", port)

    def get(path: str) -> bytes:
        connection.request("GET", path)
        reply = connection.getresponse()
        assert reply.status == 200, path
        return reply.read()

    def answers() -> bool:
        with suppress(ConnectionError):
            connection.connect()
            return True
        return False

    command = [SHEAF, "-C", str(node), "serve", "--port", str(port)]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as server:
        try:
            wait_for(answers, 600)
            yield get, server.pid
        finally:
            server.terminate()


def processor_seconds(pid: int) -> float:
    """From Linux's scheduler. Unlike the clock's time, it leaves out the wait for a core that others use."""
    return sum(int(it.read_text().split()[0]) for it in Path(f"/proc/{pid}/task").glob("*/schedstat")) / 1e9


def measured(work: Callable[[str], object], pid: int, inputs: list[str]) -> dict[str, list[float]]:
    """The median and the 95th percentile in ms, by the clock and in the processor time of one process."""
    times: dict[str, list[float]] = {"clock": [], "processor": []}
    for each in inputs:
        used, start = processor_seconds(pid), time.perf_counter()
        work(each)
        times["clock"].append(time.perf_counter() - start)
        times["processor"].append(processor_seconds(pid) - used)
    cuts = {name: statistics.quantiles(it, n=20, method="inclusive") for name, it in times.items()}
    return {name: [round(it[9] * 1000, 1), round(it[18] * 1000, 1)] for name, it in cuts.items()}


def figures(node: Path, queries: list[str]) -> dict[str, Any]:
    with served(node) as (get, pid):
        timed = partial(measured, get, pid)
        paths = [f"/search?q={quote(query)}" for query in queries]
        replies = [json.loads(get(f"/api{path}")) for path in paths]  # also warms the caches
        pages = [f"/records/{hit['rid']}" for reply in replies for hit in reply["results"][-1:]]
        totals = [reply["total"] for reply, query in zip(replies, queries, strict=True) if query]
        subjects = replies[0]["facets"]["subject"]
        long_words = re.findall(r"\b[a-z]{7,}\b", " ".join(queries))
        deep = json.loads(get("/api/search?limit=10000"))["next"]
        found = {
            "median_matches": statistics.median(totals),
            "lower_bounds_percent": 100 * sum(not it["facets_exact"] for it in replies) // len(replies),
            "api": timed([f"/api{path}" for path in paths]),
            "search_page": timed(paths),
            "landing_page": timed(pages),
            "one_subject": timed([f"/api/search?subject={quote(it['value'])}" for it in subjects]),
            "empty_by_title": timed(["/api/search?sort=title"] * 10),
            "misspelt": timed([f"/api/search?q={it[:3]}q{it[4:]}" for it in long_words[:30]]),
            "empty_first_page": timed(["/api/search"] * 30),
            "empty_page_501": timed([f"/api/search?after={deep or ''}"] * 30),
        }
    for path in node.glob("catalogs/*"):
        with suppress(sqlite3.Error), closing(sqlite3.connect(f"{path.as_uri()}?mode=ro", uri=True)) as db:
            quoted = [" ".join(f'"{word}"' for word in query.split()) for query in queries if query]
            found["bare_fts5"] = measured(lambda it: db.execute(BARE, [it]).fetchall(), os.getpid(), quoted)
    return found


def main(arguments: argparse.Namespace) -> None:
    records = real_records()
    with workspace(arguments) as space, closing(WebServer(feed(records, arguments.records))) as source:
        if not (node := arguments.node):
            node = space.new_node("BENCH")
            sheaf(node, "peer", "add", "feed", source.url, "--kind", "oai", "--prefix", "oai_dc")
            assert sheaf(node, "harvest", "feed").json["added"] == arguments.records
        found = figures(node.resolve(), draw_queries(records, arguments.queries))
    print(json.dumps({"distinct_records": len(records), **found}, indent=2))


if __name__ == "__main__":
    options = parser(__doc__)
    options.add_argument("--records", type=int, default=100_000)
    options.add_argument("--queries", type=int, default=500)
    options.add_argument("--node", type=Path, help="measure this node instead of filling a new one")
    main(options.parse_args())
