"""A file of rules, as it is run."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from accession.rules.expressions import Expression, Template
from accession.rules.services.registry import Service

POINTS = (
    *("deposit", "revise", "publish", "withdraw", "retrieve", "arrive"),
    *("access", "attribute", "collection", "store", "user"),
)
CALL, DEFER = "call", "defer"  # steps that the engine does itself


@dataclass(frozen=True)
class Step:
    name: str
    line: int
    service: Service | None  # None for `call` and `defer`
    arguments: Mapping[str, Template]
    when: Expression | None = None
    result: str | None = None  # its name on the whiteboard
    recovery: "Step | None" = None
    target: str = ""  # the action that it calls or defers

    @property
    def expressions(self) -> Iterator[Expression]:
        yield from filter(None, [self.when])
        for template in self.arguments.values():
            yield from template.expressions

    def filled(self, evaluate: Any) -> dict[str, Any]:
        return {name: template.fill(evaluate) for name, template in self.arguments.items()}


@dataclass(frozen=True)
class Rule:
    """One alternative of an action."""

    action: str
    name: str
    line: int
    steps: list[Step]
    when: Expression | None = None
    collection: str | None = None
    priority: int = 0
    for_each: str | None = None
    every: float | None = None

    @property
    def all_steps(self) -> list[Step]:
        return [it for step in self.steps for it in (step, step.recovery) if it]


@dataclass(frozen=True)
class Policy:
    """What should hold of the records that it covers, for `sheaf assess`."""

    name: str
    when: Expression | None = None
    collection: str | None = None
    copies: int = 0
    stores: list[str] | None = None
    checked_within: float | None = None
    require: list[str] = field(default_factory=list)
    holds: Expression | None = None
    harvested: bool = False  # it covers harvested records, not the node's own


@dataclass(frozen=True)
class Rulebook:
    version: str = ""
    actions: Mapping[str, list[Rule]] = field(default_factory=dict)  # each in the order of trying
    policies: list[Policy] = field(default_factory=list)
