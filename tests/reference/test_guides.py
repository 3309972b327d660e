"""Runs the commands of the tutorial and the how-tos, as a reader would paste them."""

import os
import re
import signal
import subprocess
from contextlib import suppress
from pathlib import Path

import pytest

from tests.support.nodes import SHEAF
from tests.support.ports import free_port

TOP = Path(__file__).parents[2]


def blocks(page):
    return re.findall(r"^```sh\n(.*?)^```", (TOP / "docs" / page).read_text(), re.M | re.S)


@pytest.fixture
def bash(tmp_path):
    def run(script, **variables):
        path = {"PATH": f"{Path(SHEAF).parent}:{os.environ['PATH']}"}
        with (tmp_path / "output").open("wb") as out:
            command, options = ["bash", "-xeo", "pipefail", "-c", script], {"stdout": out, "stderr": out}
            shell = subprocess.Popen(
                command, cwd=tmp_path, env=os.environ | path | variables, start_new_session=True, **options
            )
        try:
            assert shell.wait(300) == 0, (tmp_path / "output").read_text()
        finally:
            with suppress(ProcessLookupError):
                os.killpg(shell.pid, signal.SIGKILL)
        return (tmp_path / "output").read_text()

    return run


def test_the_tutorial(bash):
    script = "".join(blocks("tutorial.md")[1:])  # the first installs Sheaf
    for port in ("8401", "8402"):
        script = script.replace(f":{port}", f":{free_port()}")
    output = bash(script, SAMPLES=str(TOP / "samples"))
    assert "\nthe same bytes\n" in output and "The depth gauge was faulty." in output


def test_depositing(bash, sqlite_site):
    site = sqlite_site.serve()
    site.token("colleague@example.org")
    bash("".join(blocks("depositing.md")), NODE=site.url, SHEAF_TOKEN=site.token("you@example.org"))
    record = site.ok("show", site.ok("audit", "--action", "withdraw")[0]["subject"])
    assert (record["state"], record["access"], len(record["versions"])) == ("withdrawn", "public", 2)


def test_finding(bash, sqlite_site, tmp_path):
    site = sqlite_site.serve()
    site.ok("deposit", TOP / "samples/deposits/kelp-survey")
    output = bash("".join(blocks("finding.md")), NODE=site.url, SHEAF_TOKEN=site.token("you@example.org"))
    assert "\n@" in output and '"state": "published"' in output and f"{site.url}/searches/search-" in output
    assert (tmp_path / "counts.csv").read_text() == (
        TOP / "samples/deposits/kelp-survey/counts.csv"
    ).read_text()
