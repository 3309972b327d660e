"""Commands for stores, replicas and fixity."""

from typing import Any
from urllib.parse import quote

import click

from federation.cli.console import F, table
from federation.cli.identity import Actor, with_actor
from federation.renderings import record_path
from federation.stores import managing


def _choosing_ados(command: F) -> F:
    everything = click.option("--all", "everything", is_flag=True, help="Every ADO, in place of IDs.")
    return click.argument("ids", metavar="[ID]...", nargs=-1)(everything(command))


@click.command()
@click.argument("ids", metavar="[ID]...", nargs=-1)
@click.option("--store", metavar="NAME", help="Only the replicas in this store.")
@click.option("--repair", is_flag=True, help="Restore what is bad from another store or a peer.")
@with_actor
def verify(actor: Actor, ids: tuple[str, ...], store: str | None, repair: bool) -> int:
    """The status is 1 if damage remains or a store is unreachable."""
    with actor.console.progress("Verifying", in_bytes=True) as advance:
        report = actor.act(
            lambda node, client: managing.verify(node, client, ids, store, repair, advance),
            "POST /api/verifications",
            {"ids": ids, "store": store, "repair": repair},
        )
    for it in report["faults"]:
        outcome = f"repaired from {it['repaired_from']}" if it["repaired_from"] else it["error"]
        actor.console.warn(
            f"{it['accession']} is {it['state']} in the store {it['store']}"
            + (f"; {outcome}" if outcome else "")
        )
    for reason in report["unreachable"].values():
        actor.console.warn(reason)
    actor.console.result(report, _counts(report, "checked", "damaged", "repaired"))
    return int(report["damaged"] > report["repaired"] or bool(report["unreachable"]))


@click.group()
def store() -> None:
    """A record's name stands for all its versions, an accession number for one."""


@store.command("list")
@with_actor
def list_stores(actor: Actor) -> None:
    """Show each store, what it holds, and whether it answers."""
    stores = actor.act(managing.list_stores, "GET /api/stores")
    rows = [["STORE", "REPLICAS", "BYTES", "BAD", "PENDING", "OLDEST CHECK", "PLACE"]]
    rows += [
        [
            it["name"] + (" (default)" if it["default"] else ""),
            *(f"{it[name]:,}" for name in ("replicas", "bytes", "bad", "pending")),
            it["oldest_check"] or "",
            it["unreachable"] or it["place"],
        ]
        for it in stores
    ]
    actor.console.result(stores, table(rows))


@store.command()
@click.argument("id")
@with_actor
def replicas(actor: Actor, id: str) -> None:
    """Show where a record's ADOs lie, and their last checks."""
    route = f"GET {record_path(id)}/replicas"
    found = actor.act(lambda node, client: managing.list_replicas(node, client, id), route)
    actor.console.result(
        found, table([[it[name] for name in ("accession", "store", "state", "checked")] for it in found])
    )


@store.command()
@click.argument("name", metavar="STORE")
@_choosing_ados
@with_actor
def replicate(actor: Actor, name: str, ids: tuple[str, ...], everything: bool) -> int:
    """Copy ADOs into a store."""
    outcome = actor.act(
        lambda node, client: managing.replicate(node, client, name, ids, everything),
        f"POST {_path(name)}/replicas",
        _choice(ids, everything),
    )
    return _report(actor, outcome)


@store.command()
@click.argument("source")
@click.argument("target")
@_choosing_ados
@with_actor
def move(actor: Actor, source: str, target: str, ids: tuple[str, ...], everything: bool) -> int:
    """Move ADOs from one store to another."""
    outcome = actor.act(
        lambda node, client: managing.move(node, client, source, target, ids, everything),
        f"POST {_path(source)}/moves",
        _choice(ids, everything) | {"target": target},
    )
    return _report(actor, outcome)


@store.command()
@click.argument("name", metavar="STORE")
@_choosing_ados
@with_actor
def remove(actor: Actor, name: str, ids: tuple[str, ...], everything: bool) -> int:
    """Remove replicas from a store, but never the last good one."""
    outcome = actor.act(
        lambda node, client: managing.remove(node, client, name, ids, everything),
        f"POST {_path(name)}/removals",
        _choice(ids, everything),
    )
    return _report(actor, outcome)


@store.command()
@click.argument("name", metavar="STORE")
@with_actor
def adopt(actor: Actor, name: str) -> None:
    """Take an empty disk or bucket as a store's replacement."""
    actor.act(lambda node, client: managing.adopt(node, client, name), f"PUT {_path(name)}/mark")
    actor.console.result({"store": name}, f"The store {name} is marked. `sheaf verify --repair` fills it.")


def _path(store: str) -> str:
    return f"/api/stores/{quote(store, safe='')}"


def _choice(ids: tuple[str, ...], everything: bool) -> dict[str, object]:
    if bool(ids) == everything:
        raise click.UsageError("give either IDs or --all")
    return {"ids": ids, "all": everything}


def _report(actor: Actor, outcome: dict[str, Any]) -> int:
    for problem in outcome["problems"]:
        actor.console.warn(problem)
    actor.console.result(outcome, _counts(outcome, "changed", "unchanged", "failed"))
    return int(outcome["failed"] > 0)


def _counts(document: dict[str, Any], *names: str) -> str:
    return ", ".join(f"{document[name]:,} {name}" for name in names)
