"""What all commands have in common: wrong usage, choices, removals and interruption."""

import json
import shlex
import signal
import subprocess

import pytest

from tests.support.nodes import SHEAF, sheaf, wait_for


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("peer add a . --every soon", "not an interval"),
        ("peer set a --every 0s", "not an interval"),
        ("peer add a . --cron '0 25 * * *'", "not a cron line"),
        ("peer add a . --cron '0 0 30 2 *'", "never comes"),
        ("peer add a . --key abc", "64 hexadecimal"),
        ("peer add a . --proxy ftp://127.0.0.1", "http or https"),
        ("peer probe . --token 'a b'", "no token has"),
        ("peer add a . --timeout nan", "not a number"),
        ("peer add a . --delay nan", "not a number"),
        ("peer set a --url gopher://127.0.0.1", "URL must be"),
        ("init new --name 'a b'", "repository name"),
        ("init new --name A --url nowhere", "a node's URL"),
        ("init new --name A --database sqlite", "postgresql://"),
        ("restore /dev/null new --database sqlite", "postgresql://"),
        ("token add x --days nan", "not a number"),
        ("token add x --days 0", "range"),
        ("user token a@example.org --days 3651", "range"),
        ("access set x --embargo soon", "end of an embargo"),
        ("deposit . --to nowhere", "a node's URL"),
        ("account reset a@example.org --to nowhere", "a node's URL"),
        ("attribute find depth --least nan", "not a number"),
        ("rules run after_deposit --change access", "NAME=VALUE"),
        ("audit --since soon", "not a date"),
        ("search --bbox 1,2,3", "bounding box"),
        ("search --begin soon", "not a date"),
        ("search --end soon", "not a date"),
        ("history diff a:b --since soon", "nor a date"),
        ("history diff a:b --since 2020-01-01 --until soon", "nor a date"),
    ],
)
def test_a_malformed_option_is_status_2(tmp_path, monkeypatch, line, cause):
    monkeypatch.chdir(tmp_path)
    words = shlex.split(line)
    result = sheaf(*words, "--json")
    assert (result.status, result.json["error"]["code"]) == (2, "usage")
    assert f"'{words[-2]}'" in result.err and cause in result.err
    assert list(tmp_path.iterdir()) == []


def test_choices_are_read_in_any_case_and_removals_read_alike(sqlite_site):
    site = sqlite_site
    assert site.ok("show", site.deposit("Kelp", "--access", "Restricted")["name"])["access"] == "restricted"
    assert "Kelp" in site.ok("search", "--format", "CSV")["text"]
    additions = {"peer": [site.dump], "part": ["--subject", "kelp"], "group": [], "collection": []}
    for command, rest in additions.items():
        site.ok(command, "add", "shelf", *rest)
        assert site.ok(command, "remove", "shelf") == {"removed": "shelf"}


def test_an_interrupted_command_still_prints_one_document(web_server):
    silent = web_server(lambda request: silent.closing.wait() and b"")
    with subprocess.Popen([SHEAF, "peer", "probe", silent.url, "--json"], stdout=subprocess.PIPE) as command:
        wait_for(lambda: silent.requests)
        command.send_signal(signal.SIGINT)
        assert json.load(command.stdout)["error"]["code"] == "interrupted"
    assert command.returncode == 130


def test_a_line_break_in_a_cell_makes_no_row(sqlite_site):
    name = sqlite_site.deposit("Kelp")["name"]
    sqlite_site.ok("attribute", "set", name, "site", "north\r\n  forged")
    assert sqlite_site.run("attribute", "find", "site").out.decode() == f"{name}  north forged\n"
