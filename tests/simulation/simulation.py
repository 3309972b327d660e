"""Carries out a plan on real nodes, through the command line, and holds them to the model at every step."""

from collections import Counter, defaultdict
from contextlib import ExitStack
from datetime import UTC, datetime
from random import Random

import time_machine

from tests.simulation import verdict
from tests.simulation.crashes import run_until_killed
from tests.simulation.holdings import Holdings, origin_of
from tests.simulation.model import Knowledge, Model, require
from tests.simulation.network import Network, ring_with_chords
from tests.support.nodes import Site, sheaf, write_dataset

_START = datetime(2031, 1, 1, tzinfo=UTC).timestamp()
_CLOCK_ERRORS = (0, 0, -2, 2, -3_600, 3_600, -40 * 86_400, 40 * 86_400)
_NO_COPY = "its ADO was not copied"


def simulate(plan, folder, new_database=lambda: None):
    """Gives a count of what happened. A failure carries the seed and the steps as a note."""
    with ExitStack() as stack:
        clock = stack.enter_context(time_machine.travel(_START, tick=False))
        simulation = Simulation(plan, folder, new_database, clock, stack)
        try:
            for step in plan.steps:
                simulation.take(step)
            simulation.settle()
        except Exception as error:
            error.add_note("\n".join([f"seed {plan.seed}, {len(plan.nodes)} nodes", *simulation.story]))
            raise
    return simulation.counts


class Simulation:
    def __init__(self, plan, folder, new_database, clock, stack):
        self.seed, self.folder, self.new_database, self.clock = plan.seed, folder, new_database, clock
        self.model, self.sites, self.story, self.counts = Model(), {}, [], Counter()
        self.now, self.clock_errors = _START, Counter()
        self.published = defaultdict(Knowledge)
        self.users = defaultdict(list)
        self.network = Network(folder, self.sites, stack)
        for name in plan.nodes:
            self.sites[name] = Site(folder / name, name, new_database(), self.network.listen(name))
        self.random, self.crash = Random(plan.seed), None
        for node, peer in ring_with_chords(plan.nodes, self.random, len(plan.nodes) // 2):
            self.network.connect(node, peer, mirror=self.random.random() < 0.4)
        self.story.append(f"links {self.network.links}, mirrors {self.network.mirrors}")

    def take(self, step):
        self.random, self.crash = Random(f"{self.seed} {step.number}"), step.crash
        site = self._turn_to(step.node, step.pause)
        self.story.append(f"{step.number:4} {step.node} {step.kind}")
        getattr(self, step.kind)(site)
        self._look_at(site)

    def settle(self):
        """Ends the partition, and lets every node publish and harvest until nothing changes."""
        self.network.split([])
        self.crash, before = None, None
        for _ in range(3 * len(self.sites)):
            reports = []
            for name in reversed(self.sites):
                site = self._turn_to(name, 1)
                self.story.append(f" end {name}")
                reports += [self._harvest(site, peer) for peer in self.network.peers_of(name)]
                self._look_at(site)
                self.publish(site)
            if before == (before := [(it.dump / "index.json").read_bytes() for it in self.sites.values()]):
                break
        else:
            require(False, "agreement", "the dumps never come to rest")
        verdict.judge(self.model, list(self.sites.values()), self.network.mirrors)
        for problem in (it for report in reports for it in report["problems"]):
            require(self._is_about_a_lost_ado(problem), "report", f"at rest, a harvest says {problem}")

    def deposit(self, site):
        access = self.random.choice(["public", "public", "restricted", "private"])
        user = self.random.choice([None, *self.users[site.name]])
        self._send(
            site, self.model.offer(site.name, access), "--access", access, *["--as", user] * bool(user)
        )

    def revise(self, site):
        known = self.model.known[site.name]
        if name := self._pick(site, (it for it in known.access if ("withdrawal", it) not in known.facts)):
            title = self.model.offer(site.name, revises=name)
            if receipt := self._send(site, title, "--revises", name):
                latest = site.ok("show", name)["accession"]
                require(latest == receipt["accession"], "order", f"{latest} hides {receipt['accession']}")

    def set_access(self, site):
        known = self.model.known[site.name]
        if name := self._pick(site, (it for it in known.access if ("withdrawal", it) not in known.facts)):
            level = "restricted" if known.access[name][1] == "public" else "public"
            self.model.levels[name].add(level)
            if self.run(site, "access", "set", name, level):
                found = site.ok("show", name)["access"]
                require(found == level, "lost", f"{name} was made {level}, and is {found}")

    def withdraw(self, site):
        if name := self._pick(site, self.model.known[site.name].access):
            self._ask(site, ("withdrawal", name), "withdraw", name, "--reason", "mistaken")

    def redact(self, site):
        if name := self._pick(
            site, (it for kind, it in self.model.known[site.name].facts if kind == "version")
        ):
            self._ask(site, ("redaction", name), "redact", name, "--yes")

    def add_user(self, site):
        self.run(site, "user", "add", f"user{len(self.story)}@example.org")
        self._see_users(site)

    def publish(self, site):
        if self.run(site, "publish"):
            self.published[site.name] = self.model.known[site.name].public()
        verdict.check_secrets(self.model, site)

    def harvest(self, site):
        peer = self.random.choice(self.network.peers_of(site.name))
        self._harvest(site, peer, *["--full"] * (self.random.random() < 0.1))

    def work(self, site):
        self.run(site, "jobs", "run")

    def partition(self, _site):
        side = self.random.sample(list(self.sites), self.random.choice([0, 1, len(self.sites) // 2]))
        self.network.split(side)
        self.story[-1] += f" {side}"

    def step_clock(self, site):
        self.clock_errors[site.name] = self.random.choice(_CLOCK_ERRORS)
        self.story[-1] += f" to {self.clock_errors[site.name]:+} s"

    def run(self, site, *words, may_fail=False):
        """Gives the command's document, or None if it was killed. Only a step's first command can be."""
        crash, self.crash = self.crash, None
        line = ["-C", site.folder, *words, "--json"]
        self.story[-1] += " | " + " ".join(map(str, words)).replace(f"{self.folder}/", "")
        result = run_until_killed(crash, *line) if crash else sheaf(*line)
        self.counts[words[0] if result else "killed"] += 1
        if result is None:
            self.story[-1] += f" KILLED at moment {crash}"
            return None
        require(result.status == 0 or may_fail, "refused", result.err)
        return result.json or True

    def _turn_to(self, name, pause):
        self.now += pause
        self.clock.move_to(self.now + self.clock_errors[name])
        self.network.caller = name
        return self.sites[name]

    def _look_at(self, site):
        self.model.see(site.name, Holdings.of(site))

    def _pick(self, site, names):
        own = sorted(it for it in names if origin_of(it) == site.name)
        return self.random.choice(own) if own else None

    def _send(self, site, title, *options):
        """Half of the depositors whose command is killed send it again."""
        words = "deposit", write_dataset(self.folder / title, title), *options
        receipt = self.run(site, *words) or (self.random.random() < 0.5 and self.run(site, *words))
        if receipt:
            self.story[-1] += f" -> {receipt['accession']}"
            self.model.acknowledge_version(site.name, title, receipt)
        return receipt

    def _ask(self, site, fact, *words):
        self.model.asked.add(fact)
        if self.run(site, *words):
            self.model.acknowledge(site.name, fact)

    def _see_users(self, site):
        users = {it["userid"]: it["email"] for it in site.ok("user", "list")}
        for userid, email in users.items():
            self.model.means(f"user id at {site.name}", userid, email)
        lost = set(self.users[site.name]) - set(users.values())
        require(not lost, "lost", f"{site.name} lacks the accounts {lost}")
        self.users[site.name] = sorted(users.values())

    def _harvest(self, site, peer, *options):
        """One that says `ok` has taken all that the peer had published."""
        report = self.run(site, "harvest", peer.lower(), *options, may_fail=True)
        if report:
            require("status" in report, "refused", report)
            self.story[-1] += (
                f" -> {report['status']} {[it['message'] for it in report['problems'][:2]] or ''}"
            )
            if report["status"] == "ok":
                require(self.network.reaches(site.name, peer), "report", "a harvest over a cut link is ok")
                self.model.known[site.name] |= self.published[peer]
            elif self.network.reaches(site.name, peer) and not self.counts["restore"]:
                for problem in report["problems"]:
                    require(_NO_COPY in problem["message"], "report", f"a sound dump gives {problem}")
        return report

    def _is_about_a_lost_ado(self, problem):
        name = problem["record"]
        return _NO_COPY in problem["message"] and name not in self.model.known[origin_of(name)].ados
