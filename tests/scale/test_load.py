"""The load proof: see docs/performance.md."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from benchmarks import load
from benchmarks.load_mix import MIX
from federation.node import Node
from federation.operating.lanes import THREADS
from tests.support.nodes import wait_for


def test_sixty_four_clients_get_no_error_from_two_processes(tmp_path, postgres):
    result = load.measure(tmp_path, postgres.new_database(), 2, clients=64, seconds=4, rate=20, seed=1)
    assert result["faults"] == [] and set(result["kinds"]) >= set(MIX) - {"revise"}


def test_readers_are_answered_while_many_writers_wait_for_their_turn(sqlite_site):
    site, count = sqlite_site.serve(), 2 * THREADS
    token = site.token("admin@example.org", "--admin")

    def write(number):
        return site.request("POST", "/api/tokens", token, json={"name": str(number)})

    with Node(site.folder) as node, ThreadPoolExecutor(count) as pool:
        with node.holdings.write():
            writes = [pool.submit(write, number) for number in range(count)]
            wait_for(lambda: len(list(Path(f"/proc/{site.server.pid}/task").iterdir())) > THREADS)
            assert all(site.get("/api/search").ok for _ in range(5)) and not any(it.done() for it in writes)
        assert all(it.result().ok for it in writes)


def test_memory_that_keeps_growing_is_a_fault():
    warming, leaking = [min(100 + 10 * it, 200) for it in range(40)], [200 + it for it in range(80)]
    assert [bool(load.memory_faults(load.by_quarter(it))) for it in (warming, leaking)] == [False, True]


@pytest.mark.soak
@pytest.mark.parametrize("setup", load.SETUPS)
def test_ten_minutes_of_load_bring_no_error_and_no_growth(setup):
    assert load.main(["--setup", setup]) == 0
