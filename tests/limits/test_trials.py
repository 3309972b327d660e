"""Tries each limit just past its value."""

import json
import sys
from contextlib import closing

import pytest

from tests.limits import trials  # noqa: F401 - it fills the table
from tests.limits.rig import CappedNode, Rig
from tests.limits.table import FORMAT_ROWS, ROWS, TRIALS
from tests.reference.manual import rows_of
from tests.support.datacite import LOGIN, DataCite
from tests.support.nodes import Site
from tests.support.web import WebServer

CPU_SECONDS = 20
SOAK_CPU_SECONDS = 300
LATE_SECONDS = 8
# Each takes about a second: too long for every run, and short enough for both databases.
SLOWER = {
    *("empty_pages", "password", "attributes_found", "retried_records", "selection", "sitemap_size"),
    *("retrieval_ids", "segment_entries", "pleas", "expansion_ratio", "described_files", "foreign_record"),
    *("changes_listed", "key_changes", "reporting_nodes", "years_shown", "segment_size", "sitemap_entries"),
}
STATUSES = {code.strip("`"): status for code, status, *_ in rows_of("errors.md", "Code")}

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux caps a running process")


@pytest.fixture(scope="module")
def issuer():
    """An OpenID provider that can say where it is, and no more."""
    names = ("issuer", "authorization_endpoint", "token_endpoint", "jwks_uri")
    with closing(WebServer(lambda _: json.dumps(dict.fromkeys(names, server.url)).encode())) as server:
        yield server.url


@pytest.fixture(scope="module")
def datacite():
    with closing(WebServer(DataCite())) as server:
        yield server


@pytest.fixture(scope="module")
def capped_node(request, tmp_path_factory, issuer, datacite):
    made = {}

    def on(database, fresh):
        if fresh and database in made:  # the cap counts what earlier trials have left mapped
            made.pop(database).close()
        if database in made and not all(
            it.status() != "zombie" for it in made[database].processes if it.is_running()
        ):
            del made[database]  # one trial's crash must not fail the others
        if database not in made:
            url = request.getfixturevalue("postgres").new_database() if database == "postgresql" else None
            site = Site(tmp_path_factory.mktemp("limits") / "node", "CEED", url).configure(
                trusted_proxies=["127.0.0.1"],
                accounts={"registration": "open"},
                oidc={"issuer": issuer, "client_id": "sheaf"},
                review={"legal": ["reviewer@example.org"], "everything": False},
                doi=LOGIN | {"url": datacite.url},
                webdav={"quiet_seconds": 0},
            )
            made[database] = CappedNode(site, datacite.answer)
        return made[database]

    yield on
    for it in made.values():
        it.close()


def cases():
    for database in ("sqlite", "postgresql"):
        for what, it in TRIALS.items():
            if it.database == database or (not it.database and (database == "sqlite" or not it.soak)):
                marks = [pytest.mark.soak] * (
                    it.soak or database != "sqlite" or it.attempt.__name__ in SLOWER
                )
                yield pytest.param(what, database, marks=marks, id=f"{it.attempt.__name__}-{database}")


@pytest.mark.parametrize(("what", "database"), list(cases()))
def test_a_limit_holds(what, database, capped_node, tmp_path, web_server):
    trial, row = TRIALS[what], ROWS.get(what) or FORMAT_ROWS[what][1]
    capped = capped_node(database, fresh=trial.soak)
    capped.allow(SOAK_CPU_SECONDS if trial.soak else CPU_SECONDS)
    rig = Rig(capped, tmp_path, web_server)
    if row.code is None:
        assert trial.attempt(rig, row.value + 1) == row.value
    else:
        if trial.at_value:
            taken = trial.attempt(rig, row.value)
            assert taken.code is None, taken.message[:1_000]
        check_refusal(trial, row, rig)
    assert rig.http("GET", "/api/search?limit=1", token=None).code is None
    assert rig.http("POST", "/api/collections", rig.admin, json={"path": rig.new_name()}).code is None
    assert "Traceback" not in capped.site.log


def check_refusal(trial, row, rig):
    before = rig.capped.footprint()
    refusal = trial.attempt(rig, row.value + 1)
    if trial.waits:
        assert row.value - 1 <= refusal.seconds <= row.value + LATE_SECONDS
    assert refusal.code == row.code, refusal.message[:1_000]
    assert refusal.status is None or str(refusal.status) == STATUSES.get(row.code, row.code)
    words = [trial.says] if trial.says else [row.number, str(row.value)]
    assert any(it in refusal.message.replace(",", "") for it in words), refusal.message[:1_000]
    assert trial.keeps or rig.capped.footprint() == before
