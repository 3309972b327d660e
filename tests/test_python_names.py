"""The public names are kept for good, so they are exactly those in the manual."""

import inspect
import pickle
import re
from importlib import import_module
from pathlib import Path

import pytest

from federation.client import Error, NodeClient, open_node
from tests.people.conftest import OWNER, add_people
from tests.policy.conftest import rule, set_rules
from tests.support.nodes import write_dataset

DOCS = Path(__file__).parents[1] / "docs"
MANUAL = (DOCS / "python.md").read_text()
EXAMPLES = dict(re.findall(r"^## ([^\n]*)\n.*?```python\n(.*?)```", MANUAL, re.MULTILINE | re.DOTALL))
each_module = pytest.mark.parametrize(
    "module", ["federation.client", "formats", "catalog", "catalog.rest", "accession.rules.services"]
)


def documented(module):
    """Each name in the first column of the module's table, with its parameters if it has any."""
    table = re.search(rf"^\| In `{module}` \|.*\n((?:\|.*\n)+)", MANUAL, re.MULTILINE)[1]
    cells = " ".join(row.split("|")[1] for row in table.splitlines())
    return re.findall(r"`([\w.]+)(\(.*?\))?`", cells)


def has_field(owner, name):
    """Also one that only instances have."""
    return hasattr(owner, name) or re.search(
        rf"(self\.|^    ){name}(: | =|, self)", inspect.getsource(owner), re.M
    )


@each_module
def test_the_exports_are_the_documented_names(module):
    names = {name.partition(".")[0] for name, _ in documented(module)}
    assert sorted(names) == sorted(import_module(module).__all__)


@each_module
def test_the_documented_members_and_signatures_are_the_real_ones(module):
    for name, parameters in documented(module):
        top, _, member = name.partition(".")
        owner = getattr(import_module(module), top)
        if not parameters:
            assert not member or has_field(owner, member), name
            continue
        real = inspect.signature(getattr(owner, member) if member else owner).parameters
        real = [it for it in real.values() if it.name != "self"]
        stated = inspect.signature(eval(f"lambda {parameters[1:-1]}: None")).parameters
        for position, it in enumerate(stated.values()):
            twin = next((each for each in real if each.name == it.name), None)
            assert twin and twin.kind == it.kind, (name, it)
            assert it.kind == it.KEYWORD_ONLY or real[position] is twin, (name, it)
            has_some_default = it.default is ... and twin.default is not it.empty
            assert twin.default == it.default or has_some_default, (name, it)
        # Parameters for the project's own use may follow, if no caller needs them.
        others = [it for it in real if it.name not in stated and it.kind != it.VAR_KEYWORD]
        assert all(it.default is not it.empty for it in others), name


def test_every_call_of_a_client_is_documented():
    calls = {f"NodeClient.{name}" for name in vars(NodeClient) if not name.startswith("_")}
    assert calls <= dict(documented("federation.client")).keys()


def test_an_error_crosses_to_another_process(tmp_path):
    with pytest.raises(Error) as caught:
        open_node(tmp_path)
    copy = pickle.loads(pickle.dumps(caught.value))
    assert (str(copy), copy.code, copy.status) == (str(caught.value), "not-found", 404)


@pytest.mark.parametrize("heading", [it for it in EXAMPLES if it not in ("A node", "Plug-ins")])
def test_the_examples_that_need_no_node_run(heading, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(EXAMPLES[heading], {})


def test_the_clients_example_runs(sqlite_site, tmp_path, monkeypatch):
    site, token = sqlite_site, add_people(sqlite_site)[OWNER]
    site.ok("user", "add", "colleague@example.org")
    site.serve()
    folder = write_dataset(tmp_path / "work/kelp-survey", "Kelp")
    (folder / "metadata.bkm").unlink()
    (folder / "metadata.toml").write_text('title = "Kelp"\ncreator = "Example, A."\nyear = 2024')
    monkeypatch.chdir(folder.parent)
    names = {}
    exec(EXAMPLES["A node"].replace("https://data.example.org", site.url).replace("sheaf_…", token), names)
    assert [it.stem for it in Path().glob("*.tar")] == [names["receipt"]["accession"]]


def test_the_example_with_ermrests_client_runs(sqlite_site):
    site, token = sqlite_site, add_people(sqlite_site)[OWNER]
    site.deposit("Kelp")
    site.serve()
    example = re.search(r"```python\n(.*?)```", (DOCS / "ermrest.md").read_text(), re.DOTALL)[1]
    exec(example.replace("127.0.0.1:8400", site.url.removeprefix("http://")), names := {"TOKEN": token})
    assert list(names["titles"]) == [{"title": "Kelp"}]


def test_the_plug_ins_example_runs(sqlite_site, tmp_path, monkeypatch):
    (info := tmp_path / "site/manual-1.dist-info").mkdir(parents=True)
    (info / "METADATA").write_text("Name: manual\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[sheaf.micro_services]\nfew_files = from_the_manual:few_files\n")
    (info.parent / "from_the_manual.py").write_text(EXAMPLES["Plug-ins"])
    monkeypatch.syspath_prepend(info.parent)
    site = set_rules(sqlite_site, rule("before_deposit", 'do = "few_files", most = 1'))
    site.deposit("One file")
    assert "more than 1 files" in site.fails(
        "deposit", write_dataset(tmp_path / "2", "Two", {"a": b"a", "b": b"b"})
    )
