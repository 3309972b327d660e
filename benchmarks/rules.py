"""Times a bulk deposit and a harvest under ten guarded rules, each beside the same work without rules."""

import json
import os
import shutil
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

from benchmarks.harvest import DATA, LongFeed
from benchmarks.measuring import Workspace, parser, sheaf, workspace
from tests.support.nodes import write_dataset
from tests.support.web import WebServer

# Each reads another fact, and none holds, so all ten are evaluated for every record.
GUARDS = (
    "'Proprietary' in licenses",
    "year > 2500",
    "type == 'Hologram'",
    "access == 'private'",
    "'classified' in subjects",
    "len(creators) > 5000",
    "matches(title, '^Do not publish')",
    "origin == 'BANNED'",
    "door == 'webdav' and not admin",
    "doi.startswith('10.00000/')",
)


def rules_for(point: str) -> str:
    steps = 'steps = [{ do = "refuse", reason = "it is against the policy" }]'
    return "".join(f'[[rule]]\naction = "before_{point}"\nwhen = "{it}"\n{steps}\n' for it in GUARDS)


def compared(space: Workspace, point: str, rounds: int, work: Callable[[Path], float]) -> dict[str, float]:
    """The best of several rounds, taken in turns."""
    times: dict[bool, list[float]] = {False: [], True: []}
    for with_rules in (False, True) * rounds:
        node = space.new_node("RULES")
        if with_rules:
            (node / "rules.toml").write_text(rules_for(point))
            assert sheaf(node, "rules", "check").json["rules"] == len(GUARDS)
        os.sync()
        times[with_rules].append(work(node))
        shutil.rmtree(node)
    plain, ruled = min(times[False]), min(times[True])
    added = round(100 * (ruled / plain - 1), 1)
    return {"plain_s": round(plain, 2), "with_rules_s": round(ruled, 2), "added_percent": added}


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--objects", type=int, default=2_000)
    options.add_argument("--records", type=int, default=30_000)
    options.add_argument("--rounds", type=int, default=3)
    options.add_argument("--data", type=Path, default=DATA, help="holds oai/*-ListRecords-oai_dc-*")
    arguments = options.parse_args()

    def deposit(node: Path) -> float:
        run = sheaf(node, "deposit", "--each", space.folder / "sets")
        assert len({it["accession"] for it in run.json}) == arguments.objects
        return run.seconds

    def harvest(node: Path) -> float:
        sheaf(node, "peer", "add", "feed", f"{server.url}/oai", "--kind", "oai")
        run = sheaf(node, "harvest", "feed")
        assert run.json["added"] == arguments.records
        return run.seconds

    feed = LongFeed(arguments.data, arguments.records)
    with workspace(arguments) as space, closing(WebServer(feed)) as server:
        for n in range(arguments.objects):
            write_dataset(space.folder / "sets" / f"{n:06}", f"Set {n}", {"data.bin": os.urandom(100_000)})
        print(json.dumps({"deposit": compared(space, "deposit", arguments.rounds, deposit)}))
        print(json.dumps({"harvest": compared(space, "arrive", arguments.rounds, harvest)}))


if __name__ == "__main__":
    main()
