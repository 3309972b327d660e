"""The review command, for reviewers and for contributors who wait."""

from typing import Any

import click

from catalog import Client
from federation.cli.console import table
from federation.cli.identity import Actor, with_actor
from federation.cli.options import number_argument
from federation.node import Node
from federation.reviews.documents import Review, in_full, summary

_comment = click.option("--comment", default="", help="The contributor sees it.")
_overrule = click.option(
    "--overrule", is_flag=True, help="As an admin, end the review. The operator always does."
)


@click.group()
def review() -> None:
    pass


@review.command("list")
@click.option("--all", "closed_too", is_flag=True, help="Those that have ended, too.")
@with_actor
def list_reviews(actor: Actor, closed_too: bool) -> None:
    """List what awaits review; for a contributor, their own requests."""

    def queue(node: Node, client: Client) -> list[Review]:
        return [
            summary(node, client, it) for it in node.repository.reviews.queue(client, closed_too=closed_too)
        ]

    found = actor.act(queue, f"GET /api/reviews?all={str(closed_too).lower()}")
    rows = [[str(it["id"]), it["state"], it["author"], it["asks"], it["title"]] for it in found]
    actor.console.result(found, table(rows) or "Nothing awaits review.")


@review.command("show")
@number_argument
@with_actor
def show_review(actor: Actor, number: int) -> None:
    """Show a request, its verdicts and the files that are judged. `sheaf get ACCESSION` writes them."""
    found = actor.act(
        lambda node, client: in_full(node, client, node.repository.reviews.find(client, number)),
        f"GET /api/reviews/{number}",
    )
    actor.console.result(found, describe_review(found))


@review.command("accept")
@number_argument
@_comment
@_overrule
@with_actor
def accept(actor: Actor, number: int, comment: str, overrule: bool) -> None:
    """Accept a request."""
    _decide(actor, number, comment, overrule, accept=True)


@review.command("reject")
@number_argument
@_comment
@_overrule
@with_actor
def reject(actor: Actor, number: int, comment: str, overrule: bool) -> None:
    """Reject a request."""
    _decide(actor, number, comment, overrule, accept=False)


@review.command("cancel")
@number_argument
@with_actor
def cancel(actor: Actor, number: int) -> None:
    """Take your request back."""
    found = actor.act(
        lambda node, client: summary(node, client, node.repository.reviews.cancel(client, number)),
        f"DELETE /api/reviews/{number}",
    )
    actor.console.result(found, f"Review {number} is cancelled.")


def describe_review(found: dict[str, Any]) -> str:
    rows = [
        ["Review", f"{found['id']}, {found['state']}"],
        ["Title", found["title"]],
        ["Record", found["name"]],
    ]
    rows += [["Asks for", found["asks"]], ["Contributor", found["author"]], ["Deadline", found["deadline"]]]
    for it in found["verdicts"]:
        rows.append(
            [
                it["role"].capitalize(),
                f"{'accepted' if it['accept'] else 'rejected'} by {it['by']} {it['comment']}",
            ]
        )
    for version in found.get("versions", []):
        rows.append(["Version", version["accession"]])
        rows += (["", f"{it['path']} ({it['size']:,} bytes)"] for it in version["files"])
    return table(rows)


def _decide(actor: Actor, number: int, comment: str, overrule: bool, *, accept: bool) -> None:
    def decide(node: Node, client: Client) -> Review:
        board = node.repository.reviews
        give = board.overrule if overrule or actor.is_operator else board.decide
        return summary(node, client, give(client, number, accept=accept, comment=comment))

    body = {"accept": accept, "comment": comment, "overrule": overrule}
    found = actor.act(decide, f"POST /api/reviews/{number}/verdicts", body)
    actor.console.result(found, describe_review(found))
