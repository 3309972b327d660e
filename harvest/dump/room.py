"""Keeps the index within what readers accept, whatever peers have sent: one too large is refused whole."""

import logging
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence

from harvest.dump.index import MAX_INDEX_BYTES, MAX_LOGS, ListedLog

log = logging.getLogger("sheaf.dump")


def fitting(logs: Sequence[ListedLog], own_key: str) -> list[ListedLog]:
    """Peers share the room evenly, and so do the repositories behind each. Earlier logs come first."""
    relayed = [it for it in logs if it.checkpoint.key != own_key]
    by_repository = _in_turns(relayed, lambda it: it.checkpoint.key)
    turns = _in_turns(by_repository, lambda it: it.via[-1] if it.via else "")
    size = sum(map(size_in_index, logs))
    left_out: list[ListedLog] = []
    while turns and (size > MAX_INDEX_BYTES or len(logs) - len(left_out) > MAX_LOGS):
        left_out.append(turns.pop())
        size -= size_in_index(left_out[-1])
    if left_out:
        names = ", ".join(sorted({it.checkpoint.repository for it in left_out})[:10])
        log.warning("the dump's index is full, so %d logs of %s are not relayed", len(left_out), names)
    chains = {it.checkpoint.chain for it in left_out}
    return [it for it in logs if it.checkpoint.chain not in chains]


def size_in_index(listed: ListedLog) -> int:
    """An upper bound, since encoding a hostile log only to measure it could take gigabytes."""
    lists = 420 * len(listed.successors) + 50 * len(listed.via) + 320 * len(listed.segments)
    return 1_100 + 2 * len(listed.checkpoint.url) + lists


def _in_turns(logs: Iterable[ListedLog], group: Callable[[ListedLog], str]) -> list[ListedLog]:
    """Ordered by how much of the room a log's group has taken with it."""
    taken: dict[str, float] = defaultdict(float)
    places = []
    for it in logs:
        taken[group(it)] += max(size_in_index(it) / MAX_INDEX_BYTES, 1 / MAX_LOGS)
        places.append((taken[group(it)], it))
    return [it for _, it in sorted(places, key=lambda place: place[0])]
