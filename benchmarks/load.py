"""Many clients search, read and write while the node harvests. Fails on any error, or if memory grows.

Each client sends its next request when the last is answered. It runs with one process on SQLite, then with
one and with two on PostgreSQL, which take alternate clients.
"""

import argparse
import asyncio
import json
import random
import statistics
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import Any

import aiohttp

from benchmarks.harvest import family, proportional_kb
from benchmarks.load_mix import Client, Ledger, PacedFeed, furnish, harvested
from tests.support.cluster import Member
from tests.support.nodes import Site
from tests.support.postgres import Postgres
from tests.support.web import WebServer

SETUPS = {"sqlite": 1, "postgresql": 1, "postgresql-2": 2}  # with their numbers of processes
ALLOWED_GROWTH = 1.1
MEMORY_JUDGED_FROM_SECONDS = 120  # a shorter run is all warming up
HEAD_START = 5_000  # records; by then the harvest has started its parsing processes


@contextmanager
def running(folder: Path, database: str | None, processes: int, feed: PacedFeed) -> Iterator[list[Site]]:
    """The store is a folder that all processes see: with a stand-in for S3, that would be measured."""
    with ExitStack() as stack:
        first = Site(folder / "first", "LOAD", database)
        first.configure(stores={"all.kind": "folder", "all.path": str(folder / "store")}, default_store="all")
        first.ok("info")
        sites = [first, *(Member(first, folder / f"member{number}") for number in range(1, processes))]
        source = stack.enter_context(closing(WebServer(feed)))
        for site in sites:
            stack.callback(site.stop)
            site.serve()
        first.ok("peer", "add", "feed", f"{source.url}/oai", "--kind", "oai", "--every", "1d")
        yield sites


def memory_mb(sites: Sequence[Site]) -> float:
    total = 0
    for site in sites:
        with suppress(FileNotFoundError, ProcessLookupError):  # a parser's process has just ended
            for pid in family(site.server.pid):
                total += proportional_kb(pid)
    return total / 1024


def by_quarter(samples: Sequence[float]) -> list[int]:
    size = len(samples) / 4
    return [round(statistics.median(samples[int(it * size) : int((it + 1) * size)])) for it in range(4)]


def memory_faults(quarters: Sequence[int]) -> list[str]:
    """The first quarter is for caches and pools to fill."""
    if quarters[3] > quarters[1] * ALLOWED_GROWTH:
        return [f"memory grew from {quarters[1]} MB in the second quarter to {quarters[3]} MB in the last"]
    return []


async def drive(
    sites: Sequence[Site], ledger: Ledger, clients: int, seconds: float, seed: int
) -> list[float]:
    """Gives the samples of memory."""
    deadline, samples = time.monotonic() + seconds, list[float]()

    async def keep_asking(number: int) -> None:
        chance = random.Random(f"{seed} {number}")
        async with aiohttp.ClientSession(sites[number % len(sites)].url) as session:
            client = Client(session, chance, ledger, number)
            while time.monotonic() < deadline:
                await client.act()

    async def watch() -> None:
        while time.monotonic() < deadline or len(samples) < 4:
            samples.append(await asyncio.to_thread(memory_mb, sites))
            await asyncio.sleep(min(seconds / 40, 2))

    await asyncio.gather(watch(), *map(keep_asking, range(clients)))
    return samples


def measure(
    folder: Path, database: str | None, processes: int, *, clients: int, seconds: float, rate: int, seed: int
) -> dict[str, Any]:
    head_start = HEAD_START if seconds >= MEMORY_JUDGED_FROM_SECONDS else 0
    with running(folder, database, processes, PacedFeed(rate, head_start, seed)) as sites:
        ledger = furnish(sites[0], head_start, seed)
        before, start = harvested(sites[0]), time.monotonic()
        quarters = by_quarter(asyncio.run(drive(sites, ledger, clients, seconds, seed)))
        took, added = time.monotonic() - start, harvested(sites[0]) - before
        faults = [f"{count} times: {fault}" for fault, count in ledger.faults.most_common(10)]
        faults += ledger.losses(sites[-1]) + _harvest_faults(sites[0], added)
    if seconds >= MEMORY_JUDGED_FROM_SECONDS:
        faults += memory_faults(quarters)
    counts = Counter({kind: len(times) for kind, times in ledger.times.items()})
    return {
        "processes": processes,
        "seconds": round(took),
        "requests_a_second": round(counts.total() / took, 1),
        "harvested_a_second": round(added / took, 1),
        "memory_mb_by_quarter": quarters,
        "kinds": {kind: _summary(times) for kind, times in sorted(ledger.times.items())},
        "faults": faults,
    }


def _summary(times: list[float]) -> dict[str, int]:
    times.sort()
    median, slow = (round(times[int(len(times) * it)] * 1000) for it in (0.5, 0.95))
    return {"count": len(times), "median_ms": median, "p95_ms": slow}


def _harvest_faults(site: Site, added: int) -> list[str]:
    runs = [it["status"] for it in site.ok("run", "list", "feed")]
    faults = [] if runs == ["running"] else [f"one harvest should still be running, but the runs are {runs}"]
    return faults if added else [*faults, "the harvest made no progress"]


def main(words: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=600, help="of each setup")
    parser.add_argument("--clients", type=int, default=64)
    parser.add_argument(
        "--rate", type=int, default=100, help="the most records a second that the source gives"
    )
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--setup", choices=SETUPS, action="append", help="by default all three")
    options = vars(parser.parse_args(words))
    has_failed = False
    for setup in options.pop("setup") or SETUPS:
        with ExitStack() as stack:
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="sheaf-benchmark-")))
            postgres = None if setup == "sqlite" else stack.enter_context(Postgres(durable=True))
            result = measure(folder, postgres and postgres.new_database(), SETUPS[setup], **options)
        print(json.dumps({"setup": setup, **result}), flush=True)
        has_failed |= bool(result["faults"])
    return int(has_failed)


if __name__ == "__main__":
    sys.exit(main())
