"""The simulated federation: its nodes, their clocks and links, and the one way to run a command on them."""

import json
import re
import secrets
from collections import Counter, defaultdict
from contextlib import suppress
from datetime import UTC, datetime
from random import Random
from unittest.mock import patch

import time_machine

from harvest.dump.keys import SigningKey
from tests.simulation.crashes import run_until_killed
from tests.simulation.holdings import Holdings, origin_of
from tests.simulation.model import Knowledge, Model, require
from tests.simulation.network import Network, ring_with_chords
from tests.support.nodes import Site, sheaf

_START = datetime(2031, 1, 1, tzinfo=UTC).timestamp()
_KEY = re.compile("([0-9a-f]{6})[0-9a-f]{58}")


class World:
    def __init__(self, plan, folder, new_database, stack):
        self.seed, self.folder, self.new_database = plan.seed, folder, new_database
        self.model, self.sites, self.story, self.counts = Model(), {}, [], Counter()
        self.clock = stack.enter_context(time_machine.travel(_START, tick=False))
        self.now, self.clock_errors = _START, Counter()
        self.published = defaultdict(Knowledge)  # by node: the least that its dump holds
        self.shelved = defaultdict(Knowledge)  # and what it held when a command last ran to its end
        self.keys = {}  # by node: every key that it has had, in any life
        self.backups, self.wrecks = defaultdict(list), defaultdict(list)  # by node
        self.restored = set()  # the nodes that have lost part of their past
        self.replaced = set()  # those that have gone on after a lost key
        self.interrupted = set()  # and those whose last command was killed
        self.random, self.crash = Random(plan.seed), None
        self._chance = Random()
        stack.enter_context(patch.object(secrets, "randbelow", self._chance.randrange))
        self.network = Network(folder, self.sites, stack)
        for name in plan.nodes:
            self.sites[name] = Site(folder / name, name, new_database(), self.network.listen(name))
            self.keys[name] = [self.sites[name].key]
        for node, peer in ring_with_chords(plan.nodes, self.random, len(plan.nodes) // 2):
            self.network.connect(node, peer, mirror=self.random.random() < 0.4)
        self.story.append(f"links {self.network.links}, mirrors {self.network.mirrors}")

    def turn_to(self, name, pause=0):
        self.now += pause
        self.clock.move_to(self.now + self.clock_errors[name])
        self.network.caller = name
        return self.sites[name]

    def tell(self, text):
        self.story[-1] += " " + _KEY.sub(r"\1", text.replace(f"{self.folder}/", ""))

    def run(self, site, *words, may_fail=False):
        """Gives the command's document, or None if it was killed. Only a step's first command can be."""
        crash, self.crash = self.crash, None
        line = ["-C", site.folder, *words, "--json"]
        self.tell("| " + " ".join(map(str, words)))
        self._chance.seed(f"{self.random.random()} {site.name}")  # so that a replay skips to the same IDs
        result = run_until_killed(crash, *line) if crash else sheaf(*line)
        self.counts[words[0] if result else "killed"] += 1
        if result is None:
            self.tell(f"KILLED at moment {crash}")
            self.interrupted.add(site.name)
            return None
        self.interrupted.discard(site.name)
        require(result.status == 0 or may_fail, "refused", result.err)
        return result.json or True

    def look_at(self, site):
        self.model.see(site.name, Holdings.of(site))
        if site.name not in self.interrupted:
            self.shelved[site.name] = self.model.known[site.name]
        if (key := self.key_of(site)) and key not in self.keys[site.name]:
            self.keys[site.name].append(key)

    def pick(self, site, names):
        own = sorted(it for it in names if origin_of(it) == site.name)
        return self.random.choice(own) if own else None

    def key_of(self, site):
        with suppress(FileNotFoundError):
            return SigningKey.from_pem((site.folder / "signing.key").read_bytes()).public

    def may_lack_its_key(self, site):
        return self.key_of(site) != self.keys[site.name][-1]

    def on_offer(self, peer):
        """What a reader must take from a dump. It may pass over a log that an earlier key has signed."""
        path = self.sites[peer].dump / "index.json"
        heads = [it["checkpoint"] for it in json.loads(path.read_text())["logs"]] if path.exists() else []
        stale = {it["repository"] for it in heads if it["signer"] != self.keys[it["repository"]][-1]}
        return self.published[peer].of_records(lambda name: origin_of(name) not in stale)
