import re
from pathlib import Path

import pytest

import formats
from formats import bkm, citation, vocabulary

ROOT = Path(__file__).resolve().parents[2]
SPECIFICATION = (ROOT / "docs/bkm.md").read_text()
MANUAL = (ROOT / "docs/formats.md").read_text()
EXAMPLES = dict(re.findall(r"```(\w+)\n(.*?)```", SPECIFICATION + MANUAL, re.DOTALL))


def test_the_vocabulary_is_exactly_the_published_one():
    """Sealed records hold these names and labels, so a term may be added but never changed."""
    published = re.findall(r"^\| `(\w+\.\d+_\S+)` \| (.*) \|$", SPECIFICATION, re.MULTILINE)
    assert published == [(term.parameter("").full_name, term.label) for term in vocabulary.TERMS]


def test_the_bkm_example_is_canonical():
    assert bkm.read_sealed(EXAMPLES["bkm"].encode()).creators[1].email == "b@example.org"


@pytest.mark.parametrize("syntax", ["xml", "turtle", "toml"])
def test_the_other_examples_read_without_a_warning(syntax):
    warnings = []
    assert "ice" in formats.read_metadata(EXAMPLES[syntax].encode(), warn=warnings.append).title
    assert warnings == []


def test_every_output_and_style_is_documented():
    assert [name for name in (*formats.OUTPUTS, *citation.STYLES) if f"`{name}`" not in MANUAL] == []
