"""Times a long harvest by tenths, with the memory of all its processes, and then the node's own /oai."""

import itertools
import json
import re
import statistics
import subprocess
import time
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path

from benchmarks.measuring import parser, sheaf, workspace
from formats import oai
from tests.support.nodes import SHEAF, Site
from tests.support.oai_feed import Feed, offset_of
from tests.support.web import Request, WebServer

PAGE = 500
DATA = Path(__file__).resolve().parents[2] / "shared/data"


class LongFeed:
    """Real records over and over, each with an identifier, a DOI and an author of its own."""

    def __init__(self, data: Path, count: int) -> None:
        replies = [oai.read(it.read_bytes()) for it in sorted(data.glob("oai/*-ListRecords-oai_dc-*"))]
        self._payloads = [it.original for reply in replies for it in reply.records if it.metadata]
        self._count = count
        self._short = Feed()
        self.asked: dict[int, float] = {}

    def __call__(self, request: Request) -> bytes:
        if (start := offset_of(request)) is None:
            return self._short(request)
        self.asked.setdefault(start, time.perf_counter())
        records = b"".join(map(self._record, range(start, min(start + PAGE, self._count))))
        token = f"t|{start + PAGE}" if start + PAGE < self._count else ""
        page = self._short.reply(f"<ListRecords>@<resumptionToken>{token}</resumptionToken></ListRecords>")
        return page.replace(b"@", records)

    def _record(self, number: int) -> bytes:
        scattered, space = number * 2_654_435_761 % 2**32, b' xmlns="http://purl.org/dc/elements/1.1/"'
        own = b"<identifier%s>doi:10.99999/%x</identifier><creator%s>Example%x, A.</creator>"
        payload = self._payloads[number % len(self._payloads)].replace(
            b">", b">" + own % (space, scattered, space, scattered), 1
        )
        header = b"<identifier>oai:example.org:%d</identifier><datestamp>2000-01-01</datestamp>" % number
        return b"<record><header>%s</header><metadata>%s</metadata></record>" % (header, payload)


def family(pid: int) -> Iterator[int]:
    yield pid
    for children in Path(f"/proc/{pid}/task").glob("*/children"):
        for child in children.read_text().split():
            yield from family(int(child))


def proportional_kb(pid: int) -> int:
    """Its resident memory, with each shared page divided among the processes that share it."""
    found = re.search(r"^Pss: +(\d+)", Path(f"/proc/{pid}/smaps_rollup").read_text(), re.MULTILINE)
    return int(found[1]) if found else 0


def watched_harvest(site: Site, peer: str) -> dict[str, float]:
    """Memory is that of all the run's processes together, sampled five times a second."""
    peak, output, start = 0, None, time.perf_counter()
    with subprocess.Popen(
        [SHEAF, "-C", site.folder, "harvest", peer, "--json"], stdout=subprocess.PIPE
    ) as run:
        while output is None:
            with suppress(OSError):
                peak = max(peak, sum(map(proportional_kb, family(run.pid))))
            with suppress(subprocess.TimeoutExpired):
                output = run.communicate(timeout=0.2)[0]
    seconds, added = time.perf_counter() - start, json.loads(output)["added"]
    return {"records": added, "records_per_s": round(added / seconds), "peak_mb": peak >> 10}


def tenths(feed: LongFeed, count: int) -> list[float]:
    marks = [feed.asked[min(count * n // 10 // PAGE * PAGE, max(feed.asked))] for n in range(11)]
    return [round(end - start, 1) for start, end in itertools.pairwise(marks)]


def walk_own_feed(site: Site) -> dict[str, float]:
    times, query = [], {"verb": "ListRecords", "metadataPrefix": "oai_dc"}
    while True:
        start = time.perf_counter()
        page = site.get("/oai", params=query).text
        times.append(1_000 * (time.perf_counter() - start))
        if not (token := re.search("<resumptionToken[^>]*>([^<]+)", page)):
            break
        query = {"verb": "ListRecords", "resumptionToken": token[1]}
    ends = {"first_20_median_ms": times[:20], "last_20_median_ms": times[-20:]}
    return {"pages": len(times)} | {name: round(statistics.median(it), 1) for name, it in ends.items()}


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--records", type=int, default=100_000)
    options.add_argument("--data", type=Path, default=DATA, help="holds oai/*-ListRecords-oai_dc-*")
    options.add_argument("--only-oai", action="store_true", help="leave out the dump and the node's own feed")
    arguments = options.parse_args()
    feed = LongFeed(arguments.data, arguments.records)
    with workspace(arguments) as space, closing(WebServer(feed)) as server:
        first, second = (Site(space.folder / name, name, space.new_database()) for name in "AB")
        first.ok("peer", "add", "feed", f"{server.url}/oai", "--kind", "oai", "--republish")
        print(
            json.dumps({"oai": watched_harvest(first, "feed"), "tenths_s": tenths(feed, arguments.records)})
        )
        if arguments.only_oai:
            return
        sheaf(first.folder, "publish")
        second.follow(first)
        print(json.dumps({"dump": watched_harvest(second, "a")}))
        try:
            print(json.dumps({"own_feed": walk_own_feed(first.serve())}))
        finally:
            first.stop()


if __name__ == "__main__":
    main()
