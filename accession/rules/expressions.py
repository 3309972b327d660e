"""Conditions and `{…}` in arguments. simpleeval evaluates them, and they can only read."""

import ast
import re
import threading
from collections.abc import Callable, Collection, Mapping
from typing import Any

from accession.errors import Invalid, SheafError

MAX_CHARACTERS = 2_000
_REMEMBERED = 4_096
_FIELD = re.compile(r"\{\{|\}\}|\{([^{}]*)\}")
_evaluators = threading.local()

Lookup = Callable[[str], Any]
Functions = Callable[[], Mapping[str, Callable[..., Any]]]


class StepFailed(SheafError):
    """Ends a chain. It is rolled back, and the next alternative is tried."""

    code = "rule-failed"
    status = 409


class Expression:
    def __init__(self, text: str) -> None:
        enclosed = f"(\n{text}\n)"  # so that it may have several lines, each with a comment
        self.text = text = " ".join(text.strip().splitlines())
        try:
            if len(text) > MAX_CHARACTERS:
                raise SyntaxError(f"it has more than {MAX_CHARACTERS:,} characters")
            self._tree = ast.parse(enclosed, mode="eval").body
            if self._tree.lineno == 1:  # the added brackets have become a part of it
                raise SyntaxError("invalid syntax")
        except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
            raise Invalid(f"{text[:100]!r} is not an expression: {getattr(error, 'msg', error)}") from None
        nodes = list(ast.walk(self._tree))
        self._check_kinds(nodes)
        self.functions = {
            it.func.id for it in nodes if isinstance(it, ast.Call) and isinstance(it.func, ast.Name)
        }
        called = {id(it.func) for it in nodes if isinstance(it, ast.Call)}
        used = [it for it in nodes if isinstance(it, ast.Name) and id(it) not in called]
        bound = {it.id for it in used if isinstance(it.ctx, ast.Store)}
        self.names = sorted({it.id for it in used} - bound)
        self._answers: dict[tuple[Any, ...], Any] | None = None

    def remember_answers(self, plain_names: Collection[str], plain_functions: Collection[str]) -> None:
        """A harvest asks about the same few licences, types and years all the time."""
        if all(it in plain_names for it in self.names) and all(
            it in plain_functions for it in self.functions
        ):
            self._answers = {}

    @property
    def is_plain(self) -> bool:
        """Whether its answer follows from the values of its names alone."""
        return self._answers is not None

    def evaluate(self, lookup: Lookup, functions: Functions) -> Any:
        return self.answer(tuple(map(lookup, self.names)), functions)

    def answer(self, values: tuple[Any, ...], functions: Functions) -> Any:
        """`values` are those of its `names`."""
        answers = self._answers
        if answers is not None and (answer := answers.get(values, self)) is not self:
            return answer
        evaluator = _evaluator()
        evaluator.names = dict(zip(self.names, values, strict=True))
        evaluator.functions = functions() if self.functions else {}
        try:
            answer = evaluator.eval(self.text, previously_parsed=self._tree)
        except SheafError:
            raise
        except Exception as error:
            raise StepFailed(f"{self.text[:100]!r} cannot be evaluated: {error}") from None
        if answers is not None and isinstance(answer, bool) and len(answers) < _REMEMBERED:
            answers[values] = answer
        return answer

    def _check_kinds(self, nodes: list[ast.AST]) -> None:
        known = _evaluator().nodes
        for node in nodes:
            if isinstance(node, ast.expr) and type(node) not in known:
                raise Invalid(f"{self.text[:100]!r} uses {type(node).__name__}, which a condition cannot")
            if isinstance(node, ast.Attribute) and node.attr.startswith("_"):
                raise Invalid(f"{self.text[:100]!r} uses the private name {node.attr}")


class Template:
    """An argument. A text that is one `{…}` alone gives the expression's value, of whatever type."""

    def __init__(self, value: Any) -> None:
        self.expressions: list[Expression] = []
        self._shape = self._read(value)

    def fill(self, evaluate: Callable[[Expression], Any]) -> Any:
        def filled(shape: Any) -> Any:
            if isinstance(shape, Expression):
                return evaluate(shape)
            if isinstance(shape, tuple):
                return "".join(as_text(filled(it)) for it in shape)
            if isinstance(shape, dict):
                return {name: filled(it) for name, it in shape.items()}
            return [filled(it) for it in shape] if isinstance(shape, list) else shape

        return filled(self._shape)

    def _read(self, value: Any) -> Any:
        if isinstance(value, dict):
            return {name: self._read(it) for name, it in value.items()}
        if not isinstance(value, str):
            return [self._read(it) for it in value] if isinstance(value, list) else value
        parts: list[str | Expression] = []
        position = 0
        for match in _FIELD.finditer(value):
            parts += (
                value[position : match.start()],
                match[0][0] if match[1] is None else Expression(match[1]),
            )
            position = match.end()
        parts = [it for it in (*parts, value[position:]) if it != ""]
        self.expressions += (it for it in parts if isinstance(it, Expression))
        return parts[0] if len(parts) == 1 else tuple(parts)


def as_text(value: Any) -> str:
    if isinstance(value, list | tuple):
        return ", ".join(map(as_text, value))
    return "" if value is None else str(value)


def _evaluator() -> Any:
    if not hasattr(_evaluators, "one"):
        from simpleeval import EvalWithCompoundTypes

        _evaluators.one = EvalWithCompoundTypes()
    return _evaluators.one
