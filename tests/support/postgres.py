"""A throwaway PostgreSQL server on loopback, from the system's programs."""

import itertools
import os
import pwd
import shutil
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

import psycopg

from tests.support.ports import free_port


def programs():
    """The folder of `initdb`: on the PATH, or else the newest of Debian's."""
    debian = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"), key=lambda it: float(it.parts[-3]))
    initdb = shutil.which("initdb") or (debian and debian[-1])
    assert initdb, "the tests need PostgreSQL's server: install it, or put its initdb on the PATH"
    return Path(initdb).resolve().parent


class Postgres:
    def __init__(self, *, durable=False):
        self.port = free_port()
        self._durable = durable
        self._numbers = itertools.count(1)
        beside_the_tests = None if durable else os.environ.get("PYTEST_DEBUG_TEMPROOT")
        self._folder = Path(tempfile.mkdtemp(prefix="sheaf-postgres-", dir=beside_the_tests))
        self._data = self._folder / "data"
        self._run_as = {}
        self._bin = programs()
        if os.geteuid() == 0:
            self._hand_to_nobody()

    def __enter__(self):
        self._run(
            "initdb", "--no-sync", "--username=sheaf", "--auth=trust", "--encoding=UTF8", "--locale=C.UTF-8"
        )
        self._start()
        return self

    def _start(self):
        options = f"-p {self.port} -h 127.0.0.1 -k '' -c max_connections=300"
        if not self._durable:
            options += " -c fsync=off -c autovacuum=off"
        self._run("pg_ctl", "start", "--wait", "--log", self._folder / "log", "--options", options)

    @contextmanager
    def down(self):
        self._run("pg_ctl", "stop", "--mode=fast")
        try:
            yield
        finally:
            self._start()

    def __exit__(self, *_):
        self._run("pg_ctl", "stop", "--mode=immediate")
        shutil.rmtree(self._folder)

    def new_database(self):
        """Create an empty database and return its URL."""
        name = f"db{next(self._numbers)}"
        with psycopg.connect(self._url("postgres"), autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name}")
        return self._url(name)

    def client(self, program, url, *words, input=None):
        """The output of psql or pg_dump."""
        done = subprocess.run(
            [self._bin / program, "--dbname", url, *words], input=input, capture_output=True
        )
        assert done.returncode == 0, done.stderr.decode()
        return done.stdout

    def _url(self, database):
        return f"postgresql://sheaf@127.0.0.1:{self.port}/{database}"

    def _hand_to_nobody(self):
        """PostgreSQL refuses to run as root."""
        nobody = pwd.getpwnam("nobody")
        os.chown(self._folder, nobody.pw_uid, nobody.pw_gid)
        self._run_as = {"user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": []}

    def _run(self, program, *words):
        command = [self._bin / program, "--pgdata", self._data, *words]
        done = subprocess.run(command, cwd=self._folder, capture_output=True, text=True, **self._run_as)
        assert done.returncode == 0, done.stdout + done.stderr
