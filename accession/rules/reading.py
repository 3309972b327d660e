"""Reads `rules.toml`, and names the line of every fault in it."""

import hashlib
import re
import tomllib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Annotated, Any, TypeVar

import msgspec

from accession.collections.paths import checked_path
from accession.errors import Invalid, SheafError
from accession.intervals import Duration
from accession.rules import facts
from accession.rules.expressions import Expression, Template
from accession.rules.lines import Lines
from accession.rules.references import faults_of_calls, faults_of_names, suggestion
from accession.rules.rulebook import CALL, DEFER, POINTS, Policy, Rule, Rulebook, Step
from accession.rules.services.registry import Service
from catalog import CatalogError
from catalog.query.parser import parse_template
from formats.errors import Finding, FormatError

RULES_FORMAT = 1
MAX_BYTES = 1 << 20

T = TypeVar("T")
Services = Callable[[str], Service | None]
Name = Annotated[str, msgspec.Meta(pattern=r"^[A-Za-z][A-Za-z0-9_-]{0,63}\Z")]


class _Table(msgspec.Struct, forbid_unknown_fields=True, kw_only=True):
    name: str = ""
    when: str | None = None
    collection: str | None = None


class _Rule(_Table, kw_only=True):
    action: Name
    priority: int = 0
    for_each: str | None = None
    every: str | None = None
    steps: list[dict[str, Any]] = []


class _Policy(_Table, kw_only=True):
    copies: Annotated[int, msgspec.Meta(ge=0)] = 0
    stores: list[str] | None = None
    checked_within: str | None = None
    require: list[str] = []
    holds: str | None = None
    harvested: bool = False


class _File(msgspec.Struct, forbid_unknown_fields=True):
    format: int = RULES_FORMAT
    rule: list[dict[str, Any]] = []
    policy: list[dict[str, Any]] = []


def version_of(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:12] if text else ""


def read_rules(text: str, services: Services) -> Rulebook:
    """Raises a FormatError with a finding for each fault."""
    reader = _Reader(text, services)
    book = reader.read()
    if reader.findings:
        findings = sorted(set(reader.findings), key=lambda it: (it.line or 0, it.message))
        raise FormatError("bad-rules", "the rules have faults", findings=findings)
    return book


class _Reader:
    def __init__(self, text: str, services: Services) -> None:
        self._text = text
        self._lines = Lines(text)
        self._services = services
        self._expressions: list[tuple[int, Expression]] = []
        self.findings: list[Finding] = []

    def read(self) -> Rulebook:
        try:
            values = tomllib.loads(self._text)
            if isinstance(format := values.get("format"), int) and format != RULES_FORMAT:
                line = self._lines.key(1, "format")
                self.findings.append(Finding(line, f"format {format} is not known", "upgrade Sheaf"))
                return Rulebook()
            file = msgspec.convert(values, _File)
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            message, _, place = str(error).partition(" (at ")
            line = (
                int(re.findall(r"\d+", place)[0]) if "line" in place else self._text.rstrip().count("\n") + 1
            )
            self.findings.append(Finding(line, f"this is not TOML: {message}"))
            return Rulebook()
        except msgspec.ValidationError as error:
            places = [
                it
                for key in re.findall(r"`(\w+)`", str(error))
                for it in self._lines.matching(rf"\b{key}\b", 1)
            ]
            self.findings.append(
                Finding(next(iter(places), 1), str(error), "a file has [[rule]] and [[policy]] tables")
            )
            return Rulebook()
        rules = [
            it for n, table in enumerate(file.rule) if (it := self._rule(table, self._lines.table("rule", n)))
        ]
        policies = [
            policy
            for n, table in enumerate(file.policy)
            if (policy := self._policy(table, self._lines.table("policy", n)))
        ]
        actions: dict[str, list[Rule]] = {}
        for rule in sorted(rules, key=lambda it: -it.priority):
            actions.setdefault(rule.action, []).append(rule)
        board = {step.result for rule in rules for step in rule.all_steps if step.result}
        for line, expression in self._expressions:
            self.findings += faults_of_names(line, expression, board)
            expression.remember_answers(facts.PLAIN_FACTS, facts.PLAIN_FUNCTIONS)
        self.findings += faults_of_calls(actions, {str(it.get("action")) for it in file.rule})
        return Rulebook(version_of(self._text), actions, policies)

    def _rule(self, table: dict[str, Any], line: int) -> Rule | None:
        if (given := self._converted(table, _Rule, line)) is None:
            return None
        moment, _, point = given.action.partition("_")
        if moment in ("before", "after") and point not in POINTS:
            message = f"{given.action} is not an enforcement point"
            self.findings.append(Finding(self._lines.key(line, "action"), message, suggestion(point, POINTS)))
        steps, count = [], 0
        for step in given.steps:
            with self._at(step_line := self._lines.key(line, "do", count)):
                steps.append(self._step(step, step_line, self._lines.key(line, "do", count + 1)))
            count += 1 + ("recover" in step)
        if given.every and moment in ("before", "after"):
            self.findings.append(
                Finding(self._lines.key(line, "every"), "an enforcement point cannot be periodic")
            )
        return Rule(
            given.action,
            given.name or f"{given.action} (line {line})",
            line,
            steps,
            self._value(line, "when", given.when, Expression),
            self._value(line, "collection", given.collection, checked_path),
            given.priority,
            self._value(line, "for_each", given.for_each, checked_query),
            self._value(line, "every", given.every, Duration),
        )

    def _policy(self, table: dict[str, Any], line: int) -> Policy | None:
        if (given := self._converted(table, _Policy, line)) is None:
            return None
        return Policy(
            given.name or f"the policy at line {line}",
            self._value(line, "when", given.when, Expression),
            self._value(line, "collection", given.collection, checked_path),
            given.copies,
            given.stores,
            self._value(line, "checked_within", given.checked_within, Duration),
            given.require,
            self._value(line, "holds", given.holds, Expression),
            given.harvested,
        )

    def _step(self, table: dict[str, Any], line: int, recovery_line: int | None) -> Step:
        given = dict(table)
        name, when, result, recover = (given.pop(it, None) for it in ("do", "when", "as", "recover"))
        if (
            not isinstance(name, str)
            or not isinstance(when, str | None)
            or not isinstance(recover or {}, dict)
        ):
            raise Invalid(
                "this is not a step", 'write { do = "name", argument = … }, perhaps with when, as and recover'
            )
        if result is not None and (not str(result).isidentifier() or result in facts.FACTS):
            raise Invalid(
                f"{result!r} cannot be a name on the whiteboard", "use a plain word that no fact has"
            )
        if recovery_line is None and (recover or name in (CALL, DEFER)):
            raise Invalid("a recovery is one micro-service, without a recovery of its own")
        target = str(given.pop("action", "")) if name in (CALL, DEFER) else ""
        arguments = {key: Template(value) for key, value in given.items()}
        step = Step(
            name,
            line,
            None if name in (CALL, DEFER) else self._service(name, arguments),
            arguments,
            Expression(when) if when else None,
            result,
            self._step(recover, recovery_line or line, None) if recover else None,
            target,
        )
        if step.service is None and (not target or given.keys() - ({"delay"} if name == DEFER else set())):
            raise Invalid(f"{name} takes an action" + (" and a delay" if name == DEFER else ""))
        if "delay" in given and step.service is None and not arguments["delay"].expressions:
            Duration(given["delay"])
        self._expressions += ((line, it) for it in step.expressions)
        return step

    def _service(self, name: str, arguments: dict[str, Template]) -> Service:
        if (service := self._services(name)) is None:
            raise Invalid(f"there is no micro-service {name!r}", "docs/rules.md lists them")
        try:
            service.check_names(arguments)
            if computed := [it for it in service.literal if it in arguments and arguments[it].expressions]:
                raise Invalid(
                    f"its {computed[0]!r} cannot hold an expression", "or a depositor could choose it"
                )
            service.checked({key: it.fill(str) for key, it in arguments.items() if not it.expressions})
        except Invalid as error:
            raise Invalid(f"{name}: {error.message}", error.hint) from None
        return service

    def _converted(self, table: dict[str, Any], kind: type[T], line: int) -> T | None:
        try:
            return msgspec.convert(table, kind)
        except msgspec.ValidationError as error:
            key = re.search(r"unknown field `(\w+)`|at `\$\.(\w+)", str(error))
            self.findings.append(
                Finding(self._lines.key(line, key[1] or key[2]) if key else line, str(error))
            )
            return None

    def _value(self, table: int, key: str, text: str | None, read: Callable[[str], T]) -> T | None:
        with self._at(line := self._lines.key(table, key)):
            value = None if text is None else read(text)
            self._expressions += [(line, value)] if isinstance(value, Expression) else []
            return value
        return None

    @contextmanager
    def _at(self, line: int) -> Iterator[None]:
        try:
            yield
        except (SheafError, CatalogError) as error:
            self.findings.append(Finding(line, error.message, error.hint or ""))


def checked_query(path: str) -> str:
    """A path of the ERMrest protocol, such as `holdings:record/state=published`."""
    path = path.strip().removeprefix("entity/")
    parse_template(f"entity/{path}@sort(RID)")
    return path
