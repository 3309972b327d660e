"""Times many small deposits and one large one, each beside the least that the work can cost."""

import hashlib
import io
import json
import os
import shutil
import tarfile
import time
from pathlib import Path

from benchmarks.measuring import Workspace, measure, parser, sheaf, workspace
from tests.support.nodes import write_dataset


def tar_hash_and_sync(folders: list[Path], out: Path) -> float:
    out.mkdir()
    start = time.perf_counter()
    for folder in folders:
        packed = io.BytesIO()
        with tarfile.open(fileobj=packed, mode="w") as archive:
            archive.add(folder, folder.name)
        hashlib.sha256(packed.getbuffer()).hexdigest()
        with (out / f"{folder.name}.tar").open("wb") as file:
            file.write(packed.getbuffer())
            file.flush()
            os.fsync(file.fileno())
    return time.perf_counter() - start


def many_small(space: Workspace, count: int) -> dict[str, float]:
    parent = space.folder / "small"
    folders = [
        write_dataset(parent / f"{n:06}", f"Set {n}", {"data.bin": os.urandom(100_000)}) for n in range(count)
    ]
    node = space.new_node("MANY")
    os.sync()
    floor = tar_hash_and_sync(folders, space.folder / "floor")
    run = sheaf(node, "deposit", "--each", parent)
    assert len({it["accession"] for it in run.json}) == count
    for folder in (parent, space.folder / "floor", node):
        shutil.rmtree(folder)
    return compared(run.seconds, floor) | {"peak_mb": run.peak_mb}


def one_large(space: Workspace, megabytes: int) -> dict[str, float]:
    folder = write_dataset(space.folder / "large", "Large", {"data.bin": b""})
    with (folder / "data.bin").open("wb") as file:
        for _ in range(megabytes):
            file.write(os.urandom(1 << 20))
    node = space.new_node("LARGE")
    os.sync()
    floor = measure("cp", "--reflink=never", folder / "data.bin", space.folder / "copy").seconds
    floor += measure("sha256sum", folder / "data.bin").seconds
    os.sync()
    run = sheaf(node, "deposit", folder)
    assert run.json["size"] > megabytes << 20
    return compared(run.seconds, floor) | {"peak_mb": run.peak_mb}


def compared(seconds: float, floor: float) -> dict[str, float]:
    return {
        "seconds": round(seconds, 2),
        "floor_seconds": round(floor, 2),
        "times_floor": round(seconds / floor, 2),
    }


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--objects", type=int, default=10_000)
    options.add_argument("--megabytes", type=int, default=2_048)
    arguments = options.parse_args()
    with workspace(arguments) as space:
        print(
            json.dumps(
                {"large": one_large(space, arguments.megabytes), "each": many_small(space, arguments.objects)}
            )
        )


if __name__ == "__main__":
    main()
