"""Micro-services on the copies of a version's ADO. They pass the rules on stores like anybody else."""

from functools import partial

from accession.holdings.model import ADMINS
from accession.rules.context import Context
from accession.rules.expressions import StepFailed
from accession.rules.services.registry import micro_service
from catalog import Client


def _acting(context: Context) -> tuple[Client, str]:
    """The rule acts with the operator's authority, in the name of whoever set it off."""
    client = context.client
    return Client(
        client.id or "rule", client.attributes | {ADMINS}, email=client.email
    ), context.require_held().version.name


def _lies_in(context: Context, store: str) -> bool:
    return store in context.good_stores()


def _take_back(context: Context, store: str) -> None:
    context.repository.stores.take_back(*_acting(context), store)


@micro_service()
def use_store(context: Context, store: str) -> None:
    """For a deposit that is not stored yet."""
    if context.subject.offered is None and not context.replays:
        raise StepFailed("use_store belongs before a deposit or a revision; `move` moves what is stored")
    context.amend(store=context.repository.stores.shelf.named(store).name)


@micro_service(undo=_take_back, is_done=_lies_in)
def replicate(context: Context, store: str) -> None:
    context.repository.stores.replicate(*_acting(context), store)


@micro_service(acts=True)
def move(context: Context, source: str, target: str) -> None:
    """The source's copy goes only when the whole rule has succeeded."""
    context.repository.stores.shelf.named(source)  # or a misspelt one would leave the copy unnoticed
    context.do("replicate", store=target)
    if source != target:
        context.afterwards.append(
            partial(context.repository.stores.remove_replica, *_acting(context), source)
        )


@micro_service(acts=True)
def verify(context: Context) -> None:
    found = context.repository.stores.verify(*_acting(context))
    faults = [f"it is {it.state} in {it.store}" for it in found.bad]
    if faults := faults + [it.message for it in found.unreachable.values()]:
        raise StepFailed("; ".join(faults))


@micro_service(acts=True)
def repair(context: Context) -> list[str]:
    return context.repository.stores.repair(*_acting(context))
