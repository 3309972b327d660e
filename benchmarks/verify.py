"""Times `sheaf verify` beside `sha256sum` over the same files, for many small ADOs and a few large ones."""

import json
import os
import shutil

from benchmarks.measuring import Workspace, measure, parser, sheaf, workspace
from tests.support.nodes import write_dataset

ROUNDS = 3


def compare(space: Workspace, count: int, size: int) -> dict[str, float]:
    """Both read from the page cache, in turns. The best round of each counts."""
    parent, node = space.folder / "in", space.new_node("FIXITY")
    for number in range(count):
        folder = write_dataset(parent / f"{number:06}", f"Set {number}", {"data.bin": b""})
        with (folder / "data.bin").open("wb") as file:
            file.writelines(os.urandom(min(size - done, 1 << 20)) for done in range(0, size, 1 << 20))
    sheaf(node, "deposit", "--each", parent)
    shutil.rmtree(parent)
    os.sync()
    summing = ["find", node / "archive", "-name", "*.tar", "-exec", "sha256sum", "{}", "+"]
    rounds = [(measure(*summing), sheaf(node, "verify")) for _ in range(ROUNDS)]
    assert all(len(sums.output.splitlines()) == run.json["checked"] == count for sums, run in rounds)
    floor, seconds = (min(it.seconds for it in runs) for runs in zip(*rounds, strict=True))
    cpu_floor, cpu = (min(it.cpu_seconds for it in runs) for runs in zip(*rounds, strict=True))
    shutil.rmtree(node)
    return {
        "seconds": round(seconds, 2),
        "sha256sum_seconds": round(floor, 2),
        "times_sha256sum": round(seconds / floor, 2),
        "cpu_times_sha256sum": round(cpu / cpu_floor, 2),  # holds on a busy machine too
        "peak_mb": max(run.peak_mb for _, run in rounds),
        "load": round(os.getloadavg()[0], 1),
    }


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--objects", type=int, default=10_000)
    options.add_argument("--kilobytes", type=int, default=100, help="of each small one")
    options.add_argument("--megabytes", type=int, default=512, help="of each of four large ones")
    arguments = options.parse_args()
    with workspace(arguments) as space:
        small = compare(space, arguments.objects, arguments.kilobytes * 1_000)
        print(json.dumps({"small": small, "large": compare(space, 4, arguments.megabytes << 20)}))


if __name__ == "__main__":
    main()
