"""A store outside the node's folder outlives the node, and is ahead of its backup."""

import shutil
import time

import pytest
import time_machine

from accession.reviews.board import KEPT_SECONDS
from tests.stores.conftest import Bucket, files_of, with_store
from tests.support.copies import Copy, restore, restored


@pytest.fixture
def bucket(s3):
    return Bucket(s3)


@pytest.fixture(params=[[], ["--no-ados"]], ids=["with ADOs", "without"])
def waiting(request, sqlite_site, bucket, tmp_path):
    """At the backup it awaited review. Then it was accepted, another came, and the node's folder was lost."""
    site = with_store(sqlite_site, bucket, default_store="vault", review={"legal": ["legal@example.org"]})
    receipt = site.deposit("Accepted later")
    site.ok("backup", tmp_path / "b.tar", *request.param)
    site.ok("review", "accept", receipt["review"])
    later = site.deposit("Deposited later", "--access", "private")
    assert bucket.names() == files_of(receipt, later)
    shutil.rmtree(site.folder)
    return receipt


def test_a_restore_takes_back_what_was_accepted_after_the_backup(waiting, bucket, tmp_path):
    before = {key: bucket.read(key) for key in bucket.keys()}  # noqa: SIM118
    copy = restored(tmp_path / "b.tar", tmp_path / "copy")
    copy.work()
    assert copy.titles() == ["Accepted later", "Deposited later"]
    assert (copy.ok("review", "list"), copy.ok("verify")["damaged"]) == ([], 0)
    assert {key: bucket.read(key) for key in bucket.keys()} == before  # noqa: SIM118


def test_a_rejection_by_a_node_that_missed_the_acceptance_removes_nothing(waiting, bucket, tmp_path):
    before = {key: bucket.read(key) for key in bucket.keys()}  # noqa: SIM118
    with bucket.down():
        assert restore(tmp_path / "b.tar", tmp_path / "copy").json["unreachable"] == ["vault"]
    copy = Copy(tmp_path / "copy")
    copy.ok("review", "reject", waiting["review"])
    with time_machine.travel(time.time() + KEPT_SECONDS + 60):
        copy.work()
        copy.ok("verify")
    assert {key: bucket.read(key) for key in bucket.keys()} == before  # noqa: SIM118
    copy.ok("recover")
    assert copy.titles() == ["Accepted later", "Deposited later"]
    assert copy.ok("verify")["damaged"] == 0
