"""What may happen between the gate's commit and the draft's."""

import pytest

from federation.dav import sealing
from federation.dav.drafts import select_drafts
from federation.node import Node
from tests.dav.conftest import blobs, files_of, user
from tests.people.conftest import OWNER


def seal_beside_the_server(site, after_deposit):
    with Node(site.folder) as node:
        deposit = node.repository.deposit

        def deposit_and_go_on(*arguments, **options):
            receipt = deposit(*arguments, **options)
            after_deposit()
            return receipt

        node.repository.deposit = deposit_and_go_on
        with node.holdings.read() as view:
            (draft,) = select_drafts(view, "TRUE")
        return sealing.seal(node, node.accounts.by_email(OWNER), draft.id)


def test_a_seal_that_is_cut_off_or_overtaken_loses_and_doubles_nothing(site):
    owner = user(site.serve(), OWNER)

    def die():
        raise SystemExit

    def write_more():
        owner("MKCOL", "Kelp/_seal", 423)
        owner("PUT", "Kelp/late.csv", 201, b"late")

    owner.draft("Kelp")
    with pytest.raises(SystemExit):
        seal_beside_the_server(site, die)
    first = seal_beside_the_server(site, write_more)
    assert first["repeat"] and site.titles() == ["Kelp"] and len(blobs(site)) == 1
    assert owner.seal("Kelp")["name"] == first["name"]
    assert files_of(site, first["name"]) == ["late.csv", "table.csv"]
