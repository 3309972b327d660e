"""The model: what was asked of the nodes, what they acknowledged, and so what each must and may hold.

It knows nothing of logs, cursors or epochs. Every version has a title of its own, by which it is recognised.
"""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass, field

from tests.simulation.holdings import origin_of, record_of

TITLE = re.compile(r"sample[0-9]+x")
_UNSTATED = "00010101.000000"  # of a record that a recovery has made from a bare ADO, and so keeps closed


class Violation(AssertionError):
    def __init__(self, check, message):
        super().__init__(f"{check}: {message}")
        self.check = check


def require(condition, check, message):
    if not condition:
        raise Violation(check, message)


@dataclass(frozen=True)
class Knowledge:
    """The least that a node, a dump or a backup holds."""

    facts: frozenset = frozenset()
    access: dict = field(default_factory=dict)  # by record: a stamp and a level
    ados: frozenset = frozenset()  # of the node's own deposits
    citations: frozenset = frozenset()
    users: frozenset = frozenset()

    def __or__(self, other):
        access = self.access | {name: max(it, self.access.get(name, it)) for name, it in other.access.items()}
        return Knowledge(
            self.facts | other.facts,
            access,
            self.ados | other.ados,
            self.citations | other.citations,
            self.users | other.users,
        )

    def of_records(self, wanted):
        """The part that can travel in a dump, for some of the records."""
        return Knowledge(
            frozenset(it for it in self.facts if wanted(record_of(it[1]))),
            {name: it for name, it in self.access.items() if wanted(name)},
        )

    def public(self):
        return self.of_records(lambda name: name in self.access and self.access[name][1] != "private")

    def signed_by(self, node):
        return self.of_records(lambda name: origin_of(name) == node)


@dataclass(frozen=True)
class Offer:
    node: str
    access: str | None
    revises: str | None


class Model:
    def __init__(self):
        self.offers = {}  # by title, whether or not they were acknowledged
        self.asked = set()  # withdrawals and redactions, likewise
        self.levels = defaultdict(set)  # by record: every access that was asked for
        self.known = defaultdict(Knowledge)  # by node
        self.meanings = {}

    def offer(self, node, access=None, revises=None):
        """Gives the title for a new version."""
        title = f"sample{len(self.offers)}x"
        self.offers[title] = Offer(node, access, revises)
        return title

    def acknowledge_version(self, node, title, receipt):
        accession = receipt["accession"]
        self._bind(accession, title)
        self.means("ADO", accession, receipt["sha256"], check="bytes")
        self.known[node] |= Knowledge(frozenset([("version", accession)]), ados=frozenset([accession]))

    def acknowledge(self, node, fact):
        self.known[node] |= Knowledge(frozenset([fact]))

    def means(self, kind, name, meaning, check="meaning"):
        first = self.meanings.setdefault((kind, name), meaning)
        require(first == meaning, check, f"the {kind} {name} was {first!r}, and is now {meaning!r}")

    def title_of(self, accession):
        return self.meanings.get(("accession number", accession))

    def see(self, node, held):
        """Holds a node to what it must and may have. From now on it must keep all that it has."""
        names = Counter([it["identifier"] for it in held.records] + [it["name"] for it in held.versions])
        require(all(it == 1 for it in names.values()), "doubled", f"{node} has {names.most_common(1)}")
        for version in held.versions:
            self._see_version(node, version)
        facts, access, citations = held.facts(), held.access(), held.citations()
        unasked = {it for it in facts if it[0] != "version"} - self.asked
        require(not unasked, "invented", f"{node} has {sorted(unasked)}")
        lost = self.known[node].facts - facts
        require(not lost, "lost", f"{node} lacks {sorted(lost)}")
        for name, state in access.items():
            self._see_access(node, name, state)
        for id, name in citations.items():
            self.means(f"ID at {node}", id, name)
        self.means(f"snapshot at {node}", held.snapshot, held.outline())
        citations[held.snapshot] = None
        self.known[node] |= Knowledge(frozenset(facts), access, citations=frozenset(citations))

    def _see_version(self, node, version):
        accession = version["name"]
        if version["redacted_at"]:
            require(not version["sealed"], "redacted", f"{node} keeps the metadata of {accession}")
            return
        title = TITLE.search(version["sealed"])[0]
        self._bind(accession, title)
        self.means("sealed BKM of", accession, version["sealed"], check="bytes")
        self.means("ADO", accession, version["ado_sha256"], check="bytes")

    def _bind(self, accession, title):
        offer, record = self.offers.get(title), record_of(accession)
        fits = offer and offer.node == origin_of(accession) and offer.revises in (None, record)
        require(fits, "invented", f"{accession} has the title {title}, which was offered as {offer}")
        self.means("accession number", accession, title)
        self.means("deposit", title, accession, check="doubled")
        if not offer.revises:
            self.means("persistent name", record, title)
            self.levels[record].add(offer.access)

    def _see_access(self, node, name, state):
        stamp, level = state
        if stamp == _UNSTATED:
            self.levels[name].add("private")
        require(level in self.levels[name], "invented", f"nobody made {name} {level}, as it is at {node}")
        require(level != "private" or origin_of(name) == node, "private", f"{node} has {name}")
        self.means(f"access of {name} at", stamp, level)
        least = self.known[node].access.get(name, state)
        require(stamp >= least[0], "lost", f"{name} has gone back from {least} to {state} at {node}")

    def secret_titles(self):
        """Those of records that nobody has tried to open."""
        records = {
            title: offer.revises or record_of(self.meanings.get(("deposit", title), ""))
            for title, offer in self.offers.items()
        }
        return {
            title
            for title, record in records.items()
            if (self.levels[record] if record else {self.offers[title].access}) == {"private"}
        }
