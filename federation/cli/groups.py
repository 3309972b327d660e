"""Commands for groups of users."""

from typing import Any
from urllib.parse import quote

import click

from federation.accounts import groups
from federation.cli.console import table
from federation.cli.identity import Actor, with_actor


@click.group()
def group() -> None:
    pass


@group.command("add")
@click.argument("name")
@with_actor
def add_group(actor: Actor, name: str) -> None:
    """Make a group, which you then manage."""
    _show(
        actor,
        actor.do(
            lambda tx, who: groups.create_group(actor.node.accounts, tx, who, name),
            "POST /api/groups",
            {"name": name},
        ),
    )


@group.command("list")
@with_actor
def list_groups(actor: Actor) -> None:
    """List your groups; for an admin, all."""
    found = actor.do(groups.list_groups, "GET /api/groups")
    rows = [[it["name"], f"members: {len(it['members'])}"] for it in found]
    actor.console.result(found, table(rows) or "There are no groups.")


@group.command("show")
@click.argument("name")
@with_actor
def show_group(actor: Actor, name: str) -> None:
    """Show a group's members."""
    _show(actor, actor.do(lambda tx, who: groups.find_group(tx, who, name), f"GET {_path(name)}"))


@group.command("admit")
@click.argument("name")
@click.argument("email")
@click.option("--manager", is_flag=True, help="They may change the group, too.")
@with_actor
def admit_member(actor: Actor, name: str, email: str, manager: bool) -> None:
    """Add a member, or change their role."""
    changed = actor.do(
        lambda tx, who: groups.set_member(actor.node.accounts, tx, who, name, email, manager=manager),
        f"PUT {_path(name, 'members', email)}",
        {"manager": manager},
    )
    _show(actor, changed)


@group.command("dismiss")
@click.argument("name")
@click.argument("email")
@with_actor
def dismiss_member(actor: Actor, name: str, email: str) -> None:
    """Remove a member, who may be yourself."""
    actor.do(
        lambda tx, who: groups.remove_member(actor.node.accounts, tx, who, name, email),
        f"DELETE {_path(name, 'members', email)}",
    )
    actor.console.result({"removed": email}, f"{email} has left {name}.")


@group.command("remove")
@click.argument("name")
@with_actor
def remove_group(actor: Actor, name: str) -> None:
    """Remove a group. Its name stays taken."""
    actor.do(lambda tx, who: groups.remove_group(actor.node.accounts, tx, who, name), f"DELETE {_path(name)}")
    actor.console.result({"removed": name}, f"{name} is removed.")


def _path(*parts: str) -> str:
    return "/api/groups/" + "/".join(quote(part, safe="") for part in parts)


def _show(actor: Actor, found: dict[str, Any]) -> None:
    rows = [[it["email"], "manager" if it["manager"] else ""] for it in found["members"]]
    actor.console.result(found, f"{found['attribute']}\n{table(rows)}".strip())
