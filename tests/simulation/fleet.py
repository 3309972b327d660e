"""Real servers that harvest one another on schedule, while clients write over HTTP and servers are killed."""

import itertools
import sqlite3
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from random import Random

import requests

from tests.simulation import verdict
from tests.simulation.holdings import Holdings, origin_of, record_of
from tests.simulation.model import Model, Violation, require
from tests.simulation.network import ring_with_chords
from tests.support.nodes import sheaf, write_dataset

_CHECKS_THAT_TAKE_TIME = ("agreement", "mirror", "redacted", "search")


class Fleet:
    def __init__(self, sites, folder, seed, every):
        self.sites, self.folder, self.random = {it.name: it for it in sites}, folder, Random(seed)
        self.model, self.counts = Model(), Counter()
        self.lock = threading.Lock()  # for the model, the counts and commands in this process
        self.tokens = {it.name: it.token("admin@example.org", "--admin") for it in sites}
        self.serving = {name: threading.Event() for name in self.sites}
        self.reply_seconds, self.cut_runs = 0.05, set()
        links = ring_with_chords(list(self.sites), self.random, len(sites) // 2)
        self.mirrors = links[::3]
        for node, peer in links:
            options = ["--kind", "dump", "--every", every, *["--mirror"] * ((node, peer) in self.mirrors)]
            self.sites[node].ok("peer", "add", peer.lower(), self.sites[peer].url, *options)

    def run(self, kills, patience):
        """Gives a count of what happened."""
        for site in self.sites.values():
            site.start()
        for name in self.sites:
            self._await(name)
        with ExitStack() as stack:
            clients = {name: stack.enter_context(ThreadPoolExecutor(1)) for name in self.sites}
            stack.callback(lambda: [it.set() for it in self.serving.values()])  # or a failure would hang
            kinds = itertools.cycle([self._kill_a_writer] * 3 + [self._kill_a_harvester])
            writes = [write for kill in itertools.islice(kinds, kills) for write in kill(clients)]
            for write in writes:
                write.result()
        self._settle(patience)
        return self.counts

    def _kill_a_writer(self, clients):
        """During a write, or during the publishing and harvesting that follow it."""
        victim, *others = self.random.sample(list(self.sites), 3)
        sent = threading.Event()
        writes = [clients[victim].submit(self._write, victim, Random(self.random.random()), sent)]
        writes += (clients[it].submit(self._write, it, Random(self.random.random())) for it in others)
        writes[0].add_done_callback(lambda _: sent.set())
        sent.wait()
        time.sleep(self.random.random() * self.random.choice([self.reply_seconds, self.reply_seconds, 0.6]))
        self._kill(victim)
        return writes

    def _kill_a_harvester(self, _clients):
        """Whichever node is next seen to have started a run."""
        before = {(name, _run_under_way(site)) for name, site in self.sites.items()}
        deadline = time.monotonic() + 120
        for name in itertools.cycle(self.sites):
            if (run := _run_under_way(self.sites[name])) and (name, run) not in before:
                break
            require(time.monotonic() < deadline, "refused", "no server harvests")
            time.sleep(0.002)
        self._kill(name)
        return []

    def _kill(self, victim):
        self.serving[victim].clear()
        site = self.sites[victim]
        require(site.server.poll() is None, "refused", f"{victim} has died by itself: {site.log}")
        site.kill()
        with self.lock:
            self.counts["kills"] += 1
            if (run := _run_under_way(site)) and (victim, run) not in self.cut_runs:
                self.cut_runs.add((victim, run))
                self.counts["harvests cut off"] += 1
            self.model.see(victim, Holdings.of(site))
        site.start()
        self._await(victim)

    def _await(self, name):
        self.sites[name].serve()
        self.serving[name].set()

    def _write(self, node, random, sent=None):
        """Half of the requests that are cut off are sent again."""
        with self.lock:
            path, options, acknowledge = self._choose(node, random)
        while self.serving[node].wait():
            if sent:
                sent.set()
            try:
                reply = self.sites[node].request("POST", path, self.tokens[node], **options)
            except (requests.ConnectionError, requests.exceptions.ChunkedEncodingError):
                with self.lock:
                    self.counts["requests cut off"] += 1
                if random.random() < 0.5:
                    return
                continue
            require(reply.ok, "refused", f"{node} answers {path} with {reply.status_code}: {reply.text}")
            with self.lock:
                self.reply_seconds += (reply.elapsed.total_seconds() - self.reply_seconds) / 5
                self.counts[f"acknowledged {path.rpartition('/')[2]}"] += 1
                acknowledge(reply.json())
            return

    def _choose(self, node, random):
        model = self.model
        own = sorted(
            it for kind, it in model.known[node].facts if kind == "version" and origin_of(it) == node
        )
        live = [it for it in own if ("withdrawal", record_of(it)) not in model.asked]
        (kind,) = random.choices(["deposit", "revise", "withdrawal", "redaction"], [8, 8, 2, 1])
        if kind == "deposit" or not live:
            access = random.choice(["public", "public", "public", "restricted", "private"])
            return self._deposit(node, access=access)
        version = random.choice(live)
        if kind == "revise":
            return self._deposit(node, revises=record_of(version))
        name, body = (version, None) if kind == "redaction" else (record_of(version), {"reason": "mistaken"})
        model.asked.add((kind, name))
        return f"/api/records/{name}/{kind}", {"json": body}, lambda _: model.acknowledge(node, (kind, name))

    def _deposit(self, node, **query):
        title = self.model.offer(node, **query)
        bundle = self.folder / f"{title}.tar"
        assert sheaf("pack", write_dataset(self.folder / title, title), "-o", bundle).status == 0
        options = {"params": query, "data": bundle.read_bytes()}
        return "/api/deposits", options, lambda receipt: self.model.acknowledge_version(node, title, receipt)

    def _settle(self, patience):
        """The servers must come to agree by themselves."""
        started, sites = time.monotonic(), list(self.sites.values())
        while True:
            try:
                verdict.judge(self.model, sites, self.mirrors)
                break
            except Violation as violation:
                if violation.check not in _CHECKS_THAT_TAKE_TIME or time.monotonic() > started + patience:
                    raise
            time.sleep(len(sites) / 5)
        self.counts["shared records and versions"] = len(Holdings.of(sites[0]).shared())


def _run_under_way(site):
    """Its number, or None. A harvest takes less time than opening the catalog would."""
    query = "SELECT max(id) FROM run WHERE status = 'running'"
    with closing(
        sqlite3.connect(f"file:{site.folder}/catalogs/catalog_1.sqlite?mode=ro", uri=True)
    ) as database:
        return database.execute(query).fetchone()[0]
