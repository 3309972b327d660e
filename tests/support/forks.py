"""Starts `sheaf` in a process of its own, forked from one that has done the imports, which take a second."""

import atexit
import gc
import importlib
import json
import os
import runpy
import signal
import subprocess
import sys
import threading
import time
import traceback
from functools import cache
from pathlib import Path

_PRELOADED = ["federation.server", "federation.operating.serving", "federation.cli.nodes", "psycopg"]
_turn = threading.Lock()


def _environment():
    return {name: it for name, it in os.environ.items() if not name.startswith("PYTEST_")}


_AT_START = _environment()


def start(module, words, log):
    """Like `python -m module words >> log 2>&1`. Benchmarks get just that, as do tests that set variables."""
    words = [str(it) for it in words]
    if "PYTEST_CURRENT_TEST" in os.environ and _environment() == _AT_START:
        return _Forked(_ask({"module": module, "words": words, "log": str(log), "cwd": str(Path.cwd())}))
    with Path(log).open("ab") as out:
        return subprocess.Popen([sys.executable, "-m", module, *words], stdout=out, stderr=out)


class _Forked:
    """As much of `Popen` as the tests use."""

    def __init__(self, pid):
        self.pid, self.returncode = pid, None

    def poll(self):
        if self.returncode is None:
            self.returncode = _ask({"poll": self.pid})
        return self.returncode

    def wait(self, timeout=3_600):
        deadline = time.monotonic() + timeout
        while self.poll() is None:
            if time.monotonic() > deadline:
                raise subprocess.TimeoutExpired(str(self.pid), timeout)
            time.sleep(0.005)
        return self.returncode

    def send_signal(self, number):
        if self.poll() is None:
            os.kill(self.pid, number)

    def terminate(self):
        self.send_signal(signal.SIGTERM)

    def kill(self):
        self.send_signal(signal.SIGKILL)


@cache
def _parent():
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    parent = subprocess.Popen([sys.executable, "-m", __name__], cwd=Path(__file__).parents[2], **pipes)
    atexit.register(parent.communicate)
    return parent


def _ask(request):
    with _turn:
        print(json.dumps(request), file=_parent().stdin, flush=True)
        return json.loads(_parent().stdout.readline())


def _answer_requests():
    for name in _PRELOADED:
        importlib.import_module(name)
    gc.freeze()
    ended = {}
    for request in map(json.loads, sys.stdin):
        if pid := request.get("poll"):
            if pid not in ended and (found := os.waitpid(pid, os.WNOHANG))[0]:
                ended[pid] = os.waitstatus_to_exitcode(found[1])
            reply = ended.get(pid)
        elif reply := os.fork():
            ended.pop(reply, None)
        else:
            _become(**request)
        print(json.dumps(reply), flush=True)


def _become(module, words, log, cwd):
    out = os.open(log, os.O_WRONLY | os.O_APPEND | os.O_CREAT)
    for source, target in ((os.open(os.devnull, os.O_RDONLY), 0), (out, 1), (out, 2)):
        os.dup2(source, target)
    os.chdir(cwd)
    sys.argv[1:], status = words, 1
    try:
        runpy.run_module(module, run_name="__main__", alter_sys=True)
    except SystemExit as exit:
        status = exit.code or 0
    except BaseException:
        traceback.print_exc()
    sys.stdout.flush()
    os._exit(status)


if __name__ == "__main__":
    _answer_requests()
