"""ACL bindings: checks their documents, resolves their projections, and keeps them true to the model."""

import copy
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from msgspec.structs import replace

from catalog import limits
from catalog.errors import CatalogError, Conflict, Invalid, excerpt
from catalog.model.elements import Column, Element, ForeignKey, Table
from catalog.model.model import Model
from catalog.model.values import store
from catalog.policy.acls import read_acl
from catalog.query.patterns import check_pattern
from catalog.query.plan import Condition, Constant, Instance, Join, Ref, Test
from catalog.query.syntax import OPERATORS, PATTERN_OPERATORS, Junction, Negation


@dataclass(frozen=True)
class Projection:
    """The path from a bound row, which is instance 0, to the value that grants access."""

    joins: list[Join]
    conditions: list[Condition]
    value: Ref


def read_bindings(model: Model, element: Element, document: Any) -> dict[str, Any]:
    if not isinstance(document, dict):
        raise Invalid(f"the ACL bindings of {element} must be an object, not {excerpt(document)}")
    if document and not element.binding_types:
        raise Conflict(f"{element} cannot have ACL bindings")
    bindings = {}
    for name, binding in document.items():
        try:
            if binding is not None:
                bindings[name] = binding is not False and _read_binding(model, element, binding)
        except CatalogError as error:
            raise type(error)(f"ACL binding {name!r} of {element}: {error.message}", error.hint) from None
    return bindings


def _read_binding(model: Model, element: Element, binding: Any) -> dict[str, Any]:
    if not isinstance(binding, dict) or "projection" not in binding:
        raise Invalid("it must be false, or an object with types and a projection")
    types = read_acl(binding.get("types"), "types")
    if not types or not set(types) <= set(element.binding_types):
        raise Invalid(f"types must be some of {', '.join(element.binding_types)}")
    column = resolve(model, element, binding["projection"]).value.column
    holds_text = column.type.element.family == "text"
    kind = binding.get("projection_type") or ("acl" if holds_text else "nonnull")
    if kind not in ("acl", "nonnull"):
        raise Invalid(f"projection_type must be acl or nonnull, not {excerpt(kind)}")
    if kind == "acl" and not holds_text:
        raise Conflict(f"an acl projection needs text or text[], but {column} is {column.typename}")
    scope = binding.get("scope_acl")
    return binding | {
        "projection_type": kind,
        "scope_acl": ["*"] if scope is None else read_acl(scope, "scope_acl"),
    }


def base_table(model: Model, element: Element) -> Table:
    if isinstance(element, ForeignKey):
        return model.table(element.target)
    return element if isinstance(element, Table) else model.table(element.parent)


def resolve(model: Model, element: Element, projection: Any) -> Projection:
    return _Walk(model, base_table(model, element)).through(projection)


def follow_model_change(old: Model, new: Model) -> None:
    """Respell the bindings of `new` after renames, and take out those that lost what they named."""
    for element in list(new.elements.values()):
        before = old.elements.get(element.id)
        if before is None or not element.acl_bindings:
            continue
        bindings = dict(element.acl_bindings)
        for name, binding in element.acl_bindings.items():
            if not binding or before.acl_bindings.get(name) != binding:
                continue
            try:
                bindings[name] = _read_binding(new, element, _respelled(old, new, before, binding))
            except CatalogError:
                del bindings[name]
                if isinstance(element, Column) and name in new.elements[element.parent].acl_bindings:
                    bindings[name] = False  # or the table's binding, which it overrode, would now apply
        if bindings != element.acl_bindings:
            new.put(replace(element, acl_bindings=bindings))


def _respelled(old: Model, new: Model, element: Element, binding: dict[str, Any]) -> dict[str, Any]:
    def spell(named: Element) -> Any:
        now = new.elements.get(named.id)
        if now is None:
            raise Conflict(f"{named} is gone")
        return [new.schema_of(now).name, now.name] if isinstance(now, ForeignKey) else now.name

    walk = _Walk(old, base_table(old, element), spell)
    walk.through(binding["projection"])
    return binding | {"projection": walk.steps[0] if isinstance(binding["projection"], str) else walk.steps}


class _Walk:
    """Resolves the steps of a projection. With `spell`, it also rewrites the names in its copy of them."""

    def __init__(self, model: Model, base: Table, spell: Callable[[Element], Any] | None = None) -> None:
        self._model = model
        self._spell = spell
        self._context = Instance(0, base)
        self._aliases = {"base": self._context}
        self._joins: list[Join] = []
        self.steps: list[Any] = []

    def through(self, projection: Any) -> Projection:
        self.steps = [projection] if isinstance(projection, str) else copy.deepcopy(projection)
        if not isinstance(self.steps, list) or not self.steps:
            raise Invalid("a projection is a column name, or a list that ends with one")
        conditions = []
        for step in self.steps[:-1]:
            if isinstance(step, dict) and ("inbound" in step or "outbound" in step):
                self._link(step)
            else:
                conditions.append(self._condition(step, 0))
        return Projection(self._joins, conditions, self._column(self._context, self.steps, -1))

    def _instance(self, alias: Any) -> Instance:
        if alias is None:
            return self._context
        if not isinstance(alias, str) or alias not in self._aliases:
            raise Conflict(f"the alias {excerpt(alias)} is not bound")
        return self._aliases[alias]

    def _column(self, instance: Instance, holder: Any, position: int | str) -> Ref:
        name = holder[position]
        if not isinstance(name, str):
            raise Invalid(f"{excerpt(name)} is not a column name")
        column = self._model.child(instance.table, Column, name)
        if column is None:
            raise Conflict(f"{instance.table} has no column {excerpt(name)}")
        if self._spell:
            holder[position] = self._spell(column)
        return Ref(instance, column)

    def _link(self, step: dict[str, Any]) -> None:
        model, near = self._model, self._instance(step.get("context"))
        direction = "outbound" if "outbound" in step else "inbound"
        outbound, name = direction == "outbound", step[direction]
        if not isinstance(name, list) or len(name) != 2:
            raise Invalid(f"{direction} must be [schema, constraint name], not {excerpt(name)}")
        candidates = model.children(near.table, ForeignKey) if outbound else model.references_to(near.table)
        found = next((it for it in candidates if [model.schema_of(it).name, it.name] == name), None)
        if found is None:
            raise Conflict(f"{near.table} has no {direction} foreign key {excerpt(name)}")
        if len(self._joins) >= limits.PATH_TABLES:
            raise Invalid(f"a projection may link at most {limits.PATH_TABLES} tables")
        if self._spell:
            step[direction] = self._spell(found)
        self._context = Instance(
            len(self._joins) + 1, model.table(found.target if outbound else found.parent)
        )
        self._joins.append(Join.along(model, near, self._context, [(found, outbound)]))
        if (alias := step.get("alias")) is not None:
            if not isinstance(alias, str) or alias in self._aliases:
                raise Invalid(f"{excerpt(alias)} cannot be bound as an alias")
            self._aliases[alias] = self._context

    def _condition(self, step: Any, depth: int) -> Condition:
        if depth > limits.FILTER_NESTING:
            raise Invalid(f"filters may nest at most {limits.FILTER_NESTING} deep")
        if not isinstance(step, dict) or not step.keys() & {"and", "or", "filter"}:
            raise Invalid(f"{excerpt(step)} is neither a link nor a filter")
        condition: Condition
        if "filter" in step:
            condition = self._test(step)
        else:
            word = "and" if "and" in step else "or"
            if not isinstance(step[word], list) or not step[word]:
                raise Invalid(f"{word!r} must be a list of filters")
            condition = Junction(word.upper(), tuple(self._condition(it, depth + 1) for it in step[word]))
        return Negation(condition) if step.get("negate") else condition

    def _test(self, step: dict[str, Any]) -> Test:
        named = step["filter"]
        if isinstance(named, list) and len(named) == 2:
            ref = self._column(self._instance(named[0]), named, 1)
        else:
            ref = self._column(self._context, step, "filter")
        operator, operand = str(step.get("operator") or "=").strip(":"), step.get("operand")
        if operator == "null":
            return Test((ref,), operator, None)
        if operator not in OPERATORS or operator == "ts":
            raise Invalid(f"{excerpt(operator)} is not an operator that a binding can use")
        if operand is None:
            raise Invalid(f"the filter on {ref.column} needs an operand")
        if operator in PATTERN_OPERATORS:
            check_pattern(str(operand))
        else:
            store(ref.column.type.element, operand)
        return Test((ref,), operator, Constant(operand))
