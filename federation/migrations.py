"""The steps from each older format of a node's own tables to the present one (docs/upgrading.md)."""

from collections.abc import Callable

from catalog import Writing

# The first step leads from format 1 to format 2. Add at the end; never change a step that is released.
STEPS: list[Callable[[Writing], None]] = []


def note_present_format(tx: Writing) -> None:
    """For a new node, whose tables need no step."""
    tx.sql.execute("UPDATE _head SET application = ?", [len(STEPS) + 1])
