"""A redaction reaches the copies that people had made, also when it is taken back or cut off."""

import pytest

from federation.node import Node
from harvest.foreign.rework import forget_original
from tests.recovery.conftest import photograph
from tests.support.copies import answering
from tests.support.webdav import Dav

SECRET = "Telltale"
OWNER = "owner@example.org"


@pytest.fixture
def copied(sqlite_site):
    """The accession number of a version, one of whose files lies in a draft."""
    token = sqlite_site.token(OWNER)
    receipt = sqlite_site.deposit("Kelp", "--as", OWNER, files={"names.csv": SECRET.encode()})
    with answering(sqlite_site):
        dav = Dav(sqlite_site, OWNER, token)
        dav("MKCOL", "Draft", 201)
        dav.transfer("COPY", f"{receipt['name']}/names.csv", "Draft/names.csv")
    assert any(it.startswith("drafts/") for it in sqlite_site.files_holding(SECRET))
    return receipt["accession"]


def redact_and_recover(site, accession):
    put_back = photograph(site)
    site.ok("redact", accession, "--yes")
    site.ok("recover", "--from", put_back())


def test_a_draft_loses_its_copy_in_a_recovery(sqlite_site, copied):
    redact_and_recover(sqlite_site, copied)
    assert sqlite_site.files_holding(SECRET) == []


def test_a_draft_loses_its_copy_when_the_redaction_ended_with_its_commit(sqlite_site, copied):
    with Node(sqlite_site.folder) as node:
        node.repository.redact(node.operator, copied, forget_original)
    sqlite_site.work()
    assert sqlite_site.files_holding(SECRET) == []


def test_a_rejected_revision_goes_in_a_recovery(sqlite_site):
    site = sqlite_site
    bad = site.deposit(SECRET)
    site.configure(review={"legal": ["lawyer@example.org"]})
    again = site.deposit(f"{SECRET} again", "--revises", bad["name"])
    site.ok("review", "reject", again["review"])
    redact_and_recover(site, bad["accession"])
    assert SECRET not in str(site.ok("review", "show", again["review"]))
    assert site.files_holding(SECRET) == []
