"""Tells people from organizations, and family names from given names, for citations and exports."""

import re
from typing import NamedTuple

from formats.fields import Agent

_ORGANIZATION = re.compile(
    r"\b(?:universi\w+|institu\w+|cent(?:er|re|ro)|department|laborator\w+|lab|agency|survey|society|museum"
    r"|council|consortium|foundation|programm?e?|project|team|group|network|office|service|ministry|bureau"
    r"|observatory|station|college|school|academy|association|commission|committee|collaboration|library"
    r"|administration|organi[sz]ation|corporation|company|government|authority|archive|repository|division"
    r"|national|research|inc|ltd|llc|gmbh|lter|of|for|and|the)\b|[&@/]",
    re.IGNORECASE,
)
_SUFFIX = re.compile(r",? (Jr\.?|Sr\.?|II|III|IV)(?=,|$)")
_LIFE_DATES = re.compile(r",? \(?\d{4}\??-(?:\d{4})?\)?\.?$")
_TITLE = re.compile(r"^(?:(?:Dr|Prof|Mr|Mrs|Ms)\.? )+")
_INITIALS = re.compile(r"(?:[A-Z]\.?){1,2}|(?:[A-Z]\.-?){1,4}")
_PARTICLES = frozenset(
    {"van", "von", "de", "der", "den", "del", "della", "di", "da", "dos", "du", "la", "le", "ter"}
)


class PersonalName(NamedTuple):
    family: str
    given: str
    suffix: str = ""

    @property
    def initials(self) -> str:
        if self.given.isupper() and self.given.isalpha() and len(self.given) <= 3:
            return " ".join(f"{letter}." for letter in self.given)
        words = re.sub(r"\(.*\)|\.(?=-)", "", self.given).replace(".", " ").split()
        return " ".join("-".join(f"{part[0]}." for part in word.split("-") if part) for word in words)


def personal_name(agent: Agent) -> PersonalName | None:
    """The parts of a person's name. None for an organization, or a name that cannot be split."""
    name = " ".join(agent.name.split())
    if agent.type == "organization" or len(name) > 200:
        return None
    if not (agent.type or agent.orcid) and _ORGANIZATION.search(name):
        return None
    name = _TITLE.sub("", _LIFE_DATES.sub("", name))
    suffix = match[1] if (match := _SUFFIX.search(name)) else ""
    family, comma, given = (part.strip() for part in _SUFFIX.sub("", name).partition(","))
    if comma:
        return PersonalName(family, given, suffix) if family and given else None
    words = family.split()
    if len(words) < 2 or any(character.isdigit() for character in family):
        return None
    if _INITIALS.fullmatch(words[-1]) and not _INITIALS.fullmatch(words[0]):
        return PersonalName(" ".join(words[:-1]), words[-1], suffix)
    start = next((n for n, word in enumerate(words) if n and word.lower() in _PARTICLES), len(words) - 1)
    return PersonalName(" ".join(words[start:]), " ".join(words[:start]), suffix)


def agent_type(agent: Agent) -> str | None:
    """As stated, else as the name suggests."""
    if agent.type:
        return agent.type
    if agent.orcid or personal_name(agent):
        return "person"
    return "organization" if _ORGANIZATION.search(agent.name) else None
