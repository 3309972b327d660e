"""Runs a command in a fork of this process, and kills it at the Nth moment that matters to the disk."""

import itertools
import os
import pickle
import signal
import traceback

from catalog.storage.postgres import PostgresSql
from catalog.storage.sqlite import SqliteSql
from tests.support.nodes import sheaf

_STEPS = [
    *((os, name) for name in ("fsync", "rename", "replace", "unlink")),
    (SqliteSql, "commit"),
    (PostgresSql, "commit"),
]


def run_until_killed(moment, *words):
    """Gives None, or the result if the command ended first. There is a moment before and after each step."""
    reading, writing = os.pipe()
    if (child := os.fork()) == 0:
        try:
            _arm(moment)
            outcome = sheaf(*words)
        except BaseException:
            outcome = traceback.format_exc()
        try:
            with os.fdopen(writing, "wb") as out:
                pickle.dump(outcome, out)
        finally:
            os._exit(0)
    os.close(writing)
    with os.fdopen(reading, "rb") as pipe:
        sent = pipe.read()
    if os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == -signal.SIGKILL:
        return None
    outcome = pickle.loads(sent)
    assert not isinstance(outcome, str), outcome
    return outcome


def _arm(moment):
    moments = itertools.count(1)

    def pass_moment():
        if next(moments) == moment:
            os.kill(os.getpid(), signal.SIGKILL)

    def deadly(step):
        def wrapper(*arguments, **options):
            pass_moment()
            result = step(*arguments, **options)
            pass_moment()
            return result

        return wrapper

    for owner, name in _STEPS:
        setattr(owner, name, deadly(getattr(owner, name)))
