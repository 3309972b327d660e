"""Commands about the rows of any catalog, and their past: resolve and history."""

import json
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager
from typing import Any

import click

from catalog import Reading
from catalog.history.versions import read_moment, row_versions, snapshot_document, table_difference
from catalog.model.elements import SYSTEM_COLUMNS
from catalog.tabular.output import JSON, json_array
from federation.cli.console import Console, with_console
from federation.cli.values import Checked
from federation.resolver import resolution
from federation.resolver.redirects import paths_to
from federation.resolver.rows import Row
from federation.resolver.settings import HOLDINGS

Document = dict[str, Any]

_catalog_option = click.option(
    "--catalog", metavar="ID", default=HOLDINGS, show_default=True, help="A catalog or an alias."
)


@click.command()
@click.argument("id")
@with_console
def resolve(console: Console, id: str) -> None:
    """ID is a record's ID, [CATALOG/]RID[@SNAPSHOT], a CURIE or a legacy identifier."""
    node = console.node()
    found = resolution.resolve(node, None, id)
    row, paths = found if isinstance(found, Row) else resolution.row_of(found), paths_to(found)
    document = {name: getattr(row, name) for name in ("catalog", "snapshot", "schema", "table", "rid")}
    urls = {"url": node.settings.url + paths["text/html"], "data_url": node.settings.url + paths[JSON]}
    console.result(document | urls, urls["url"])


@click.group()
def history() -> None:
    """WHEN is a snapshot id, or a date or time in ISO 8601; UTC unless it names a zone."""


@history.command("row")
@click.argument("id")
@with_console
def list_versions(console: Console, id: str) -> None:
    """List the versions of the row that an ID resolves to, oldest first."""
    node = console.node()
    found = resolution.resolve(node, None, id)
    row = found if isinstance(found, Row) else resolution.row_of(found)
    with node.catalogs.get(row.catalog).read() as view:
        versions = list(row_versions(view, row.rid))
    lines, before = [], None
    for version in versions:
        lines.append(f"{version['snaptime']}  {version['time']}  {_changes(before, version['row'])}")
        before = version["row"]
    if versions and versions[-1]["until"]:
        lines.append(f"{versions[-1]['until']}  deleted")
    console.result(versions, "\n".join(lines))


@history.command("diff")
@click.argument("table", metavar="SCHEMA:TABLE")
@click.option("--since", type=Checked(read_moment), metavar="WHEN", required=True)
@click.option("--until", type=Checked(read_moment), metavar="WHEN", help="By default now.")
@_catalog_option
@with_console
def list_differences(console: Console, table: str, since: str, until: str | None, catalog: str) -> None:
    """List the rows that were added, changed or removed between two snapshots."""
    with _read(console, catalog, until) as view:
        _print_differences(console, table_difference(view, table, read_moment(since)))


@history.command("at")
@click.argument("when", type=Checked(read_moment))
@_catalog_option
@with_console
def find_snapshot(console: Console, when: str, catalog: str) -> None:
    """Print the snapshot in force at a date or time."""
    with _read(console, catalog, when) as view:
        document = snapshot_document(view.snapshot)
    console.result(document, f"{document['snaptime']}  made at {document['time']}")


def _read(console: Console, catalog: str, when: str | None) -> AbstractContextManager[Reading]:
    return console.node().catalogs.get(catalog).read(at=None if when is None else read_moment(when))


def _print_differences(console: Console, differences: Iterator[Document]) -> None:
    """They are printed as they come, since a whole table may differ."""
    if console.as_json:
        sys.stdout.buffer.writelines(json_array(differences))
        return
    count = 0
    for it in differences:
        values = _changes(it["before"], it["after"]) if it["after"] else _changes(None, it["before"])
        console.result(None, f"{it['change']:<7}  {it['RID']}  {values}")
        count += 1
    console.result(None, f"{count:,} {'row differs' if count == 1 else 'rows differ'}.")


def _changes(before: Document | None, after: Document) -> str:
    def shown(value: Any) -> str:
        text = json.dumps(value, ensure_ascii=False)
        return text if len(text) <= 60 else text[:59] + "…"

    old = before or {}
    names = [it for it in after | old if it not in SYSTEM_COLUMNS and old.get(it) != after.get(it)]
    if before is None:
        return ", ".join(f"{name}: {shown(after[name])}" for name in names)
    return ", ".join(f"{name}: {shown(old.get(name))} -> {shown(after.get(name))}" for name in names)
