"""What may happen between the gate's commit and the draft's."""

import pytest

from federation.dav import sealing
from federation.dav.drafts import select_drafts
from federation.node import Node
from tests.dav.conftest import blobs, files_of, user
from tests.people.conftest import OTHER, OWNER


def seal_beside_the_server(site, after_deposit):
    with Node(site.folder) as node:
        deposit = node.repository.deposit

        def deposit_and_go_on(*arguments, **options):
            receipt = deposit(*arguments, **options)
            after_deposit()
            return receipt

        node.repository.deposit = deposit_and_go_on
        with node.holdings.read() as view:
            (draft,) = select_drafts(view, "userid = ?", (account := node.accounts.by_email(OWNER)).userid)
        return sealing.seal(node, account, draft.id)


def test_a_seal_that_is_cut_off_or_overtaken_loses_and_doubles_nothing(site):
    owner = user(site.serve(), OWNER)

    def die():
        raise SystemExit

    def write_more():
        owner("MKCOL", "Kelp/_seal", 423)
        owner.transfer("MOVE", "Kelp", "Kelp 2", 423)
        owner("MKCOL", "Kelp/_discard", 423)
        owner("PUT", "Kelp/late.csv", 201, b"late")

    owner.draft("Kelp")
    with pytest.raises(SystemExit):
        seal_beside_the_server(site, die)
    first = seal_beside_the_server(site, write_more)
    assert first["repeat"] and site.titles() == ["Kelp"] and len(blobs(site)) == 1
    assert owner.seal("Kelp")["name"] == first["name"]
    assert files_of(site, first["name"]) == ["late.csv", "table.csv"]


def test_two_users_seal_one_record_in_turn(sqlite_site):
    site, owner, other = sqlite_site.serve(), user(sqlite_site, OWNER), user(sqlite_site, OTHER)
    owner.draft("Kelp")
    name = owner.seal("Kelp")["name"]
    site.ok("access", "grant", name, OTHER, "--right", "revise")
    owner("PUT", "Kelp/mine.csv", 201, b"1")
    other("PUT", "Kelp/theirs.csv", 201, b"2")
    seal_beside_the_server(site, lambda: other("MKCOL", "Kelp/_seal", 423))
    other.seal("Kelp")
    assert files_of(site, name) == ["mine.csv", "table.csv", "theirs.csv"]
