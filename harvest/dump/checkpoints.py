"""A checkpoint: an origin's signed word on what its log holds up to one entry."""

from collections.abc import Sequence
from typing import Annotated

import msgspec

from harvest.dump.keys import Hex32, SigningKey, statement, verifies
from harvest.errors import DumpFault

EMPTY_HASH = "0" * 64
MAIN_LOG = "main"
LOG_ID = r"[a-z0-9][a-z0-9-]{0,63}"

RepositoryName = Annotated[str, msgspec.Meta(pattern=r"^[A-Za-z][A-Za-z0-9-]{0,31}\Z")]
Count = Annotated[int, msgspec.Meta(ge=0, le=2**53)]


class Checkpoint(msgspec.Struct, frozen=True):
    repository: RepositoryName
    key: Hex32  # the repository's first key, by which it is known
    log: Annotated[str, msgspec.Meta(pattern=rf"^{LOG_ID}\Z")]
    epoch: Count
    number: Count
    hash: Hex32
    url: Annotated[str, msgspec.Meta(pattern=r"^https?://[!-~]{1,2000}\Z")]
    signer: str = ""
    signature: str = ""

    @property
    def chain(self) -> tuple[str, str, int]:
        """Checkpoints with equal chains number the same entries."""
        return self.key, self.log, self.epoch

    @property
    def title(self) -> str:
        return f"the log of {self.repository}" + ("" if self.log == MAIN_LOG else f" ({self.log})")

    def at(self, number: int, hash: str) -> "Checkpoint":
        return msgspec.structs.replace(self, number=number, hash=hash, signer="", signature="")

    def signed(self, key: SigningKey, url: str) -> "Checkpoint":
        unsigned = msgspec.structs.replace(self, url=url, signer=key.public)
        return msgspec.structs.replace(unsigned, signature=key.sign(unsigned._statement()))

    def verify(self, keys: Sequence[str]) -> None:
        if self.signer not in keys or not verifies(self.signer, self.signature, self._statement()):
            raise DumpFault(
                f"the checkpoint at entry {self.number} is not signed by the key of {self.repository}"
            )

    def _statement(self) -> bytes:
        return statement(
            "checkpoint", self.repository, self.key, self.log, self.epoch, self.number, self.hash, self.url
        )
