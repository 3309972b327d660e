"""Times publishing one new record, and a harvest with nothing new, at two sizes of node."""

import json
import shutil
import statistics
from pathlib import Path

from benchmarks.measuring import Workspace, parser, sheaf, workspace
from tests.support.nodes import write_dataset
from tests.support.web import WebServer, static_files

SAMPLES = 21  # enough to include a merge of small segments
BATCH = 10_000


def grow(space: Workspace, node: Path, numbers: range) -> None:
    for start in range(0, len(numbers), BATCH):
        for number in numbers[start : start + BATCH]:
            write_dataset(space.folder / "in" / str(number), f"Set {number}")
        sheaf(node, "deposit", "--each", space.folder / "in")
        shutil.rmtree(space.folder / "in")
    sheaf(node, "publish")


def publish_one(space: Workspace, node: Path, size: int) -> dict[str, float]:
    """The floor is a command that opens the node and does nothing."""
    seconds, floors = [], []
    for sample in range(SAMPLES):
        sheaf(node, "deposit", write_dataset(space.folder / "one", f"One more {size} {sample}"))
        run = sheaf(node, "publish")
        assert run.json["entries"] == 1
        seconds.append(run.seconds)
        floors.append(sheaf(node, "info").seconds)
    figures = {
        "median_ms": statistics.median(seconds),
        "max_ms": max(seconds),
        "floor_ms": statistics.median(floors),
    }
    return {name: round(value * 1000) for name, value in figures.items()}


def harvest_nothing(harvester: Path, server: WebServer) -> dict[str, object]:
    first = sheaf(harvester, "harvest", "source")
    server.requests.clear()
    again = sheaf(harvester, "harvest", "source")
    return {
        "requests": len(server.requests),
        "new_snapshot": again.json["snapshot"] != first.json["snapshot"],
        "ms": round(again.seconds * 1000),
    }


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--sizes", type=int, nargs="+", default=[10_000, 100_000])
    arguments = options.parse_args()
    results = {}
    with workspace(arguments) as space:
        node, harvester = space.new_node("A"), space.new_node("B")
        server = WebServer(static_files(node / "dump"))
        sheaf(harvester, "peer", "add", "source", server.url)
        for held, size in zip([0, *arguments.sizes], arguments.sizes, strict=False):
            grow(space, node, range(held, size))
            results[size] = {
                "publish_one": publish_one(space, node, size),
                "harvest_nothing": harvest_nothing(harvester, server),
            }
    print(json.dumps(results))


if __name__ == "__main__":
    main()
