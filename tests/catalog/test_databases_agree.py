import random

import pytest

from tests.catalog.generating import COLUMNS, SEEDS, VALUES, fill_family, query


@pytest.mark.parametrize("seed", SEEDS)
def test_random_queries_give_the_same_bytes_on_both_databases_live_and_at_a_snapshot(twins, seed):
    rng = random.Random(seed)
    fill_family(rng, *twins)
    urls, snapshots = [query(rng) for _ in range(150)], [catalog.snapshot() for catalog in twins]
    headers = [{"Accept": rng.choice(["application/json", "text/csv"])} for _ in urls]
    answers = []
    for url, accept in zip(urls, headers, strict=True):
        on_sqlite, on_postgresql = (catalog.send("GET", url, headers=accept).text for catalog in twins)
        assert on_sqlite == on_postgresql, url
        answers.append(on_sqlite)
    assert len(set(answers)) > len(urls) / 2

    for catalog, snapshot in zip(twins, snapshots, strict=True):
        for some in ("/id::gt::10", ""):  # part of each table is superseded, and then all of it
            catalog.send("DELETE", f"/entity/s:child{some}")
            catalog.send("DELETE", f"/attribute/s:parent{some}/{','.join(COLUMNS)}")
            for url, accept, answer in zip(urls, headers, answers, strict=True):
                assert catalog.send("GET", f"@{snapshot}{url}", headers=accept).text == answer, url


def test_text_sorts_by_code_point_and_nulls_last_and_pages_miss_nothing(owner):
    fill_family(random.Random(0), owner)
    owner.send(
        "POST", "/entity/s:parent", [{"id": 100 + n, "text": it} for n, it in enumerate(VALUES["text"])]
    )
    assert owner.column("/attributegroup/s:parent/text@sort(text)") == [*sorted(VALUES["text"]), None]
    for order in ("boolean", "boolean::desc::"):
        url = f"/attribute/s:child/id,boolean@sort({order},id)"
        whole, paged = owner.get(url), owner.get(f"{url}?limit=7")
        while len(paged) < len(whole):
            flag = "::null::" if paged[-1]["boolean"] is None else paged[-1]["boolean"]
            paged += owner.get(f"{url}@after({flag},{paged[-1]['id']})?limit=7") or [None]
        assert paged == whole
