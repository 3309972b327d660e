"""The file that holds this node's key, and the changes of key that begin with it."""

from pathlib import Path

from cryptography.exceptions import UnsupportedAlgorithm

from accession.errors import Conflict, Invalid
from accession.events import Event, EventKind, record_events
from accession.files import create_private, replacing_path
from accession.holdings.origins import own_origin
from catalog import Reading, Writing
from harvest.dump.checkpoints import MAIN_LOG
from harvest.dump.keys import MAX_SUCCESSORS, SigningKey
from harvest.dump.trust import note_successors, successors_of
from harvest.errors import DumpFault

_IF_LOST = "copy it from where it is kept; if it is lost for good, run `sheaf key replace`"


class KeyFile:
    """It is read at each use, so a running server follows a rotation."""

    def __init__(self, path: Path) -> None:
        self.path = path

    def read(self) -> SigningKey:
        try:
            return SigningKey.from_pem(self.path.read_bytes())
        except FileNotFoundError:
            raise Invalid(f"{self.path} is missing", _IF_LOST) from None
        except (ValueError, TypeError, UnsupportedAlgorithm, DumpFault):
            raise Invalid(f"{self.path} does not hold an Ed25519 key", _IF_LOST) from None

    def current(self, view: Reading) -> SigningKey:
        """The file changes before the holdings do, so it may be ahead of them."""
        key, own = self.read(), own_origin(view).repository
        held = successors_of(own)
        if key.first != own.key:
            raise Invalid(f"{self.path} is not the key of {own.name}", _IF_LOST)
        if key.successors[: len(held)] != held:
            raise Invalid(f"{self.path} is not the current key of {own.name}, {own.keys[-1]}", _IF_LOST)
        return key

    def rotate(self, tx: Writing) -> SigningKey:
        return self.install(tx, self.current(tx).successor())

    def replace(self, tx: Writing) -> SigningKey:
        try:
            self.current(tx)
        except Invalid:
            own = own_origin(tx).repository
            return self.install(tx, SigningKey.replacing(own.key, successors_of(own)))
        raise Conflict(f"{self.path} holds the node's key", "`sheaf key rotate` needs nothing of your peers")

    def install(self, tx: Writing, key: SigningKey) -> SigningKey:
        if len(key.successors) > MAX_SUCCESSORS:
            raise Conflict(f"a repository can change its key {MAX_SUCCESSORS:,} times")
        with replacing_path(self.path) as partial, create_private(partial) as out:
            out.write(key.to_pem())
        self.announce(tx)
        return key

    def announce(self, tx: Writing) -> SigningKey:
        """Brings the holdings level with the file."""
        key, own = self.current(tx), own_origin(tx).repository
        if key.successors != successors_of(own):
            note_successors(tx, own, key.successors)
            record_events(tx, [Event(EventKind.DUMP_CHANGED, MAIN_LOG)])
        return key
