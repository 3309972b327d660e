"""docs/limits.md against the code's constants, the trials, and the other pages."""

import ast
import pkgutil
import re

import pytest

from federation.accounts.attempts import Limit
from tests.limits import trials  # noqa: F401 - it fills the table
from tests.limits.table import FORMAT_ROWS, ROWS, TRIALS
from tests.reference.manual import modules, page, pages, prose, tables

# Constants that bound the node's own work, and that no user meets as a limit.
INTERNAL = {
    "accession.audit": {"MAX_LISTED"},  # a page
    "federation.accounts.oidc": {"MAX_REPLY_BYTES"},
    "federation.backups.packing": {"MAX_LABEL_BYTES"},
    "federation.dav.credentials": {"MAX_SESSIONS"},
    "federation.dav.drafts": {"MAX_AWAITED"},
    "federation.jobs.queue": {"MAX_BACKOFF_SECONDS"},
    "federation.mail.alerts": {"MAX_PROBLEMS_LISTED"},
    "federation.mail.rendering": {"MAX_SUBJECT_CHARACTERS"},
    "federation.operating.logs": {"MAX_FIELD_CHARACTERS"},
    "federation.resuming": {"MAX_PAUSE_SECONDS"},
    "federation.stores.letters": {"MAX_LISTED"},
    "federation.web.charts": {"MAX_YEAR_BARS"},
    "federation.web.signposts": {"MAX_HEADER_URL_CHARACTERS"},
    "formats.tables": {"MAX_CELL_CHARACTERS"},
    "harvest.dump.logs": {"MAX_SMALL_SEGMENTS"},
    "harvest.foreign.sealing": {"MAX_HOPS"},
    "harvest.run": {"MAX_MESSAGE_CHARACTERS"},
    "harvest.sources.oai": {"MAX_RESTARTS"},
    "harvest.sources.paging": {"MAX_REPEATED_PAGES"},
    "harvest.sources.sitemap": {"MAX_FAILING_PAGES"},
}
# Phrases that read like a limit, and only say how the node works.
NO_LIMITS = {
    "accession-numbers.md": ["the first 40 hexadecimal digits"],
    "ado.md": ["is over 100 bytes"],
    "architecture.md": ["among up to 250 deposits", "up to two further processes"],
    "dump.md": ["more than 16 small segments", "segments of up to 4 MiB", "Up to 1,000 entries they"],
    "ermrest.md": ["Up to 32 reads run at once"],
    "http.md": ["loses at most the last 64 MiB"],
    "stores.md": ["an ADO over 8 MiB"],
}
MEASUREMENTS = ("performance.md", "testing.md")
BOUND = "up to|at most|(may|can) (have|take|hold|ask)|over|(more|larger|longer) than"
NUMBER = r"\d|(two|three|four|five|six|seven|eight|nine|ten|twenty)\b"
STATES_A_LIMIT = re.compile(rf"\b(({BOUND}) ({NUMBER})|the (first|last) \d).{{0,30}}", re.IGNORECASE)


def test_every_row_has_a_trial_and_every_trial_a_row():
    assert sorted(TRIALS) == sorted([*ROWS, *FORMAT_ROWS])
    assert [phrase for phrase, (name, _) in FORMAT_ROWS.items() if phrase not in prose(name)] == []


@pytest.mark.parametrize("what", [what for what, it in TRIALS.items() if it.constant])
def test_a_row_gives_the_value_of_its_constant(what):
    trial, row = TRIALS[what], ROWS.get(what) or FORMAT_ROWS[what][1]
    value = pkgutil.resolve_name(trial.constant)
    if isinstance(value, Limit):
        assert (value.most, value.seconds) == (row.value, row.seconds)
    else:
        assert value == row.value * trial.scale


def test_every_limit_in_the_code_has_a_row():
    found = {
        f"{module}:{name}"
        for module, tree in modules().items()
        for it in tree.body
        if isinstance(it, ast.Assign)
        if (name := ast.unparse(it.targets[0])).startswith("MAX_")
        or module.endswith(".limits")
        or ast.unparse(it.value).startswith("Limit(")
    }
    internal = {f"{module}:{name}" for module, names in INTERNAL.items() for name in names}
    assert found - {it.constant for it in TRIALS.values()} == internal


@pytest.mark.parametrize("name", [it for it in pages() if it not in ("limits.md", *MEASUREMENTS)])
def test_no_other_page_states_a_limit(name):
    """It links to docs/limits.md instead, so that there is one value to keep true."""
    assert [head for head, *_ in tables(page(name)) if "Limit" in head] == []
    text = prose(name)
    for phrase in [*NO_LIMITS.get(name, ()), *(it for it, (at, _) in FORMAT_ROWS.items() if at == name)]:
        assert phrase in text
        text = text.replace(phrase, "")
    assert [it[0] for it in STATES_A_LIMIT.finditer(text)] == []
