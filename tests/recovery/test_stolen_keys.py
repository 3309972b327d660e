"""What a thief can do with a key that the node has since replaced."""

from tests.recovery.conftest import photograph


def test_a_recovery_takes_what_a_replaced_key_signed_only_from_a_place_that_is_named(pair):
    origin, peer = pair
    kept = origin.deposit("Kept")
    put_back = photograph(origin)
    origin.ok("redact", kept["accession"], "--yes")  # the thief, with a copy of the key
    peer.pull(origin), peer.ok("publish")
    put_back()
    origin.ok("key", "rotate")
    origin.follow(peer)
    recovery = origin.run("recover")
    assert origin.titles() == ["Kept"]
    assert recovery.status == 1 and "unless that key was stolen" in recovery.err
    origin.ok("recover", "--from", peer.dump)
    assert origin.titles() == []
    origin.ok("recover")
