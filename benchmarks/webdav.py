"""Copies one large file and many small ones in and out with rclone, and reads the server's peak memory."""

import filecmp
import json
import os
import time
from pathlib import Path

from benchmarks.measuring import parser, workspace
from benchmarks.upload import peak_mb
from tests.support.nodes import Site, write_dataset
from tests.support.webdav import Dav, rclone


def round_trip(site: Site, dav: Dav, folder: Path) -> dict[str, dict[str, float]]:
    client, remote, back = rclone(dav, folder.parent), f"node:{folder.name}", folder.with_suffix(".back")
    steps = {
        "in": ("copy", folder, remote),
        "seal": ("mkdir", f"{remote}/_seal"),
        "out": ("copy", remote, back, "--exclude", "/_versions/**"),
    }
    figures = {}
    for name, words in steps.items():
        start = time.perf_counter()
        client(*words)
        figures[name] = {
            "seconds": round(time.perf_counter() - start, 1),
            "peak_mb": peak_mb(site.server.pid),
        }
    assert all(filecmp.cmp(it, back / it.name, shallow=False) for it in folder.glob("*.bin"))
    return figures


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--gib", type=float, default=1)
    options.add_argument("--files", type=int, default=1_000)
    arguments = options.parse_args()
    with workspace(arguments) as space:
        large = write_dataset(space.folder / "large", "Large")
        with (large / "data.bin").open("wb") as out:
            out.writelines(os.urandom(1 << 20) for _ in range(int(arguments.gib * 1024)))
        files = {f"{n}.bin": os.urandom(1_000) for n in range(arguments.files)}
        many = write_dataset(space.folder / "many", "Many", files)
        site = Site(space.folder / "node", "DAV", space.new_database()).serve()
        try:
            dav = Dav(site, "author@example.org", site.token("author@example.org"))
            idle = {"idle_peak_mb": peak_mb(site.server.pid)}
            print(json.dumps(idle | {it.name: round_trip(site, dav, it) for it in (large, many)}, indent=2))
        finally:
            site.stop()


if __name__ == "__main__":
    main()
