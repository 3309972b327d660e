"""The public names of `formats` and `catalog` are kept for good, so they are exactly those in the manual."""

import inspect
import re
from importlib import import_module
from pathlib import Path

import pytest

DOCS = Path(__file__).parents[1] / "docs"
each_module = pytest.mark.parametrize(
    ("module", "page"), [("formats", "formats.md"), ("catalog", "catalog.md"), ("catalog.rest", "catalog.md")]
)


def documented(module, page):
    """Each name in the first column of the module's table, with its parameters if it has any."""
    table = re.search(rf"^\| In `{module}` \|.*\n((?:\|.*\n)+)", (DOCS / page).read_text(), re.MULTILINE)[1]
    cells = " ".join(row.split("|")[1] for row in table.splitlines())
    return re.findall(r"`([\w.]+)(\(.*?\))?`", cells)


def has_field(owner, name):
    """Also one that only instances have."""
    return hasattr(owner, name) or re.search(rf"(self\.|^    ){name}(: | =)", inspect.getsource(owner), re.M)


@each_module
def test_the_exports_are_the_documented_names(module, page):
    names = {name.partition(".")[0] for name, _ in documented(module, page)}
    assert sorted(names) == sorted(import_module(module).__all__)


@each_module
def test_the_documented_members_and_signatures_are_the_real_ones(module, page):
    for name, parameters in documented(module, page):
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
            assert twin.default == it.default or (it.default is ... and twin.default is not it.empty), (
                name,
                it,
            )
        # Parameters for the project's own use may follow, if no caller needs them.
        others = [it for it in real if it.name not in stated and it.kind != it.VAR_KEYWORD]
        assert all(it.default is not it.empty for it in others), name
