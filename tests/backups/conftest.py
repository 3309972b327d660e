import subprocess
import sys


def crash(how, step, *words):
    """The exit status of a command that is killed, or finds the disk full, at that step."""
    command = [sys.executable, "-m", "tests.support.crash", how, *map(str, (step, *words))]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert "Traceback" not in done.stderr
    return done.returncode


def contents(folder):
    """Of every file, but those that SQLite and the locks make when a database is merely opened."""
    files = (it for it in folder.rglob("*") if it.is_file() and it.parent.name != "locks")
    return {it: it.read_bytes() for it in files if not it.name.endswith(("-shm", "-wal"))}
