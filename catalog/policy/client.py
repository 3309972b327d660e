"""The identity on whose behalf a transaction runs."""

from dataclasses import dataclass
from typing import ClassVar


@dataclass(frozen=True)
class Client:
    """An ACL matches a client if it names the client's id, one of its attributes, or `*`."""

    ANONYMOUS: ClassVar["Client"]

    id: str | None
    attributes: frozenset[str] = frozenset()
    display_name: str | None = None
    full_name: str | None = None
    email: str | None = None

    def __post_init__(self) -> None:
        own = () if self.id is None else (self.id,)
        object.__setattr__(self, "attributes", frozenset((*self.attributes, *own)))

    def matches(self, acl: list[str]) -> bool:
        return "*" in acl or not self.attributes.isdisjoint(acl)


Client.ANONYMOUS = Client(None)
