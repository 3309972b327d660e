"""Sheaf as others get it: installed into a new environment, and run as a service."""

import json
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from federation.settings import Settings
from tests.support.nodes import SHEAF
from tests.support.ports import free_port

ROOT = Path(__file__).parents[2]


def run(*words, status=0, **options):
    done = subprocess.run([str(it) for it in words], capture_output=True, text=True, **options)
    assert done.returncode == status and "Traceback" not in done.stderr, done.stdout + done.stderr
    return done


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="systemd is absent")
def test_systemd_accepts_the_sample_unit(tmp_path):
    unit = (ROOT / "samples/operating/sheaf.service").read_text()
    (tmp_path / "sheaf.service").write_text(unit.replace("/opt/sheaf/bin/sheaf", SHEAF))
    done = run("systemd-analyze", "verify", tmp_path / "sheaf.service")
    assert "sheaf.service" not in done.stdout + done.stderr  # it only warns of a misspelt key
    assert int(re.search(r"TimeoutStopSec=(\d+)", unit)[1]) > Settings(name="A", url="").stop_seconds


@pytest.mark.soak
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_it_runs_outside_the_checkout_and_its_hints_install_the_extras(
    source, tmp_path, postgres, monkeypatch
):
    """It needs a package index. The git URL gives what is committed."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("PYTHONPATH", raising=False)
    wanted = f"git+{ROOT.as_uri()}@{run('git', '-C', ROOT, 'rev-parse', 'HEAD').stdout.strip()}"
    if source == "wheel":
        run(sys.executable, "-m", "build", "--outdir", "dist", ROOT)  # by way of the source distribution
        (wanted,) = Path("dist").glob("*.whl")
    run(sys.executable, "-m", "venv", "new env")
    run("new env/bin/python", "-m", "pip", "install", "--quiet", wanted)
    sheaf = tmp_path / "new env/bin/sheaf"
    assert json.loads(run(sheaf, "demo", "--exit", "--json").stdout)["accession"].startswith("COAST_")
    load_every_command = "from federation.cli import *; [sheaf.get_command(None, it) for it in COMMANDS]"
    run("new env/bin/python", "-c", load_every_command)

    def follow(hint):
        run(*shlex.split(hint.partition(" with: ")[2]))

    init = [sheaf, "init", "node", "--name", "NEW", "--url", f"http://127.0.0.1:{free_port()}", "--json"]
    init += ["--database", postgres.new_database()]
    follow(json.loads(run(*init, status=1).stdout)["error"]["hint"])
    run(*init)
    down = f"127.0.0.1:{free_port()}"
    with Path("node/sheaf.toml").open("a") as settings:
        settings.write(f'ldap = {{ url = "ldap://{down}", user_base = "dc=example" }}\n')
        settings.write(f'oidc = {{ issuer = "http://{down}", client_id = "node" }}\n')
        settings.write(f'stores.cloud = {{ kind = "s3", bucket = "b", endpoint = "http://{down}" }}\n')

    def hints():
        checks = json.loads(run(sheaf, "-C", "node", "doctor", "--json", status=1).stdout)["checks"]
        return [it["hint"] for it in checks if it["check"] == "extras"]

    missing = hints()
    assert len(missing) == 3
    for hint in missing:
        follow(hint)
    assert hints() == [None]
