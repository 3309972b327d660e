"""The public Python API behaves alike on an embedded node and on a remote one."""

import hashlib
import json
from datetime import UTC, date, datetime, timedelta

import pytest

from federation.client import Error, connect, open_node
from tests.people.conftest import OWNER, READER, add_people
from tests.support.nodes import wait_for, write_dataset


@pytest.fixture(params=["embedded", "remote"])
def as_user(request, sqlite_site):
    tokens = add_people(sqlite_site)
    if request.param == "embedded":
        return lambda email: open_node(sqlite_site.folder, user=email)
    sqlite_site.serve()
    return lambda email: connect(sqlite_site.url, tokens[email])


def refusal(call, *arguments, **options):
    with pytest.raises(Error) as caught:
        call(*arguments, **options)
    return caught.value.status, caught.value.code


def test_a_records_life(as_user, sqlite_site, tmp_path):
    with as_user(OWNER) as owner, as_user(READER) as reader:
        first = owner.deposit(write_dataset(tmp_path / "1", "Kelp"), access="private")
        name = first["name"]
        assert refusal(reader.record, name) == (404, "not-found")
        assert (
            owner.set_access(name, "restricted", embargo="2099-01-01")["embargo_until"]
            == "2099-01-01T00:00:00Z"
        )
        assert refusal(reader.download, name, tmp_path / "ado") == (403, "forbidden")
        assert not (tmp_path / "ado").exists()
        assert owner.grant(name, READER)["grants"] == {READER: "read"}
        assert reader.download(name, tmp_path / "ado")["sha256"] == first["sha256"]
        assert hashlib.sha256((tmp_path / "ado").read_bytes()).hexdigest() == first["sha256"]
        reader.download(name, tmp_path / "table", file="table.csv")
        assert (tmp_path / "table").read_text() == "n\nKelp\n"

        owner.deposit(metadata=write_dataset(tmp_path / "2", "Kelp 2") / "metadata.bkm", revises=name)
        assert [it["title"] for it in reader.search("kelp", access="restricted")["results"]] == ["Kelp 2"]
        assert reader.search("kelp", access=["public"])["total"] == 0
        assert reader.metadata(first["accession"]) == sqlite_site.sealed(first["accession"])
        assert reader.cite(name, "ris") == sqlite_site.ok("cite", name, "--style", "ris")
        assert refusal(reader.withdraw, name, "No") == (403, "forbidden")
        assert owner.withdraw(name, "Wrong units")["tombstone"]["reason"] == "Wrong units"

        assert refusal(owner.deposit, tmp_path / "1", access="secret") == (400, "invalid")
        assert refusal(owner.deposit, tmp_path / "nowhere")[1] == "file-error"
        assert refusal(owner.search, sort="sideways") == refusal(owner.cite, name, "mla") == (400, "invalid")


def test_odd_arguments_are_taken_alike(as_user, sqlite_site, tmp_path):
    with as_user(OWNER) as owner, as_user(READER) as reader:
        receipt = owner.deposit(write_dataset(tmp_path / "1", "Kelp"), embargo=date(2099, 1, 1))
        name = receipt["name"]
        assert receipt["embargo_until"] == "2099-01-01T00:00:00Z"
        assert owner.search(year=1900)["total"] == 0
        assert json.loads(owner.metadata(name, "json")) == owner.record(name)
        assert owner.download(name, tmp_path / "ado", file="")["sha256"] == receipt["sha256"]
        assert refusal(owner.record, "..") == (404, "not-found")
        assert refusal(owner.grant, name, READER, "") == (400, "invalid")
        assert refusal(owner.record, "\udcff")[0] in (400, 404)
        assert "not UTF-8" in sqlite_site.fails("doi", "show", "\udcff")
        owner.set_access(name, embargo=datetime.now(UTC) + timedelta(seconds=2))
        wait_for(lambda: reader.record(name)["access"] == "public", 20)


def test_a_folder_that_is_no_node_is_an_error(tmp_path):
    assert refusal(open_node, tmp_path) == (404, "not-found")
