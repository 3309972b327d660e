"""What happens around the slow hashing of a password."""

from unittest.mock import patch

import pytest

from accession.errors import Forbidden
from federation.accounts import passwords, sessions
from federation.node import Node
from tests.federation.test_accounts import NEW_PASSWORD, PASSWORD, READER, with_password
from tests.support.mail import Outbox


def test_the_audit_trail_has_the_door_by_which_a_reader_registered(sqlite_site):
    site = sqlite_site.configure(accounts={"registration": "open"}).serve()
    site.request("POST", "/api/registrations", json={"email": READER})
    secret = Outbox(site).wait(READER).link("/password/").rpartition("/")[2]
    assert site.request("POST", "/api/password", json={"secret": secret, "password": PASSWORD}).ok
    assert [it["door"] for it in site.ok("audit", READER)] == ["api"]


def test_a_change_with_the_old_password_cannot_undo_a_reset(sqlite_site):
    token, real = with_password(sqlite_site), passwords.hash_password
    with Node(sqlite_site.folder) as node:
        account = node.accounts.by_token(token)

        def reset_meanwhile(password):
            with node.holdings.write() as tx:
                passwords.reset_hash(tx, account.userid, real(NEW_PASSWORD))
            return real(password)

        with patch.object(passwords, "hash_password", reset_meanwhile), pytest.raises(Forbidden):
            sessions.change_password(node, account, token, PASSWORD, "a third placeholder", "here")
        assert sessions.sign_in_with_password(node, READER, NEW_PASSWORD, "here").account == account
