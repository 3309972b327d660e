"""Nodes for tests, driven through the command line and over HTTP."""

import gzip
import io
import itertools
import json
import subprocess
import sys
import tempfile
import time
from contextlib import redirect_stderr, redirect_stdout, suppress
from dataclasses import dataclass
from pathlib import Path
from unittest.mock import patch

import requests

from federation import cli
from tests.support import forks
from tests.support.ports import free_port

SHEAF = str(Path(sys.executable).with_name("sheaf"))


@dataclass
class Result:
    status: int
    out: bytes
    err: str

    @property
    def json(self):
        return json.loads(self.out)


def sheaf(*words, stdin=""):
    """Run a command in this process, which spares most tests Python's start-up time."""
    out, err = io.TextIOWrapper(io.BytesIO(), encoding="utf-8"), io.StringIO()
    with redirect_stdout(out), redirect_stderr(err), patch("sys.stdin", io.StringIO(stdin)):
        status = cli.run([str(word) for word in words])
    out.flush()
    return Result(status, out.buffer.getvalue(), err.getvalue())


def sheaf_process(*words, **options):
    done = subprocess.run([SHEAF, *map(str, words)], capture_output=True, timeout=120, **options)
    assert b"Traceback" not in done.stderr, done.stderr.decode()
    return Result(done.returncode, done.stdout, done.stderr.decode())


def crash(how, step, *words):
    """A command that is killed, or finds the disk `full`, at that step. Its output counts as `err`."""
    with tempfile.NamedTemporaryFile() as log:
        status = forks.start("tests.support.crash", [how, step, *words], log.name).wait(120)
        output = log.read().decode()
    assert "Traceback" not in output, output
    return Result(status, b"", output)


def wait_for(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.05)
    return value


def bkm_text(title, creator="Example, Author A.", subject=None, description=None):
    lines = [
        "Bkm_metadata_version,'V2.2','Metadata Version'",
        f"dbc.1000_A_1000_dataset.0_dataset.0_title;'{title}';'Dataset Title'",
        f"dbc.2000_A_2000_dataset.0_dataset.0_creator;'{creator}';'Resource Author or Creator'",
        f"dbc.3000_A_8000_dataset.0_dataset.0_subject;'{subject or 'TBD'}';'Subject Keywords'",
        f"dbc.4000_A_10000_dataset.0_dataset.0_description;'{description or 'TBD'}';'Description'",
    ]
    return "\n".join(lines) + "\n"


def write_dataset(folder, title, files=None, **fields):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "metadata.bkm").write_text(bkm_text(title, **fields))
    for name, content in (files or {"table.csv": f"n\n{title}\n".encode()}).items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
    return folder


class Site:
    def __init__(self, folder, name, database=None, url=None):
        self.folder = folder
        self.name = name
        self.database = database
        self.url = url or f"http://127.0.0.1:{free_port()}"
        self.dump = folder / "dump"
        self.server = None
        self.serve_options = []
        self._inputs = (folder.with_name(f"{folder.name}-input-{n}") for n in itertools.count())
        made = sheaf(
            "init",
            folder,
            "--name",
            name,
            "--url",
            self.url,
            "--json",
            *(["--database", database] if database else []),
        )
        assert made.status == 0, made.err
        self.key = made.json["public_key"]

    def configure(self, **settings):
        """Add settings. A dictionary is a section, such as `mail={"host": …}`."""
        with (self.folder / "sheaf.toml").open("a") as out:
            for name, value in settings.items():
                for key, it in value.items() if isinstance(value, dict) else [(None, value)]:
                    out.write(f"{name}{f'.{key}' if key else ''} = {json.dumps(it)}\n")
        return self

    def run(self, *words):
        return sheaf("-C", self.folder, *words)

    def ok(self, *words):
        result = self.run(*words, "--json")
        assert result.status == 0, result.err
        return result.json

    def fails(self, *words):
        """The message of a command that must fail with status 1."""
        result = self.run(*words, "--json")
        assert result.status == 1, result.out
        assert result.json["error"]["message"] in result.err
        return result.err

    def deposit(self, title, *options, **fields):
        return self.ok("deposit", write_dataset(next(self._inputs), title, **fields), *options)

    def deposit_many(self, count, prefix="Set"):
        parent = next(self._inputs)
        for number in range(count):
            write_dataset(parent / f"{number:05}", f"{prefix} {number}")
        return self.ok("deposit", "--each", parent)

    def follow(self, other, *options):
        """Add another site's dump folder as a peer."""
        self.ok("peer", "add", other.name.lower(), other.dump, *options)

    def pull(self, other, *options):
        other.ok("publish")
        return self.harvest(other.name.lower(), *options)

    def harvest(self, peer, *options):
        result = self.run("harvest", peer, "--json", *options)
        assert result.status == (0 if result.json["status"] == "ok" else 1)
        return result.json

    def titles(self, query=""):
        return sorted(hit["title"] for hit in self.ok("search", query, "--limit", 10_000)["results"])

    def sealed(self, id):
        result = self.run("show", id, "--format", "bkm")
        assert result.status == 0, result.err
        return result.out

    def token(self, email, *options):
        return self.ok("user", "add", email, *options)["token"]

    def work(self, *options):
        """Do what the server would do in the background."""
        return self.run("jobs", "run", "--json", *options).json

    def files_holding(self, text):
        """The files of the node, its database aside, that hold this text, compressed or not."""
        paths = [it for it in self.folder.rglob("*") if it.is_file() and "catalogs" not in it.parts]
        contents = {
            it: gzip.decompress(it.read_bytes()) if it.suffix == ".gz" else it.read_bytes() for it in paths
        }
        return sorted(str(it.relative_to(self.folder)) for it in paths if text.encode() in contents[it])

    def stored_files(self):
        return sorted(
            path.name
            for top in ("archive", "staging")
            for path in (self.folder / top).rglob("*")
            if path.is_file()
        )

    def start(self):
        words = ["-C", self.folder, "serve", *self.serve_options]
        self.server = forks.start("federation.cli", words, self.folder / "serve.log")

    def serve(self):
        def answers():
            assert self.server.poll() is None, self.log
            with suppress(requests.ConnectionError):
                return self.get("/healthz").ok

        if self.server is None:
            self.start()
        wait_for(answers)
        return self

    def stop(self):
        server, self.server = self.server, None
        if server and server.poll() is None:
            server.terminate()
            assert server.wait(30) == 0, self.log
        assert "Traceback" not in (log := self.log), log[max(log.find("Traceback") - 300, 0) :][:5_000]

    def kill(self):
        self.server.kill()
        self.server.wait()
        self.server = None

    @property
    def log(self):
        path = self.folder / "serve.log"
        return path.read_text() if path.exists() else ""

    def request(self, method, path, token=None, headers=None, **options):
        sent = {"Authorization": f"Bearer {token}"} if token else {}
        options.setdefault("allow_redirects", False)
        return requests.request(
            method, self.url + path, headers=sent | (headers or {}), timeout=60, **options
        )

    def get(self, path, token=None, **options):
        return self.request("GET", path, token, **options)

    def resolve(self, id, token=None):
        return self.get(f"/id/{id}", token, headers={"Accept": "application/json"}, allow_redirects=True)


def counts(report):
    """A run's status, and those of its counts that are not zero."""
    names = ("added", "updated", "withdrawn", "unchanged", "failed")
    return report["status"], {name: report[name] for name in names if report[name]}


def problems(report):
    return "\n".join(problem["message"] for problem in report["problems"])
