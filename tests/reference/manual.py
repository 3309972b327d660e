"""Reads the manual and the source, for the tests that compare them."""

import ast
import re
from functools import cache
from pathlib import Path

ROOT = Path(__file__).parents[2]
PACKAGES = ("accession", "catalog", "federation", "formats", "harvest")


def page(name):
    return (ROOT / "docs" / name).read_text()


def pages():
    return [*sorted(it.name for it in (ROOT / "docs").glob("*.md")), "../README.md"]


def without_code(text):
    return re.sub(r"```.*?```", "", text, flags=re.DOTALL)


def prose(name):
    """A page on one line, so that a phrase is found wherever the lines break."""
    return " ".join(without_code(page(name)).split())


def tables(text):
    """Each table as its rows of cells, the head first."""
    for table in re.findall(r"^\|.*\n\|-.*\n(?:\|.*\n)*", text, re.MULTILINE):
        head, _, *rows = (re.split(r"(?<!\\)\|", line)[1:-1] for line in table.splitlines())
        yield [[cell.strip().replace("\\|", "|") for cell in row] for row in (head, *rows)]


def rows_of(name, first_heading):
    return [row for head, *rows in tables(page(name)) if head[0] == first_heading for row in rows]


def spans(text):
    return re.findall(r"`([^`]+)`", without_code(text))


@cache
def modules():
    """The syntax tree of each of the product's modules, by name."""
    paths = sorted(path for package in PACKAGES for path in (ROOT / package).rglob("*.py"))
    names = (".".join(it.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__") for it in paths)
    return {name: ast.parse(path.read_text()) for name, path in zip(names, paths, strict=True)}
