"""What the steps of a rule share: the facts, the whiteboard, and the changes that they have prepared."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import datetime
from typing import TYPE_CHECKING, Any

import msgspec

from accession.audit import Door
from accession.collections.attributes import checked_attribute
from accession.holdings.records import Record
from accession.rules import facts
from accession.rules.expressions import Expression, StepFailed
from accession.rules.quotas import Meter
from accession.rules.subjects import Subject
from accession.state import State
from accession.stores.replicas import Replica, replicas_of
from accession.wishes import Wish
from catalog import Client, Reading, Writing

if TYPE_CHECKING:
    from accession.repository import Repository

Effect = Callable[[Writing], object]


@dataclass
class Context:
    """A micro-service's first argument. `fact`, `set_attribute` and `data_files` are public."""

    repository: "Repository"
    client: Client
    door: Door
    subject: Subject
    change: Mapping[str, Any] = field(default_factory=dict)
    wish: Wish = field(default_factory=Wish)  # changes to the record, made when the rule has succeeded
    view: Reading | None = None  # of the operation's transaction, if one is open
    meter: Meter = field(default_factory=Meter)
    board: dict[str, Any] = field(default_factory=dict)
    effects: list[Effect] = field(default_factory=list)  # likewise, and in the same commit
    afterwards: list[Callable[[], object]] = field(default_factory=list)  # what cannot be undone comes last
    replays: str = ""  # the point of a past operation that is being judged
    replayed_at: datetime | None = None
    do: Callable[..., Any] = field(init=False, repr=False)  # another micro-service, with its recovery
    _facts: dict[str, Any] = field(default_factory=dict)

    def fact(self, name: str) -> Any:
        """Anything that a condition can name."""
        if name in self._facts:
            return self._facts[name]
        if name not in facts.FACTS:
            return self.board.get(name)
        value = facts.FACTS[name](self)
        if name not in facts.CHANGING_FACTS:
            self._facts[name] = value
        return value

    def evaluate(self, expression: Expression) -> Any:
        return expression.evaluate(self.fact, self._functions)

    @property
    def state(self) -> State | None:
        """As it will be."""
        state = self.subject.state
        return self.wish.granted(self.subject.name, state) if state and self.wish.changes_state else state

    def set_attribute(self, name: str, value: str, unit: str = "") -> None:
        """The values that one rule sets take the place of those that the name had."""
        self.require_record()
        self.amend(attributes=(*self.wish.attributes, checked_attribute(name, value, unit)))

    def data_files(self) -> Iterator[tuple[str, Iterator[bytes]]]:
        """The path of each data file, and its content in pieces."""
        files = self.subject.offered
        if files is None:
            files = self.repository.payload(self.require_held())
        for file in files:
            yield file.path.removeprefix("data/"), file.chunks()

    def amend(self, **changes: Any) -> None:
        self.wish = msgspec.structs.replace(self.wish, **changes)

    def require_record(self, *, own: bool = False) -> None:
        origin = self.subject.origin
        if origin is None or (own and not origin.is_local):
            raise StepFailed(f"this step needs a record{' of this node' if origin else ''}")

    def require_held(self) -> Record:
        if self.subject.record is None:
            raise StepFailed("this step needs a record that is held")
        return self.subject.record

    def good_stores(self) -> list[str]:
        if self.replays and "stores" in self.change:
            return list(self.change["stores"])
        return [it.store for it in self._replicas() if it.is_good]

    @contextmanager
    def reading(self) -> Iterator[Reading]:
        if self.view:
            yield self.view
        else:
            with self.repository.catalog.read() as view:
                yield view

    def _replicas(self) -> list[Replica]:
        with self.reading() as view:
            return replicas_of(view, self.subject.accession)

    def _functions(self) -> Mapping[str, Callable[..., Any]]:
        return facts.functions_for(self)
