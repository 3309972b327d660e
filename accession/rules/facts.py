"""The names and functions that a rule's expressions can use."""

from collections.abc import Callable
from datetime import UTC, datetime
from functools import lru_cache, partial
from typing import TYPE_CHECKING, Any

from accession.collections.attributes import attributes_of, inherited_values
from accession.collections.paths import checked_path, is_within
from accession.holdings.model import ADMINS
from accession.names import stamp_time
from accession.rules.expressions import StepFailed
from accession.state import format_time

if TYPE_CHECKING:
    from accession.rules.context import Context


class Fields(dict[str, Any]):
    """`change.store` is None where the change has no store."""

    def __missing__(self, name: str) -> None:
        return None


def _lines(text: str) -> tuple[str, ...]:
    return tuple(text.split("\n")) if text else ()


def _embargo(context: "Context") -> str:
    end = context.state and context.state.embargo_until
    return format_time(end) if end else ""


def _age_days(context: "Context") -> float:
    record, now = context.subject.record, context.replayed_at or datetime.now(UTC)
    return (now - stamp_time(record.versions[0].stamp)).total_seconds() / 86_400 if record else 0


# Each gives a value that can be hashed.
PLAIN_FACTS: dict[str, Callable[["Context"], Any]] = {
    "user": lambda it: it.client.email or "",
    "userid": lambda it: it.client.id or "",
    "groups": lambda it: tuple(sorted(it.client.attributes - {it.client.id})),
    "admin": lambda it: ADMINS in it.client.attributes,
    "door": lambda it: it.door,
    "name": lambda it: it.subject.name,
    "accession": lambda it: it.subject.accession,
    "origin": lambda it: it.subject.origin.label if it.subject.origin else "",
    "local": lambda it: bool(it.subject.origin and it.subject.origin.is_local),
    "collection": lambda it: it.subject.collection,
    "title": lambda it: (it.subject.version or it.subject.metadata).title,
    "description": lambda it: it.subject.metadata.description,
    "creators": lambda it: _lines(it.subject.card.creators),
    "subjects": lambda it: _lines(it.subject.card.subjects),
    "licenses": lambda it: _lines(it.subject.card.licenses),
    "year": lambda it: it.subject.card.year or 0,
    "type": lambda it: it.subject.card.type,
    "doi": lambda it: (it.state and it.state.doi) or (it.subject.version or it.subject.metadata).doi or "",
    "access": lambda it: it.state.access.value if it.state else "",
    "embargo": _embargo,
    "owner": lambda it: (it.state and it.state.owner) or "",
    "withdrawn": lambda it: bool(it.state and it.state.withdrawn_at),
    "files": lambda it: tuple(path for path, _ in it.subject.files),
    "size": lambda it: sum(size for _, size in it.subject.files),
    "age_days": _age_days,
}
FACTS = PLAIN_FACTS | {"change": lambda it: Fields(it.change), "row": lambda it: Fields(it.subject.row)}
CHANGING_FACTS = ("doi", "access", "embargo")  # a step can alter these


def attribute_values(context: "Context", name: str) -> list[str]:
    """As earlier steps have set them, else the record's own, else those of the nearest collection."""
    subject, wish = context.subject, context.wish
    if values := [it.value for it in wish.attributes if it.name == name]:
        return values
    with context.reading() as view:
        own = attributes_of(view, "record", subject.rid) if subject.rid else []
        return [it.value for it in own if it.name == name] or inherited_values(view, subject.ancestry, name)


def metadata_values(context: "Context", name: str) -> list[str]:
    return [it.value for it in context.subject.metadata.parameters if it.name == name.lower()]


def _matches(text: str, pattern: str) -> bool:
    return _compiled(pattern).search(text) is not None


@lru_cache(maxsize=256)
def _compiled(pattern: str) -> Any:
    import re2  # it takes linear time, whatever a harvested text holds

    options = re2.Options()
    options.log_errors = False
    try:
        return re2.compile(pattern, options)
    except re2.error:
        raise StepFailed(f"{pattern[:100]!r} is not a regular expression") from None


PLAIN_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{it.__name__: it for it in (len, any, all, min, max, sum, int, float, str)},
    "matches": _matches,
}
_OF_THE_SUBJECT: dict[str, Callable[..., Any]] = {
    "attribute": lambda it, name: next(iter(attribute_values(it, name)), ""),
    "attributes": attribute_values,
    "metadata": metadata_values,
    "within": lambda it, path: (
        bool(it.subject.collection) and is_within(it.subject.collection, checked_path(path))
    ),
    "stores": lambda it: it.good_stores(),
}
FUNCTION_NAMES = {*PLAIN_FUNCTIONS, *_OF_THE_SUBJECT}


def functions_for(context: "Context") -> dict[str, Callable[..., Any]]:
    return PLAIN_FUNCTIONS | {name: partial(it, context) for name, it in _OF_THE_SUBJECT.items()}
