"""The steps from each older layout of a catalog to the present one (docs/upgrading.md)."""

from collections.abc import Callable

from catalog.storage.database import Sql

# The first step leads from format 1 to format 2. Add at the end; never change a step that is released.
STEPS: list[Callable[[Sql], None]] = []


def present_format() -> int:
    return len(STEPS) + 1


def upgrade_layout(sql: Sql, found: int) -> None:
    for step in STEPS[found - 1 :]:
        step(sql)
    sql.execute("UPDATE _head SET format = ?", [present_format()])
