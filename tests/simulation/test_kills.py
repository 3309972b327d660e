import pytest

from tests.simulation.fleet import Fleet


def test_three_servers_lose_nothing_when_killed(new_sqlite_site, tmp_path):
    sites = [new_sqlite_site(f"N{number}") for number in range(3)]
    counts = Fleet(sites, tmp_path, seed=1, every="1s").run(kills=4, patience=60)
    assert counts["acknowledged deposits"] and counts["shared records and versions"]


@pytest.mark.soak
def test_twenty_servers_lose_nothing_under_two_hundred_kills(new_sqlite_site, tmp_path):
    sites = [new_sqlite_site(f"N{number}") for number in range(20)]
    counts = Fleet(sites, tmp_path, seed=1, every="10s").run(kills=200, patience=600)
    print(dict(counts))
    assert counts["requests cut off"] >= 20 and counts["harvests cut off"] >= 20
