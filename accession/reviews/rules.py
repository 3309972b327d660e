"""Who reviews, and how their verdicts add up."""

from collections.abc import Mapping
from enum import StrEnum
from typing import Annotated, Literal

import msgspec

from accession.state import State
from accession.wishes import Wish, opens

Days = Annotated[float, msgspec.Meta(gt=0, le=3_650)]
Addresses = tuple[str, ...]


class Role(StrEnum):
    SCIENTIFIC = "scientific"
    LEGAL = "legal"
    MASTER = "master"


class ReviewRules(msgspec.Struct, frozen=True, forbid_unknown_fields=True, kw_only=True):
    """Review is on if any role has a reviewer. Of several in one role, the first to answer speaks for it."""

    scientific: Addresses = ()
    legal: Addresses = ()
    master: Addresses = ()
    deadline_days: Days = 14
    reminder_days: Days = 3
    default: Literal["accept", "reject"] = "reject"
    everything: bool = True  # else only what a rule sends

    @property
    def reviewers(self) -> dict[Role, list[str]]:
        named = {role: [it.strip().lower() for it in getattr(self, role.value)] for role in Role}
        return {role: addresses for role, addresses in named.items() if addresses}

    def roles_of(self, email: str | None) -> list[Role]:
        return [role for role, addresses in self.reviewers.items() if email in addresses]

    def must_review(self, before: State | None, after: State, wish: Wish) -> bool:
        """`before` is None if there is a new version to judge."""
        if not self.reviewers or before == after:
            return False
        return wish.review or (self.everything and opens(before, after))

    def outcome(self, verdicts: Mapping[Role, bool], *, overdue: bool) -> bool | None:
        """Whether the request is accepted; None while that is open. `verdicts` are in the order given.

        The master's rejection ends it at once. Another rejection stands, unless the master accepts after it.
        """
        if verdicts.get(Role.MASTER) is False:
            return False
        order = list(verdicts)
        after_master = order[order.index(Role.MASTER) + 1 :] if Role.MASTER in verdicts else order
        rejected = not all(verdicts[role] for role in after_master)
        silent = self.reviewers.keys() - verdicts.keys()
        if rejected:
            return None if Role.MASTER in silent and not overdue else False
        if silent:
            return self.default == "accept" if overdue else None
        return True
