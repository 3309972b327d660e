"""Times a large retrieval across two nodes, with the memory of both and the wait of other requests."""

import hashlib
import json
import os
import statistics
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import requests

from benchmarks.measuring import parser, sheaf, workspace
from benchmarks.upload import peak_mb, search_ms
from tests.support.mail import Outbox
from tests.support.nodes import Site, write_dataset

READER = "reader@example.org"


def retrieve(site: Site, name: str) -> tuple[float, float, str]:
    """The seconds until the letter and for the download, and the checksum of what came."""
    start = time.perf_counter()
    sheaf(site.folder, "retrieve", name, "--as", READER)
    while not (letters := Outbox(site).letters(READER)):
        time.sleep(0.1)
    mailed, running = time.perf_counter(), hashlib.sha256()
    for chunk in requests.get(letters[0].link("/downloads/"), stream=True, timeout=60).iter_content(1 << 20):
        running.update(chunk)
    return mailed - start, time.perf_counter() - mailed, running.hexdigest()


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--gib", type=float, default=2)
    arguments = options.parse_args()
    with workspace(arguments) as space, ExitStack() as stack:
        origin, near = sites = [Site(space.folder / name, name, space.new_database()) for name in "AB"]
        folder = write_dataset(space.folder / "large", "Large")
        with (folder / "data.bin").open("wb") as out:
            out.writelines(os.urandom(1 << 20) for _ in range(int(arguments.gib * 1024)))
        receipt = sheaf(origin.folder, "deposit", folder).json
        origin.deposit("Small")
        for site in sites:
            stack.callback(site.serve().stop)
        near.token(READER)
        near.ok("peer", "add", "a", origin.url)
        near.pull(origin)
        idle, waits = statistics.median(search_ms(near) for _ in range(50)), []
        with ThreadPoolExecutor(1) as pool:
            work = pool.submit(retrieve, near, receipt["name"])
            while not work.done():
                waits += map(search_ms, sites)
                time.sleep(0.05)
        until_letter, download, sha256 = work.result()
        assert sha256 == receipt["sha256"]
        figures = {
            "seconds_until_letter": round(until_letter, 1),
            "download_seconds": round(download, 1),
            "origin_peak_mb": peak_mb(origin.server.pid),
            "readers_node_peak_mb": peak_mb(near.server.pid),
            "search_idle_median_ms": idle,
            "search_median_ms": statistics.median(waits),
            "search_max_ms": max(waits),
        }
        print(json.dumps(figures, indent=2))


if __name__ == "__main__":
    main()
