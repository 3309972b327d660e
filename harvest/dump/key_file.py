"""The file that holds this node's key, and the changes of key that begin with it."""

from contextlib import suppress
from pathlib import Path

from cryptography.exceptions import UnsupportedAlgorithm

from accession.errors import Conflict, Invalid
from accession.events import Event, EventKind, record_events
from accession.files import create_private, replacing_path
from accession.folders import is_shared
from accession.holdings.origins import own_origin
from catalog import Reading, Writing
from formats import FormatError
from formats.encoding import decode
from harvest.dump.checkpoints import MAIN_LOG
from harvest.dump.keys import MAX_SUCCESSORS, SigningKey, Successor
from harvest.dump.trust import note_successors, successors_of
from harvest.errors import DumpFault

_IF_LOST = "copy it from where it is kept; if it is lost for good, run `sheaf key replace`"


class KeyFile:
    """It is read at each use, so a running server follows a rotation."""

    def __init__(self, path: Path) -> None:
        self.path = path

    def read(self) -> SigningKey:
        try:
            return SigningKey.from_pem(decode(self.path.read_bytes()).encode())
        except FileNotFoundError:
            raise Invalid(f"{self.path} is missing", _IF_LOST) from None
        except (ValueError, TypeError, UnsupportedAlgorithm, DumpFault, FormatError):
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
            if is_shared(tx) and self.path.exists():  # most likely it has missed a rotation
                raise Conflict(
                    "several folders share this node, and another may have its current key",
                    f"copy {self.path.name} from there; if none has it, remove this one and run this again",
                ) from None
            own = own_origin(tx).repository
            return self.install(tx, SigningKey.replacing(own.key, successors_of(own)))
        raise self._not_lost()

    def replace_after(self, first: str, line: list[Successor]) -> SigningKey:
        """With no holdings to tell. They learn of it when they are rebuilt."""
        with suppress(Invalid):
            if (key := self.read()).first == first and key.successors[: len(line)] == line:
                raise self._not_lost()
        self._write(new := SigningKey.replacing(first, line))
        return new

    def _not_lost(self) -> Conflict:
        return Conflict(f"{self.path} holds the node's key", "`sheaf key rotate` needs nothing of your peers")

    def install(self, tx: Writing, key: SigningKey) -> SigningKey:
        self._write(key)
        self.announce(tx)
        return key

    def _write(self, key: SigningKey) -> None:
        if len(key.successors) > MAX_SUCCESSORS:
            raise Conflict(f"a repository can change its key {MAX_SUCCESSORS:,} times")
        with replacing_path(self.path) as partial, create_private(partial) as out:
            out.write(key.to_pem())

    def announce(self, tx: Writing) -> SigningKey:
        """Brings the holdings level with the file."""
        key, own = self.current(tx), own_origin(tx).repository
        if key.successors != successors_of(own):
            note_successors(tx, own, key.successors)
            record_events(tx, [Event(EventKind.DUMP_CHANGED, MAIN_LOG)])
        return key
