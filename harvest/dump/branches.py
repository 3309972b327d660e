"""What a reader gives up when its operator trusts a line of keys that branches off the one it held."""

from accession.holdings.erasure import count_redaction
from catalog import Writing
from harvest.dump.drops import forget_permits
from harvest.dump.logs import forget_logs
from harvest.peers import list_peers, load_position, save_position


def leave_branch(tx: Writing, key: str) -> None:
    """Nobody could verify what the abandoned keys have signed, so the logs are read again. Records stay."""
    forget_logs(tx, key)
    forget_permits(tx, key)
    count_redaction(tx)  # their files go at once, since a later redaction would not find them
    for peer in list_peers(tx):
        if not peer.is_foreign:
            save_position(tx, peer, load_position(tx, peer.name) | {"etag": None})
