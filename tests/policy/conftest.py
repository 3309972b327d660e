from pathlib import Path

import pytest

from tests.people.conftest import add_people

SAMPLES = Path(__file__).parents[2] / "samples/rules"


@pytest.fixture
def tokens(site):
    return add_people(site)


def set_rules(site, text):
    (site.folder / "rules.toml").write_text(text)
    site.ok("rules", "check")
    return site


def rule(action, *steps, **keys):
    """A [[rule]] table. A step is the inside of its braces."""
    lines = [f"{name} = {value if isinstance(value, int) else repr(value)}" for name, value in keys.items()]
    return "\n".join(
        ["[[rule]]", f'action = "{action}"', *lines, "steps = [", *(f"  {{ {it} }}," for it in steps), "]\n"]
    )


def attributes(site, id):
    return [tuple(it.values()) for it in site.ok("attribute", "list", id)]


def add_store(site, name):
    folder = site.folder.with_name(f"{site.folder.name}-{name}")
    folder.mkdir()
    site.configure(stores={f"{name}.kind": "folder", f"{name}.path": str(folder)})
    return folder


def ados(folder):
    return sorted(it.stem for it in folder.rglob("*.tar"))
