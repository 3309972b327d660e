"""Times a large `sheaf deposit --to`, with the memory of both ends and the wait of other requests."""

import json
import os
import re
import statistics
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from benchmarks.measuring import measure, parser, workspace
from tests.support.nodes import SHEAF, Site, write_dataset


def peak_mb(pid: int) -> int:
    return int(re.findall(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[0]) // 1024


def search_ms(site: Site) -> float:
    start = time.perf_counter()
    assert site.get("/api/search?q=small").json()["total"] == 1
    return round(1_000 * (time.perf_counter() - start), 1)


def upload(site: Site, bundle: Path) -> dict[str, float]:
    token, waits = site.token("author@example.org"), []
    site.deposit("Small")
    idle = statistics.median(search_ms(site) for _ in range(50))
    with ThreadPoolExecutor(1) as pool:
        sending = pool.submit(measure, SHEAF, "deposit", bundle, "--to", site.url, "--token", token, "--json")
        while not sending.done():
            waits.append(search_ms(site))
            time.sleep(0.05)
    run = sending.result()
    assert run.json["size"] > bundle.stat().st_size - (1 << 20)
    return {
        "seconds": round(run.seconds, 1),
        "client_peak_mb": run.peak_mb,
        "server_peak_mb": peak_mb(site.server.pid),
        "searches": len(waits),
        "search_idle_median_ms": idle,
        "search_median_ms": statistics.median(waits),
        "search_max_ms": max(waits),
    }


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--gib", type=float, default=2)
    arguments = options.parse_args()
    with workspace(arguments) as space:
        folder, bundle = write_dataset(space.folder / "large", "Large"), space.folder / "bundle.tar"
        with (folder / "data.bin").open("wb") as out:
            out.writelines(os.urandom(1 << 20) for _ in range(int(arguments.gib * 1024)))
        measure(SHEAF, "pack", folder, "-o", bundle)
        (folder / "data.bin").unlink()
        site = Site(space.folder / "node", "LARGE", space.new_database()).serve()
        try:
            print(json.dumps(upload(site, bundle), indent=2))
        finally:
            site.stop()


if __name__ == "__main__":
    main()
