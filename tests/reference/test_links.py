"""The links between the manual's pages."""

import re

import pytest

from tests.reference.manual import ROOT, pages, without_code

DOCS = ROOT / "docs"


def links_of(path):
    targets = re.findall(r"\]\(([^)\s]+)\)", without_code(path.read_text()))
    for file, _, anchor in (it.partition("#") for it in targets if not re.match(r"\w+:", it)):
        yield (path.parent / file).resolve() if file else path.resolve(), anchor


def anchors_of(path):
    """As GitHub makes them."""
    headings = re.findall(r"^#+ (.+)", without_code(path.read_text()), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", it.lower()).replace(" ", "-") for it in headings}


@pytest.mark.parametrize("name", pages())
def test_every_link_leads_to_a_file_and_a_heading(name):
    broken = [
        f"{path.name}#{anchor}"
        for path, anchor in links_of(DOCS / name)
        if not path.exists() or (anchor and anchor not in anchors_of(path))
    ]
    assert broken == []


def test_every_page_can_be_reached_from_the_readme():
    reached = [(ROOT / "README.md").resolve()]
    for path in reached:
        reached += {it for it, _ in links_of(path) if it.suffix == ".md" and it.exists()} - set(reached)
    assert [it for it in pages() if (DOCS / it).resolve() not in reached] == []
