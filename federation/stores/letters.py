"""Tells the operators of damage, of repairs, and of a store that goes away or comes back."""

from collections.abc import Sequence

from accession.events import Event, EventKind
from accession.plain_tables import read_counter, write_counter
from catalog import Writing
from federation.mail import Facts, Letter, Part, queue_mail
from federation.mail.alerts import operator_addresses
from federation.node import Node
from federation.settings import Settings

MAX_LISTED = 50


def tell_of_damage(tx: Writing, node: Node, events: Sequence[Event]) -> None:
    """One letter for all that has happened since the last."""
    news: dict[tuple[str, str], list[str]] = {}
    bad = set()
    for event in (it for it in events if it.kind in (EventKind.DAMAGED, EventKind.REPAIRED)):
        accession, store, detail = event.subject.split(" ", 2)
        if event.kind is EventKind.DAMAGED:
            bad.add((accession, store))
        else:
            bad.discard((accession, store))
            detail = f"repaired from {detail}"
        news.setdefault((accession, store), []).append(detail)
    if not news:
        return
    keys = sorted(news, key=lambda it: it not in bad)[:MAX_LISTED]
    facts = Facts(
        [(name, f"in the store {store}: {', then '.join(news[name, store])}") for name, store in keys]
    )
    if bad:
        subject = f"damaged: {_replicas(len(bad))} damaged or missing"
        advice = "A repair is told in a further letter. If none comes, `sheaf verify --repair` says why."
    else:
        subject = f"repaired: {_replicas(len(news))} restored"
        advice = "The bytes were verified after writing. Look into the disk or service that lost them."
    more = [f"There are {len(news) - len(keys):,} more."] if len(news) > len(keys) else []
    _tell(tx, node.settings, subject, [advice, facts, *more])


def note_reach(tx: Writing, settings: Settings, store: str, why_down: str | None) -> None:
    """Once for each change."""
    if bool(read_counter(tx, f"store-down:{store}")) == bool(why_down):
        return
    write_counter(tx, f"store-down:{store}", "yes" if why_down else "")
    if why_down:
        advice = "Its replicas cannot be checked for now. None of them is taken for damaged."
        _tell(tx, settings, f"unreachable: the store {store}", [advice, Facts([("Cause", why_down)])])
    else:
        _tell(tx, settings, f"ok: the store {store} is back", ["Its checks go on. Nothing needs doing."])


def _tell(tx: Writing, settings: Settings, subject: str, parts: list[Part]) -> None:
    for address in operator_addresses(tx, settings):
        queue_mail(tx, Letter(address, subject, parts, topic="the stores"))


def _replicas(count: int) -> str:
    return "1 replica was" if count == 1 else f"{count:,} replicas were"
