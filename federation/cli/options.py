"""The types and options that several commands share, so that each reads alike everywhere."""

from collections.abc import Iterable

import click

from accession.holdings.rights import GRANTABLE
from accession.state import Access
from accession.wishes import read_embargo
from federation.cli.values import Checked
from federation.settings import check_database
from formats.citation import STYLES


def one_of(choices: Iterable[str]) -> "click.Choice[str]":
    return click.Choice(list(choices), case_sensitive=False)


ACCESS = one_of(it.value for it in Access)
EMBARGO = Checked(read_embargo)

database_option = click.option(
    "--database",
    type=Checked(check_database),
    metavar="URL",
    help="An empty PostgreSQL database to use instead of SQLite.",
)
number_argument = click.argument("number", type=click.IntRange(1, 10**17))
right_option = click.option(
    "--right", type=one_of(it.value for it in GRANTABLE), default="read", show_default=True
)
style_option = click.option("--style", type=one_of(STYLES), default="apa", show_default=True)
