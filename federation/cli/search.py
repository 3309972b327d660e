"""Commands that search, cite a search, and rebuild the index."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, get_args

import click
import msgspec

from accession.search.exports import EXPORTS
from accession.search.hits import Hit
from accession.search.rebuild import rebuild_index
from accession.search.request import DEFAULT_LIMIT, MAX_LIMIT, Search, Sort
from accession.search.tallies import FACETS
from federation import searching
from federation.cli.console import Console, table, with_console
from federation.cli.options import one_of
from federation.cli.values import Checked
from federation.searching import CitedReply, SearchReply


def _facet_options(command: Callable[..., None]) -> Callable[..., None]:
    for facet in reversed(FACETS):
        command = click.option(f"--{facet}", multiple=True, help=f"Only records with this {facet}.")(command)
    return command


# A word that starts with a minus is part of the query; so is -h, as in -habitat.
@click.command(context_settings={"ignore_unknown_options": True, "help_option_names": ["--help"]})
@click.argument("words", metavar="[QUERY]", nargs=-1)
@_facet_options
@click.option(
    "--bbox",
    type=Checked(lambda it: Search(bbox=it).box),
    default="",
    metavar="W,S,E,N",
    help="Only records whose places meet this box.",
)
@click.option(
    "--begin",
    type=Checked(lambda it: Search(begin=it).period),
    default="",
    metavar="DATE",
    help="Only records whose periods reach this date.",
)
@click.option(
    "--end",
    type=Checked(lambda it: Search(end=it).period),
    default="",
    metavar="DATE",
    help="Only records whose periods start by this date.",
)
@click.option("--sort", type=one_of(get_args(Sort)), default="relevance", show_default=True)
@click.option("--limit", type=click.IntRange(0, MAX_LIMIT), help=f"{DEFAULT_LIMIT}; with --format, all.")
@click.option("--after", metavar="NEXT", help="Continue after the page that gave this.")
@click.option("--facets", "with_facets", is_flag=True, help="Also print the facets.")
@click.option("--format", type=one_of(EXPORTS), help="Print the results as a file.")
@click.option("--cite", is_flag=True, help="Give this search an identifier that lasts.")
@click.option("--cited", metavar="ID", help="Show a cited search, and what has changed since.")
@with_console
def search(
    console: Console,
    words: tuple[str, ...],
    limit: int | None,
    after: str | None,
    with_facets: bool,
    format: str | None,
    cite: bool,
    cited: str | None,
    **given: Any,
) -> None:
    """A query takes "phrases", prefix*, -word, OR and field:word; with none, every live record is found."""
    given |= {facet: list(given[facet]) for facet in FACETS}
    wanted = Search(q=" ".join(words), **given)
    _check_usage(words, wanted, cite, cited, format)
    node = console.node()
    limit = (MAX_LIMIT if format else DEFAULT_LIMIT) if limit is None else limit
    if cite:
        citation = searching.cite_search(node, node.operator, wanted)
        console.result(msgspec.to_builtins(citation), citation.text)
    elif cited and format:
        _print_file(console, searching.export_cited(node, node.operator, _id(cited), format, 0, limit))
    elif cited:
        reply = searching.cited_search(node, node.operator, _id(cited), 0, limit)
        console.result(msgspec.to_builtins(reply), _cited_text(reply))
    elif format:
        _print_file(console, searching.export_search(node, node.operator, wanted, format, limit, after))
        if (total := node.repository.finder.count(node.operator, wanted)) > limit:
            console.warn(f"these are {limit:,} of {total:,} results")
    else:
        found = searching.search(node, node.operator, wanted, limit, after)
        console.result(msgspec.to_builtins(found), _text(found, with_facets))


@click.command()
@with_console
def reindex(console: Console) -> None:
    """Searches go on meanwhile with the old index; deposits and harvests wait."""
    with console.progress("Indexing") as advance:
        count = rebuild_index(console.node().holdings, advance)
    console.result({"indexed": count}, f"Indexed {count:,} records.")


def _check_usage(
    words: tuple[str, ...], wanted: Search, cite: bool, cited: str | None, format: str | None
) -> None:
    if unknown := next((it for it in words if it[:2] == "--" and it[2:3].isalpha() and " " not in it), None):
        raise click.NoSuchOption(unknown)
    if cited and (cite or wanted != Search()):
        raise click.UsageError("--cited takes no query, filter or --cite")
    if cite and format:
        raise click.UsageError("--cite takes no --format; give that to --cited")


def _id(cited: str) -> str:
    return cited.rpartition("/")[2]


def _print_file(console: Console, parts: Iterable[str]) -> None:
    text = "".join(parts)
    console.result({"text": text}, text.encode())


def _rows(hits: Sequence[Hit | None]) -> str:
    return table(
        [[hit.id, hit.origin, hit.title or f"({hit.state})"] if hit else ["", "", "(closed)"] for hit in hits]
    )


def _text(found: SearchReply, with_facets: bool) -> str:
    lines = [f"Nothing has {it.word}; searched for {', '.join(it.replacements)}." for it in found.corrections]
    if found.total:
        more = f"; continue with --after {found.next}" if found.next else ""
        lines += [_rows(found.results), f"{len(found.results):,} of {found.total:,}{more}"]
    else:
        lines.append(
            "Nothing found." + (f" Try `sheaf show {found.identified}`." if found.identified else "")
        )
    if with_facets:
        sign = "" if found.facets_exact else "+"
        counts = [
            [facet, "; ".join(f"{it.value} ({it.count:,}{sign})" for it in values[:10])]
            for facet, values in found.facets.items()
            if values
        ]
        lines.append(table(counts))
    if others := [f"{it.name} (as of {it.as_of or 'no complete harvest'})" for it in found.sites[1:]]:
        lines.append(f"Covers this node and {', '.join(others)}")
    return "\n".join(filter(None, lines))


def _cited_text(reply: CitedReply) -> str:
    lines = [reply.text, _rows(reply.results)]
    for name in ("added", "revised", "removed"):
        if (changed := getattr(reply.changes, name)).total:
            lines += [f"\n{name.capitalize()} since: {changed.total:,}", _rows(changed.results)]
    return "\n".join(lines)
