"""Turns a syntax tree into a plan: what each output column is, and how the rows are ordered."""

from collections import Counter

from catalog import limits
from catalog.errors import Conflict, Invalid, suggest
from catalog.model.types import TYPES, Type
from catalog.policy.access import Access
from catalog.query import syntax
from catalog.query.bins import Bins
from catalog.query.paths import PathResolver
from catalog.query.plan import Ordering, Output, Plan

_EVERY_COLUMN = syntax.Projected(None, None, syntax.Name((), None))


def plan_query(access: Access, query: syntax.Query) -> Plan:
    resolver = PathResolver(access, query)
    path = resolver.path
    projected = (_EVERY_COLUMN,) if query.api == "entity" else query.columns
    for item in projected:
        if item.function in syntax.AGGREGATES:
            raise Invalid(f"{item.function}() belongs under aggregate/, or after the ';' of attributegroup/")
    keys = [output for item in projected for output in _outputs(resolver, item)]
    outputs = keys + [output for item in query.aggregates for output in _outputs(resolver, item)]
    for instance in (path.root, *(join.instance for join in path.joins)):
        access.require(instance.table, "select")
    names = [output.name for output in outputs]
    check_output_names(names)
    for key in query.sort:
        if key.name not in names:
            raise Conflict(f"the sort key {key.name!r} is not an output column", suggest(key.name, names))
    if len(query.sort) > limits.KEY_COLUMNS:
        raise Invalid(f"a query may have at most {limits.KEY_COLUMNS} sort keys")
    order = tuple(Ordering(names.index(key.name), key.descending) for key in query.sort)
    grouped = query.api in ("attributegroup", "aggregate")
    return Plan(path, outputs, len(keys) if grouped else None, order, query.after, query.before)


def check_output_names(names: list[str]) -> None:
    if not 0 < len(names) <= limits.OUTPUT_COLUMNS:
        raise Invalid(f"a query must return from 1 to {limits.OUTPUT_COLUMNS} columns, not {len(names)}")
    name, count = Counter(names).most_common(1)[0]
    if count > 1:
        raise Invalid(f"the output column {name!r} appears twice", "Rename one with alias:=column.")


def _outputs(resolver: PathResolver, item: syntax.Projected) -> list[Output]:
    function, wildcard = item.function, item.column.last is None
    if function is None and wildcard:
        if item.alias is not None:
            raise Invalid(f"the wildcard {item.column} cannot be given an alias")
        prefix = "".join(f"{alias}:" for alias in item.column.qualifiers)
        return [
            Output(prefix + ref.column.name, ref.column.type, (ref,))
            for ref in resolver.readable(item.column)
        ]
    if function in syntax.AGGREGATES and item.alias is None:
        raise Invalid(f"{function}({item.column}) needs a name", f"Write name:={function}({item.column}).")
    if wildcard:
        return [_whole_row(resolver, item)]
    refs = resolver.readable(item.column)
    column = refs[0].column
    if function in syntax.SUMMARIES and column.name != "RID":
        raise Conflict(f"{function}() takes the RID column, not {column}")
    bins = Bins.over(column.type, item.arguments) if function == "bin" else None
    return [Output(item.alias or column.name, _result_type(function, column.type), refs, function, bins=bins)]


def _whole_row(resolver: PathResolver, item: syntax.Projected) -> Output:
    name = item.alias or "*"
    if item.function in ("array", "array_d"):
        return Output(name, TYPES["json"], resolver.readable(item.column), item.function, whole_row=True)
    if item.function not in ("cnt", "cnt_d"):
        raise Invalid(f"{item.function}() takes a column, not the wildcard")
    counts_all = item.function == "cnt" and not item.column.qualifiers
    refs = () if counts_all else resolver.refs(item.column)[:1]
    return Output(name, TYPES["int8"], refs, item.function, whole_row=True)


def _result_type(function: str | None, argument: Type) -> Type:
    if function in (None, "min", "max"):
        return argument
    if function in ("cnt", "cnt_d"):
        return TYPES["int8"]
    if function not in ("sum", "avg"):
        return TYPES["json"]
    if argument.family not in ("int", "float"):
        raise Conflict(f"{function}() takes numbers, not {argument.name}")
    return TYPES["int8" if function == "sum" and argument.family == "int" else "float8"]
