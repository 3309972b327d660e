"""What a request makes a change depend on: the If header of RFC 4918, and HTTP's entity tags."""

import re
from dataclasses import dataclass
from typing import NamedTuple

from aiohttp import web

from accession.errors import Invalid
from federation.dav.addresses import Address, Names, read_url, shown
from federation.dav.errors import Locked, PreconditionFailed
from federation.dav.locks import Lock
from federation.dav.tree import Tree

MAX_LISTS = 100

_TERM = re.compile(r'\s*(?P<negated>not\s*)?(?:<(?P<token>[^<>]*)>|\[(?:W/)?"(?P<tag>[^"]*)"\])', re.I)
_PART = re.compile(r'\s*(?:<(?P<url>[^<>]*)>|\((?P<terms>(?:<[^<>]*>|"[^"]*"|[^()<"])*)\))')


class Term(NamedTuple):
    negated: bool
    token: str | None
    tag: str | None


@dataclass(frozen=True, slots=True)
class Conditions:
    names: Names
    lists: list[tuple[Names, list[Term]]]  # one must hold
    if_match: list[str] | None
    if_none_match: list[str]

    @property
    def tokens(self) -> set[str]:
        return {it.token for _, terms in self.lists for it in terms if it.token}

    def check(self, tree: Tree, locks: list[Lock]) -> None:
        if self.lists and not any(_holds(tree, locks, *it) for it in self.lists):
            raise PreconditionFailed("no condition of the If header holds", "the lock may have expired")
        if self.if_match is None and not self.if_none_match:
            return
        entry = tree.entry(tree.place(self.names))
        tags = {"*", entry.tag} if entry else set()
        if tags & {*self.if_none_match} or (self.if_match is not None and not tags & {*self.if_match}):
            raise PreconditionFailed(f"{shown(self.names)} is not as the request expects")

    def check_unlocked(self, locks: list[Lock], names: Names, *, whole: bool) -> None:
        """`whole` is for adding or removing it, which also changes its folder and all within it."""
        touched = [
            it
            for it in locks
            if it.covers(names) or (whole and (it.covers(names[:-1]) or it.is_within(names)))
        ]
        opened = {it.names for it in touched if it.token in self.tokens}
        if closed := next((it for it in touched if it.names not in opened), None):
            raise Locked(f"{shown(closed.names)} is locked by another of your programs")


def conditions_of(request: web.Request, address: Address) -> Conditions:
    lists, names = [], address.names
    for part in _all(_PART, request.headers.get("If", "")):
        if part["url"] is not None:
            names = read_url(request, part["url"]).names
        elif terms := _all(_TERM, part["terms"]):
            lists.append((names, [Term(bool(it["negated"]), it["token"], it["tag"]) for it in terms]))
        else:
            raise Invalid("the If header has an empty list")
    if len(lists) > MAX_LISTS:
        raise Invalid(f"the If header may have {MAX_LISTS} lists")
    if_match = None if request.if_match is None else [it.value for it in request.if_match]
    return Conditions(address.names, lists, if_match, [it.value for it in request.if_none_match or ()])


def _all(pattern: re.Pattern[str], text: str) -> list[re.Match[str]]:
    found, position, end = [], 0, len(text.rstrip())
    while position < end:
        if not (match := pattern.match(text, position)):
            raise Invalid("the If header is malformed")
        found.append(match)
        position = match.end()
    return found


def _holds(tree: Tree, locks: list[Lock], names: Names, terms: list[Term]) -> bool:
    entry = tree.entry(tree.place(names))
    # Clients also send a folder's token, untagged, when they add a file to it.
    tokens = {it.token for it in locks if it.covers(names) or it.covers(names[:-1])}
    return all(
        (it.token in tokens if it.tag is None else bool(entry and entry.tag == it.tag)) != it.negated
        for it in terms
    )
