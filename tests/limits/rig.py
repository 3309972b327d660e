"""A node whose server and commands run under caps on memory and CPU time, and what they answer."""

import http.client
import itertools
import multiprocessing
import os
import pkgutil
import re
import resource
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing
from dataclasses import dataclass, replace
from functools import cached_property
from ipaddress import IPv4Address
from unittest.mock import patch

import psutil
import requests

from federation.accounts.attempts import count_attempt
from federation.node import Node
from tests.support.nodes import bkm_text, problems, sheaf

MEMORY_BYTES = 1 << 30
_HOLDINGS = ("record", "version", "file", "grant", "collection", "attribute")


@dataclass
class Outcome:
    code: str | None  # None for success
    message: str = ""
    status: int | None = None  # over HTTP
    document: object = None
    seconds: float = 0  # of the request or command alone


def timed(ask):
    def with_seconds(*arguments, **options):
        start = time.monotonic()
        return replace(ask(*arguments, **options), seconds=time.monotonic() - start)

    return with_seconds


def outcome_of(status, headers, text, document=None):
    if status < 400:
        return Outcome(None, text, status, document)
    named = re.search(r'(?:"code":"|<S:code>)([a-z-]+)', text)
    return Outcome(headers.get("Sheaf-Error") or (named[1] if named else str(status)), text, status)


def _command(words, stdin, patches):
    for name, value in patches.items():
        patch(name, value).start()
    try:
        return sheaf(*words, stdin=stdin)
    finally:
        patch.stopall()


class CappedNode:
    """Commands share one process, since starting Python costs more than most of them."""

    def __init__(self, site, datacite):
        self.site, self.datacite = site.serve(), datacite
        self.node = Node(site.folder)  # for filling tables up to a limit, and for seeing what was written
        self.commands = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))
        self.processes = [
            psutil.Process(it) for it in (site.server.pid, self.commands.submit(os.getpid).result())
        ]
        for process in self.processes:
            process.rlimit(resource.RLIMIT_DATA, (MEMORY_BYTES, MEMORY_BYTES))
        self.session = requests.Session()
        self.session.trust_env = False
        self.numbers = itertools.count(1)
        self.shared = {}

    def allow(self, seconds):
        for process in self.processes:
            used = sum(process.cpu_times()[:2])
            process.rlimit(resource.RLIMIT_CPU, (int(used) + seconds, resource.RLIM_INFINITY))

    def footprint(self):
        with self.node.holdings.read() as view:
            tables = [view.select(f"aggregate/holdings:{it}/n:=cnt(*),last:=max(RMT)") for it in _HOLDINGS]
        return tables, self.site.stored_files()

    def close(self):
        self.commands.shutdown()
        self.session.close()
        self.node.close()
        self.site.stop()


class Rig:
    """One trial's view of the node: a user, a network address and a folder of its own."""

    def __init__(self, capped, folder, web_server):
        self.capped, self.site, self.node = capped, capped.site, capped.node
        self.folder, self.web_server = folder, web_server
        self.name = self.new_name()
        self.place = self.new_place()
        self.email = f"{self.name}@example.org"
        self.passed = 0  # seconds by which its links have been aged
        self._repeated = 0

    def new_name(self):
        return f"n{next(self.capped.numbers)}"

    def new_place(self):
        """A network address for the node to count under. Nothing connects to it."""
        return str(IPv4Address("10.0.0.0") + next(self.capped.numbers))

    def shared(self, key, make):
        """What several trials need, and none changes."""
        if key not in self.capped.shared:
            self.capped.shared[key] = make()
        return self.capped.shared[key]

    @cached_property
    def user(self):
        return self.site.ok("user", "add", self.email)

    @property
    def admin(self):
        return self.shared("admin", lambda: self.site.token("admin@example.org", "--admin"))

    @cached_property
    def record(self):
        assert self.user
        return self.site.deposit(self.name, "--as", self.email)["name"]

    def records(self, count):
        """Harvests so many records, and gives a word that finds just them."""

        def harvest():
            word = f"batch{count}x"
            assert self.harvest("bkm", self.file(bkm_catalog(count, word))).code is None
            return word

        return self.shared(count, harvest)

    def file(self, content, name=None):
        """A number is the size of a sparse file."""
        path = self.folder / (name or self.new_name())
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("wb") as out:
            if isinstance(content, int):
                out.truncate(content)
            else:
                out.write(content.encode() if isinstance(content, str) else content)
        return path

    def insert(self, table, rows):
        with self.node.holdings.write() as tx:
            for names, group in itertools.groupby(rows, tuple):
                statement = f"INSERT INTO {table} ({', '.join(names)}) VALUES ({', '.join('?' * len(names))})"
                tx.sql.many(statement, [list(row.values()) for row in group])

    def attempted(self, limit, subject):
        """A `fill` for a rate: the earlier attempts, as another process would have counted them."""
        counted = {pkgutil.resolve_name(limit): subject}
        return lambda count: [count_attempt(self.node.holdings, counted) for _ in range(count)]

    def repeat(self, count, action, fill=None):
        """Acts until it has been done `count` times in this trial. `fill` stands in for all but the last."""
        if fill and not self._repeated:
            fill(count - 1)
            self._repeated = count - 1
        outcomes = [action() for _ in range(count - self._repeated)]
        self._repeated = count
        assert not [it for it in outcomes[:-1] if it.code]
        return outcomes[-1]

    def headers(self, token, more):
        token = self.user["token"] if token is True else token
        signed = {"Authorization": f"Bearer {token}"} if token else {}
        return {"X-Forwarded-For": self.place} | signed | (more or {})

    @timed
    def http(self, method, path, token=True, headers=None, **options):
        self.capped.session.cookies.clear()
        reply = self.capped.session.request(
            method,
            self.site.url + path,
            headers=self.headers(token, headers),
            timeout=900,
            allow_redirects=False,
            **options,
        )
        is_json = reply.headers.get("Content-Type", "").startswith("application/json") and reply.content
        return outcome_of(reply.status_code, reply.headers, reply.text, reply.json() if is_json else None)

    @timed
    def announce(self, method, path, size, token=True, headers=None):
        """Declares a body of this size, sends its first byte, and waits for the answer."""
        with closing(http.client.HTTPConnection(self.site.url.removeprefix("http://"), timeout=300)) as link:
            link.request(method, path, b"[", self.headers(token, headers) | {"Content-Length": str(size)})
            reply = link.getresponse()
            return outcome_of(reply.status, reply.headers, reply.read().decode())

    @timed
    def run(self, *words, stdin="", patches=None, folder=None):
        words = ["-C", folder or self.site.folder, *words, "--json"]
        result = self.capped.commands.submit(_command, words, stdin, patches or {}).result(1_200)
        document = result.json
        if isinstance(document, dict) and isinstance(document.get("error"), dict):
            assert result.status == 1
            return Outcome(document["error"]["code"], result.err)
        return Outcome("failed" if result.status else None, result.err, document=document)

    def add_peer(self, kind, source, *options):
        """The source is a path, or what a web server answers."""
        url = self.web_server(source).url + "/oai" if callable(source) else source
        self.site.ok("peer", "add", name := self.new_name(), url, "--kind", kind, *options)
        return name

    def harvest(self, kind, source, *options, patches=None):
        ran = self.run("harvest", self.add_peer(kind, source, *options), patches=patches)
        status = ran.document["status"]
        return replace(ran, code=None if status == "ok" else status, message=problems(ran.document))


def bkm_catalog(count, word):
    identifier = "dbc.10000_A_5000_dataset.0_dataset.0_resourceidentifier;'{}-{}';'Resource Identifier'\n"
    return "".join(bkm_text(f"{word} {it}") + identifier.format(word, it) for it in range(count))
