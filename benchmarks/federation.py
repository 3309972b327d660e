"""What a node pays for the size of its federation: the same records from one repository, and from many.

The records are real ones from ../shared/data/oai. All come through one relay.
"""

import json
import statistics
import time
from datetime import datetime, timedelta
from itertools import cycle
from pathlib import Path

from benchmarks.harvest import DATA
from benchmarks.measuring import Workspace, parser, sheaf, workspace
from formats import Metadata, oai
from tests.harvest.forge import ForgedDump, version
from tests.support.nodes import Site

PER_SEGMENT = 1_000


def real_records() -> list[Metadata]:
    replies = [oai.read(it.read_bytes()) for it in sorted(DATA.glob("oai/*-ListRecords-oai_dc-*"))]
    return [it.metadata for reply in replies for it in reply.records if it.metadata]


class Relay:
    def __init__(self, folder: Path, repositories: int) -> None:
        self._dumps = [ForgedDump(folder, name=f"R{number}") for number in range(repositories)]
        self._records = cycle(real_records())

    def add(self, count: int, *, to_each: bool) -> None:
        for dump in self._dumps if to_each else self._dumps[-1:]:
            for start in range(0, count, PER_SEGMENT):
                dump.append(*(self._version(dump, n) for n in range(min(PER_SEGMENT, count - start))))
        self._dumps[0].write_index(self._dumps[1:])

    def _version(self, dump: ForgedDump, number: int) -> object:
        clock = int(f"{datetime(2020, 1, 1) + timedelta(seconds=dump.head.number + number):%H%M%S}")
        return version("", clock, repository=dump.head.repository, described=next(self._records))


def size(folder: Path, pattern: str) -> int:
    return sum(it.stat().st_size for it in folder.glob(pattern))


def search_ms(site: Site) -> float:
    seconds = []
    for _ in range(30):
        start = time.perf_counter()
        assert site.get("/api/search?q=water").ok
        seconds.append(time.perf_counter() - start)
    return round(statistics.median(seconds) * 1000, 1)


def figures(space: Workspace, repositories: int, records: int) -> dict[str, float]:
    relay = Relay(source := space.folder / f"relay{repositories}", repositories)
    site = Site(space.folder / f"node{repositories}", "NODE", space.new_database())
    relay.add(records // repositories, to_each=True)
    sheaf(site.folder, "peer", "add", "relay", source)
    first = sheaf(site.folder, "harvest", "relay")
    sheaf(site.folder, "publish")
    relay.add(1, to_each=False)
    later, published = sheaf(site.folder, "harvest", "relay"), sheaf(site.folder, "publish")
    assert (first.json["added"], later.json["added"]) == (records, 1)
    try:
        searched = search_ms(site.serve())
    finally:
        site.stop()
    return {
        "first_harvest_seconds": round(first.seconds, 1),
        "one_more_harvest_seconds": round(later.seconds, 2),
        "one_more_publish_seconds": round(published.seconds, 2),
        "search_ms": searched,
        "index_bytes": size(site.dump, "index.json"),
        "segment_bytes_a_record": size(site.dump, "segments/*") // records,
        "export_bytes_a_record": size(site.dump, "catalog.*") // records,
        "sqlite_bytes_a_record": size(site.folder, "catalogs/*.sqlite") // records,
    }


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--repositories", type=int, default=1_000)
    options.add_argument("--records", type=int, default=50_000, help="in all; at most 86,000")
    arguments = options.parse_args()
    with workspace(arguments) as space:
        print(json.dumps({it: figures(space, it, arguments.records) for it in (1, arguments.repositories)}))


if __name__ == "__main__":
    main()
