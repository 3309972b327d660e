"""Parses a data URL into a syntax tree and its literals.

    query     = api "/" path ["/" columns [";" columns]] {"@" modifier}
    path      = [alias ":="] table {"/" step}
    step      = "$" alias | [alias ":="] (table | endpoint | mapping) | filter
    filter    = term {"&" term} {";" term {"&" term}}
    term      = "!" term | "(" filter ")" | name operator [literal | quantifier "(" literals ")"]

In a template a bare `?` stands for a literal or a list that the caller supplies.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from catalog import limits
from catalog.errors import Invalid, NotFound, excerpt, suggest
from catalog.query import syntax
from catalog.query.scanner import END, Scanner
from catalog.query.syntax import Filter, Name, Slot
from catalog.query.textsearch import parse_text_search

APIS = ("entity", "attribute", "attributegroup", "aggregate")
_OPERATORS = {"=": "=", "::null::": "null"} | {f"::{name}::": name for name in syntax.OPERATORS}
_JOIN_KINDS = ("left", "right", "full")
_PLACEHOLDER = object()


class UrlText(str):
    """A literal from a URL, as opposed to a Python value: JSON in it is still to be parsed."""


@dataclass(frozen=True)
class Parsed:
    query: syntax.Query
    literals: tuple[Any, ...]

    def values(self, supplied: tuple[Any, ...] = ()) -> list[Any]:
        wanted = self.literals.count(_PLACEHOLDER)
        if wanted != len(supplied):
            raise Invalid(f"the URL has {wanted} placeholders, but {len(supplied)} values were given")
        given = iter(supplied)
        return [next(given) if literal is _PLACEHOLDER else literal for literal in self.literals]


def parse(url: str) -> Parsed:
    return _Parser(url).parse()


parse_template = lru_cache(maxsize=512)(parse)


class _Parser(Scanner):
    def __init__(self, url: str) -> None:
        super().__init__(url)
        self._literals: list[Any] = []
        self._terms = 0

    def parse(self) -> Parsed:
        api = self.word("an API name")
        if api not in APIS:
            raise NotFound(f"there is no API {excerpt(api)}", suggest(api, APIS))
        self.expect("/")
        root, steps = syntax.TableStep(self._alias(), self._table()), []
        last_slash = len(self.tokens) - 1 - self.tokens[::-1].index("/")
        while (api == "entity" or self.position < last_slash) and self.take("/"):
            steps.append(self._step())
        columns, aggregates = self._projections(api)
        sort, after, before = self._modifiers()
        if sort and api == "aggregate":
            raise Invalid("an aggregate is a single row, so it cannot be sorted or paged")
        query = syntax.Query(api, root, tuple(steps), columns, aggregates, sort, after, before)
        return Parsed(query, tuple(self._literals))

    def _alias(self) -> str | None:
        if self.peek(1) != ":=":
            return None
        alias = self.word("an alias")
        self.expect(":=")
        return alias

    def _name(self) -> Name:
        parts: list[str] = []
        while not self.take("*"):
            parts.append(self.word())
            if not self.take(":"):
                return Name(tuple(parts[:-1]), parts[-1])
        return Name(tuple(parts), None)

    def _table(self) -> Name:
        name = self._name()
        if name.last is None or len(name.qualifiers) > 1:
            raise Invalid(f"{excerpt(str(name))} is not a table name", "Write it as table or schema:table.")
        return name

    def _step(self) -> syntax.Step:
        if self.take("$"):
            return syntax.Reset(self.word("an alias"))
        alias = self._alias()
        if alias is None and self._at_filter():
            return self._filter(0)
        kind = self.word() if self.peek() in _JOIN_KINDS and self.peek(1) == "(" else "inner"
        if self.peek() != "(":
            return syntax.TableStep(alias, self._table())
        left = self._names()
        if kind == "inner" and self.peek() != "=":
            return syntax.ColumnsStep(alias, kind, left, ())
        self.expect("=")
        return syntax.ColumnsStep(alias, kind, left, self._names())

    def _at_filter(self) -> bool:
        """A filter reaches an operator before anything that could end a link's first name."""
        ahead = 0
        while self.peek(ahead) not in (END, "/", "@", ")", ","):
            if self.peek(ahead) in ("=", "!") or self.peek(ahead).startswith("::"):
                return True
            ahead += 1
        return False

    def _names(self) -> tuple[Name, ...]:
        self.expect("(")
        names = self.several(self._name)
        self.expect(")")
        return names

    def _filter(self, depth: int) -> Filter:
        def conjunction() -> Filter:
            return _joined("AND", self.several(lambda: self._term(depth), "&"))

        return _joined("OR", self.several(conjunction, ";"))

    def _term(self, depth: int) -> Filter:
        if depth > limits.FILTER_NESTING:
            raise self.error(f"a filter nested at most {limits.FILTER_NESTING} deep")
        if self.take("!"):
            return syntax.Negation(self._term(depth + (self.peek() != "(")))
        if self.take("("):
            inner = self._filter(depth + 1)
            self.expect(")")
            return inner
        column = self._name()
        operator = _OPERATORS.get(self.peek())
        if operator is None:
            raise self.error("an operator such as = or ::lt::")
        self.position += 1
        if operator == "null":
            return self._predicate(column, operator, None)
        quantifier, value = self._operand()
        if operator == "ts":
            return self._text_search(column, quantifier, value)
        return self._predicate(column, operator, self._slot(value), quantifier)

    def _operand(self) -> tuple[str | None, Any]:
        if self.peek() not in ("any", "all") or self.peek(1) != "(":
            return None, self._value()
        quantifier = self.word()
        self.expect("(")
        values = _PLACEHOLDER if self.take("?") else self.several(lambda: UrlText(self.literal()))
        self.expect(")")
        return quantifier, values

    def _predicate(self, column: Name, operator: str, slot: Slot | None, each: str | None = None) -> Filter:
        self._terms += 1
        if self._terms > limits.FILTER_TERMS:
            raise self.error(f"at most {limits.FILTER_TERMS} predicates (a list in any(...) counts as one)")
        return syntax.Predicate(column, operator, slot, each)

    def _text_search(self, column: Name, quantifier: str | None, value: Any) -> Filter:
        if value is _PLACEHOLDER:
            raise Invalid("a ::ts:: query must be written in the URL itself")
        searches = tuple(
            parse_text_search(text, lambda kind, words: self._predicate(column, kind, self._slot(words)))
            for text in (value if quantifier else [value])
        )
        return _joined("AND" if quantifier == "all" else "OR", searches)

    def _value(self) -> Any:
        return _PLACEHOLDER if self.take("?") else UrlText(self.literal())

    def _slot(self, value: Any) -> Slot:
        self._literals.append(value)
        return Slot(len(self._literals) - 1)

    def _projections(self, api: str) -> tuple[tuple[syntax.Projected, ...], tuple[syntax.Projected, ...]]:
        if api == "entity":
            return (), ()
        if not self.take("/"):
            raise self.error("'/' and the columns to return")
        first = self.several(self._projected)
        if api == "aggregate":
            return (), first
        return first, self.several(self._projected) if api == "attributegroup" and self.take(";") else ()

    def _projected(self) -> syntax.Projected:
        alias = self._alias()
        if self.peek(1) != "(":
            return syntax.Projected(alias, None, self._name())
        if self.peek() not in (*syntax.AGGREGATES, *syntax.SUMMARIES, "bin"):
            raise self.error(f"one of the functions {', '.join(syntax.AGGREGATES)}, bin, trs and tcrs")
        function = self.word()
        self.expect("(")
        column, arguments = self._name(), []
        for what in ("the number of bins", "the lower bound", "the upper bound") * (function == "bin"):
            self.expect(";")
            arguments.append(self.word(what))
        self.expect(")")
        return syntax.Projected(alias, function, column, tuple(arguments))

    def _modifiers(self) -> tuple[tuple[syntax.SortKey, ...], syntax.PageKey | None, syntax.PageKey | None]:
        sort: tuple[syntax.SortKey, ...] = ()
        pages: dict[str, syntax.PageKey] = {}
        while self.take("@"):
            allowed = [it for it in ("after", "before") if it not in pages] if sort else ["sort"]
            if self.peek() not in allowed:
                raise self.error(" or ".join(allowed) or "no further modifier")
            modifier = self.word()
            self.expect("(")
            if modifier == "sort":
                sort = self.several(lambda: syntax.SortKey(self.word(), self.take("::desc::")))
            else:
                pages[modifier] = self.several(
                    lambda: None if self.take("::null::") else self._slot(self._value())
                )
                if len(pages[modifier]) != len(sort):
                    raise Invalid(f"@{modifier} needs one value for each of the {len(sort)} sort keys")
            self.expect(")")
        self.expect(END)
        return sort, pages.get("after"), pages.get("before")


def _joined(word: str, terms: tuple[Filter, ...]) -> Filter:
    return terms[0] if len(terms) == 1 else syntax.Junction(word, terms)
