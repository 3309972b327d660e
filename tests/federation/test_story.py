"""The main job from end to end, with real servers and real data."""

import hashlib
import signal
import subprocess

import requests

from tests.support.nodes import SHEAF, sheaf_process, wait_for, write_dataset


def test_a_citation_outlives_revision_withdrawal_and_its_origin(new_site, shared_data, tmp_path):
    a, b, c = sites = [new_site(name) for name in "ABC"]
    for site in sites:
        site.start()
    for site in sites:
        site.serve()
    b.ok("peer", "add", "a", a.url, "--every", "1s")
    c.ok("peer", "add", "b", b.url, "--every", "1s")
    files = {path.name: path.read_bytes() for path in (shared_data / "datasets").iterdir()}
    folder = write_dataset(tmp_path / "field data", "Five field data sets", files)
    first = sheaf_process(
        "deposit", folder, "--to", a.url, "--token", a.token("author@example.org"), "--json"
    ).json
    accession, sealed = first["accession"], a.sealed(first["accession"])

    wait_for(lambda: c.titles() == ["Five field data sets"])
    cited = b.ok("show", first["name"])
    assert {file["path"]: file["sha256"] for file in cited["files"]} == {
        f"data/{name}": hashlib.sha256(content).hexdigest() for name, content in files.items()
    }
    assert c.ok("show", accession)["via"] == ["A", "B"]
    c.ok("get", accession, "-o", tmp_path / "copy.tar")
    assert hashlib.sha256((tmp_path / "copy.tar").read_bytes()).hexdigest() == first["sha256"]

    second = a.deposit("Five field data sets, corrected", "--revises", first["name"], files=files)
    wait_for(lambda: c.titles() == ["Five field data sets, corrected"])
    a.ok("withdraw", first["name"], "--reason", "The scale was miscalibrated")
    wait_for(lambda: c.titles() == [])
    a.stop()

    for site in (b, c):
        shown = sheaf_process("-C", site.folder, "show", accession, "--format", "bkm")
        assert (shown.status, shown.out) == (0, sealed)
        record = site.ok("show", accession)
        assert record["state"] == "withdrawn"
        assert record["tombstone"]["reason"] == "The scale was miscalibrated"
        assert [version["accession"] for version in record["versions"]] == [accession, second["accession"]]
        assert "The scale was miscalibrated" in requests.get(site.ok("cite", accession)["url"]).text
    assert b.resolve(f"{cited['rid']}@{cited['snapshot']}").json()["accession"] == accession
    assert b.resolve(cited["rid"]).json()["accession"] == second["accession"]


def test_the_demo_tells_its_story_and_serves_until_interrupted(tmp_path):
    command = [SHEAF, "demo", "--dir", tmp_path / "demo"]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, text=True) as demo:
        try:
            told = []
            for line in demo.stdout:
                told.append(line.strip())
                if "Ctrl-C" in line:
                    break
            url = [line for line in told if line.startswith("http") and "/id/" in line][-1]
            assert "depth gauge was faulty" in requests.get(url).text
            home, password = told[-1].split()[-1], next(it for it in told if "sign in" in it).split()[-1]
            assert "temperatures at Example Point" in requests.get(f"{home}search?q=tide").text
            form = {"name": "visitor@example.org", "password": password}
            assert "COAST" in requests.Session().post(f"{home}sign-in?next=/operate", form).text
            assert len({line.split("SHA-256")[1].split()[0] for line in told if "SHA-256" in line}) == 1
            for line in told:
                if " -C " in line:
                    subprocess.run(line, shell=True, check=True, cwd=tmp_path, capture_output=True)
        finally:
            demo.send_signal(signal.SIGINT)
        assert demo.wait(60) == 0
    assert len(list(tmp_path.glob("COAST_*.tar"))) == 1
