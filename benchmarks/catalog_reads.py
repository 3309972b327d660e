"""Times reads at snapshots beside live ones after ten updates of every row, and weighs a large export."""

import argparse
import http.client
import json
import random
import re
import statistics
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from benchmarks.measuring import parser, workspace
from catalog.model.builtin import table_document, with_system_columns
from tests.support.nodes import Site

BATCH, GROUPS, UPDATES = 10_000, 20, 10
COLUMNS = (
    {"id": "int8!", "grp": "int8", "round": "int8"}
    | {f"text{n}": "text" for n in range(6)}
    | {f"int{n}": "int8" for n in range(3)}
    | {f"float{n}": "float8" for n in range(4)}
    | {"time": "timestamptz", "flag": "boolean"}
)


class Catalog:
    """A new catalog, on one keep-alive connection."""

    def __init__(self, url: str, token: str) -> None:
        self._connection = http.client.HTTPConnection(url.removeprefix("http://"))
        self._headers = {"Authorization": f"Bearer {token}", "Content-Type": "application/json"}
        self._path = "/ermrest/catalog"
        self._path += "/" + self.send("POST", "")["id"]

    def open(self, method: str, path: str, body: Any = None) -> http.client.HTTPResponse:
        self._connection.request(method, self._path + path, body and json.dumps(body).encode(), self._headers)
        reply = self._connection.getresponse()
        assert reply.status < 300, reply.read()
        return reply

    def send(self, method: str, path: str, body: Any = None) -> Any:
        return json.loads(self.open(method, path, body).read() or "null")

    def seconds(self, path: str) -> float:
        start = time.perf_counter()
        self.open("GET", path).read()
        return time.perf_counter() - start


def load(catalog: Catalog, count: int) -> list[str]:
    """Two tables with no indexes but those of their keys. Gives the RIDs of the large one."""
    reference = {
        "foreign_key_columns": [{"column_name": "grp"}],
        "referenced_columns": [{"schema_name": "s", "table_name": "grp", "column_name": "id"}],
    }
    tables = {
        "grp": table_document({"id": "int8!", "label": "text"}, ["id"]),
        "item": table_document(COLUMNS, ["id"], foreign_keys=[reference]),
    }
    catalog.send("POST", "/schema", with_system_columns({"schemas": {"s": {"tables": tables}}}))
    catalog.send("POST", "/entity/s:grp", [{"id": n, "label": f"group-{n}"} for n in range(GROUPS)])
    rng, rids = random.Random(0), []
    values: dict[str, Callable[[], Any]] = {
        "text": lambda: f"kelp forest {rng.randrange(10**6)}",
        "int8": lambda: rng.randrange(10**9),
        "float8": lambda: round(rng.uniform(0, 1000), 4),
        "timestamptz": lambda: f"20{rng.randrange(10, 26)}-01-02T03:04:05Z",
        "boolean": lambda: rng.random() < 0.5,
    }
    for start in range(0, count, BATCH):
        rows = [
            {name: values[kind.rstrip("!")]() for name, kind in COLUMNS.items()}
            | {"id": id, "grp": id % GROUPS, "round": 0}
            for id in range(start, min(start + BATCH, count))
        ]
        rids += [row["RID"] for row in catalog.send("POST", "/entity/s:item", rows)]
    return rids


def reads(rids: list[str]) -> dict[str, Callable[[], str]]:
    rng = random.Random(1)

    def some(keys: Any) -> str:
        return ",".join(map(str, rng.sample(keys, 10)))

    join = "/attribute/G:=s:grp/label=group-{}/s:item/id,text0,G:label@sort(id)?limit=25"
    return {
        "10 rows by key": lambda: f"/entity/s:item/id=any({some(range(len(rids)))})",
        "10 rows by RID": lambda: f"/entity/s:item/RID=any({some(rids)})",
        "entity_rid": lambda: f"/entity_rid/{rng.choice(rids)}",
        "page in key order": lambda: f"/entity/s:item@sort(id)@after({rng.randrange(len(rids))})?limit=25",
        "filtered, sorted page": lambda: f"/entity/s:item/grp={rng.randrange(GROUPS)}@sort(int0,id)?limit=25",
        "two-table join page": lambda: join.format(rng.randrange(GROUPS)),
        "grouped aggregate": lambda: "/attributegroup/s:item/grp;n:=cnt(*),mean:=avg(float0),top:=max(int0)",
        "whole table, CSV": lambda: "/entity/s:item?accept=csv",
    }


def snapshot_reads(catalog: Catalog, count: int, *, analyze: bool) -> dict[str, dict[str, float]]:
    rids, snapshots = load(catalog, count), [catalog.send("GET", "")["snaptime"]]
    for round_ in range(1, UPDATES + 1):
        for start in range(0, count, BATCH):
            rows = [{"id": id, "round": round_} for id in range(start, min(start + BATCH, count))]
            catalog.send("PUT", "/attributegroup/s:item/id;round", rows)
            if start < count // 2:
                halfway = catalog.send("GET", "")["snaptime"]
        snapshots.append(catalog.send("GET", "")["snaptime"])
    if analyze:
        catalog.send("POST", "?analyze")
    rounds = {"first": 0, "middle": UPDATES // 2, "last": UPDATES}
    for round_ in rounds.values():
        found = catalog.send("GET", f"@{snapshots[round_]}/attributegroup/s:item/round;n:=cnt(*)")
        assert found == [{"round": round_, "n": count}]
    places = {name: f"@{snapshots[round_]}" for name, round_ in rounds.items()}
    places["halfway"] = f"@{halfway}"  # within the last round: half of the rows are live, half superseded
    return {name: compare(catalog, places, read) for name, read in reads(rids).items()}


def compare(catalog: Catalog, places: dict[str, str], read: Callable[[], str]) -> dict[str, float]:
    """Each snapshot takes turns with the live catalog, so that a busy machine slows both alike."""
    ratios, all_live = {}, []
    for name, at in places.items():
        live, old, deadline = list[float](), list[float](), time.monotonic() + 3
        while len(live) < 5 or (len(live) < 300 and time.monotonic() < deadline):
            live.append(catalog.seconds(read()))
            old.append(catalog.seconds(at + read()))
        ratios[name] = round(statistics.median(old) / statistics.median(live), 2)
        all_live += live
    return {"live_ms": round(statistics.median(all_live) * 1000, 2)} | ratios


def export(catalog: Catalog, count: int, pid: int) -> dict[str, dict[str, int]]:
    load(catalog, count)
    results = {}
    for form in ("csv", "json"):
        start, size = time.perf_counter(), 0
        reply, rows = catalog.open("GET", f"/entity/s:item?accept={form}"), -(form == "csv")
        while chunk := reply.read(1 << 20):
            size, rows = size + len(chunk), rows + chunk.count(b"\n" if form == "csv" else b"{")
        assert rows == count
        rate = round(count / (time.perf_counter() - start))
        results[form] = {"rows_per_second": rate, "reply_mb": size >> 20, "server_peak_mb": peak_mb(pid)}
    return results


def peak_mb(pid: int) -> int:
    """Since the server started, so the load counts too."""
    (kilobytes,) = re.findall(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())
    return int(kilobytes) // 1024


@contextmanager
def new_catalog(arguments: argparse.Namespace) -> Iterator[tuple[Catalog, int]]:
    """It is on a node of its own. Also gives the id of the server's process."""
    with workspace(arguments) as space:
        site = Site(space.folder / "node", "BENCH", space.new_database())
        try:
            yield Catalog(site.serve().url, site.token("admin@example.org", "--admin")), site.server.pid
        finally:
            site.stop()


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--rows", type=int, default=100_000, help="for the snapshots; 0 to skip them")
    options.add_argument("--export-rows", type=int, default=1_000_000, help="0 to skip the export")
    options.add_argument("--no-analyze", action="store_true", help="leave the database without statistics")
    arguments = options.parse_args()
    if arguments.rows:
        with new_catalog(arguments) as (catalog, _):
            for name, result in snapshot_reads(
                catalog, arguments.rows, analyze=not arguments.no_analyze
            ).items():
                print(f"{name:24}{json.dumps(result)}", flush=True)
    if arguments.export_rows:
        with new_catalog(arguments) as (catalog, pid):
            print(json.dumps(export(catalog, arguments.export_rows, pid)))


if __name__ == "__main__":
    main()
