import os
import pty
import socket
import subprocess
import sys

import pytest

from tests.support.nodes import SHEAF, sheaf, sheaf_process, write_dataset
from tests.support.ports import free_port


def test_secrets_are_kept_close(site):
    token = site.token("author@example.org")
    for name in ("signing.key", "sheaf.toml"):
        assert (site.folder / name).stat().st_mode & 0o777 == 0o600
    assert not any(token.encode() in path.read_bytes() for path in site.folder.rglob("*") if path.is_file())
    assert "already has an account" in site.fails("user", "add", "AUTHOR@example.org")
    assert [sorted(it) for it in site.ok("user", "list")] == [
        ["admin", "disabled", "email", "groups", "userid"]
    ]


def test_a_new_token_ends_the_old_one(sqlite_site):
    old = sqlite_site.token("author@example.org")
    new = sqlite_site.ok("user", "token", "author@example.org")["token"]
    sqlite_site.serve()
    assert [sqlite_site.get("/api", token).status_code for token in (old, new)] == [401, 200]


def test_init_does_not_take_over_a_folder_that_the_node_would_clear(tmp_path):
    (tmp_path / "uploads").mkdir()
    (tmp_path / "uploads/mine.txt").write_text("mine")
    assert "already holds uploads" in sheaf("init", tmp_path, "--name", "ONE").err
    assert [it.name for it in tmp_path.rglob("*")] == ["uploads", "mine.txt"]


@pytest.mark.parametrize("identity", [["--as", ""], ["--token", "placeholder"]])
def test_a_command_meant_for_a_user_never_runs_as_the_operator(sqlite_site, tmp_path, identity):
    for words in ["deposit", write_dataset(tmp_path / "in", "Kelp")], ["group", "add", "lab"]:
        result = sqlite_site.run(*words, *identity)
        assert result.status == 2 and identity[0] in result.err
    assert sqlite_site.titles() == sqlite_site.ok("group", "list") == []


def test_a_token_in_the_environment_is_only_for_other_nodes(sqlite_site, monkeypatch):
    monkeypatch.setenv("SHEAF_TOKEN", "placeholder")
    assert sqlite_site.run("group", "add", "lab").status == 0


def test_a_failed_init_leaves_nothing_and_harms_nothing(tmp_path, postgres):
    database = postgres.new_database()
    assert sheaf("init", tmp_path / "one", "--name", "ONE", "--database", database).status == 0
    refusals = {
        "already holds a node": ["--name", "TWO", "--database", database],
        "database": ["--name", "TWO", "--database", f"postgresql://127.0.0.1:{free_port()}/none"],
    }
    for message, options in refusals.items():
        result = sheaf("init", tmp_path / "two", *options)
        assert result.status == 1 and message in result.err
        assert not (tmp_path / "two").exists()
    assert "already holds" in sheaf("init", tmp_path / "one", "--name", "ONE").err
    assert sheaf("-C", tmp_path / "one", "info", "--json").json["name"] == "ONE"


def test_the_node_is_chosen_by_flag_environment_or_folder(sqlite_site, tmp_path):
    environment = os.environ | {"SHEAF_NODE": str(sqlite_site.folder)}
    assert sheaf_process("--json", "info", env=environment).json["name"] == "CEED"
    assert sheaf_process("info", "--json", cwd=sqlite_site.folder).json["name"] == "CEED"
    assert "is not a Sheaf node" in sheaf_process("info", cwd=tmp_path).err


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_settings_read_as_an_editor_saves_them(sqlite_site, encoding):
    path = sqlite_site.folder / "sheaf.toml"
    path.write_text(path.read_text(), encoding=encoding, newline="\r\n")
    assert sqlite_site.ok("info")["url"] == sqlite_site.url


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format = 1", "format = 2", "has format 2"),
        ("format = 1", "formt = 1", "unknown field `formt`"),
        ("format = 1", "format =", "line 1"),
        ('"CEED"', '"OTHER"', "holdings are those of CEED"),
    ],
)
def test_faulty_settings_are_named(sqlite_site, old, new, message):
    path = sqlite_site.folder / "sheaf.toml"
    path.write_text(path.read_text().replace(old, new))
    assert message in sqlite_site.fails("search")


def test_wrong_usage_is_status_2_and_still_one_json_document(sqlite_site):
    for words in (
        ["deposit"],
        ["frobnicate"],
        ["peer", "add", "a", ".", "--every", "1h", "--cron", "* * * * *"],
    ):
        result = sqlite_site.run(*words, "--json")
        assert (result.status, result.json["error"]["code"]) == (2, "usage")


def test_bad_peers_are_refused(sqlite_site):
    add = ["peer", "add", "--kind", "dump"]
    assert "URL must be" in sqlite_site.fails(*add, "a", "gopher://127.0.0.1/")
    assert "URL must be" in sqlite_site.fails(*add, "a", "http://127.0.0.1:port/")
    assert "no peer named" in sqlite_site.fails("harvest", "a")


def test_a_port_in_use_is_named(sqlite_site):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        result = sheaf_process("-C", sqlite_site.folder, "serve", "--port", taken.getsockname()[1])
    assert result.status == 1 and "cannot listen" in result.err


def test_the_filled_in_template_converts_and_deposits(sqlite_site, tmp_path):
    folder = write_dataset(tmp_path / "in", "")
    form = sheaf("template", "--class", "D").out.decode()
    form = form.replace("_title;'TBD'", "_title;'Kelp'").replace("_creator;'TBD'", "_creator;'Example, A.'")
    (folder / "form.bkm").write_text(form)
    (folder / "metadata.bkm").unlink()
    (folder / "metadata.ttl").write_bytes(sheaf("convert", folder / "form.bkm", "--to", "turtle").out)
    (record,) = sheaf("convert", folder / "metadata.ttl", "--to", "json").json
    assert (record["title"], record["creators"]) == ("Kelp", [{"name": "Example, A."}])
    assert sqlite_site.ok("show", sqlite_site.ok("deposit", folder)["name"])["title"] == "Kelp"


def test_a_title_cannot_steer_the_terminal(sqlite_site):
    name = sqlite_site.deposit("Kelp\x1b[2J")["name"]
    for words in (["search"], ["show", name], ["cite", name]):
        out = sqlite_site.run(*words).out
        assert b"Kelp" in out and b"\x1b" not in out


def test_a_progress_bar_shows_on_a_terminal_only(sqlite_site, tmp_path):
    command = [SHEAF, "-C", sqlite_site.folder, "deposit", write_dataset(tmp_path / "in", "Kelp")]
    assert subprocess.run(command, capture_output=True, check=True).stderr == b""
    reader, terminal = pty.openpty()
    subprocess.run(
        command, stdout=subprocess.DEVNULL, stderr=terminal, env=os.environ | {"TERM": "xterm"}, check=True
    )
    assert b"Depositing" in os.read(reader, 1 << 16)
    os.close(reader)
    os.close(terminal)


def test_help_imports_nothing_heavy():
    script = (
        "import sys; from federation.cli import run; run(['--help']); print(*sys.modules, file=sys.stderr)"
    )
    modules = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    ).stderr.split()
    assert "click" in modules
    assert not {"aiohttp", "catalog", "formats", "rich"} & set(modules)
