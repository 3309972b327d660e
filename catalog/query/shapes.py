"""What the keys and indexes of a model say about a plan, by which the compiler picks the cheapest SQL."""

from catalog.model.elements import ForeignKey, Key
from catalog.model.model import Model
from catalog.query.plan import Condition, Join, Path, Plan, Ref, Test
from catalog.query.syntax import COMPARISONS, Junction
from catalog.storage.dialect import Dialect


def may_repeat(model: Model, path: Path) -> bool:
    """Whether a row of the context can join more than once: unless every link away from it ends at a key."""
    towards_root = {path.context.number}
    for join in reversed(path.joins):
        if len(join.alternatives) > 1:
            return True
        backwards = join.instance.number in towards_root
        ends = [pair[0 if backwards else 1] for pair in join.alternatives[0]]
        if backwards:
            towards_root.add(ends[0].instance.number)
        if not _cover_key(model, ends):
            return True
    return False


def finds_one(model: Model, join: Join) -> bool:
    """Whether a join finds at most one row of its new table for each row so far."""
    return len(join.alternatives) == 1 and _cover_key(model, [far for _, far in join.alternatives[0]])


def _cover_key(model: Model, refs: list[Ref]) -> bool:
    columns = {ref.column.id for ref in refs}
    return any(columns.issuperset(key.columns) for key in model.children(refs[0].instance.table, Key))


def index_narrows(model: Model, path: Path) -> bool:
    """Whether an index can find the rows that pass the filters."""

    def narrows(condition: Condition) -> bool:
        if isinstance(condition, Junction):
            return (any if condition.word == "AND" else all)(map(narrows, condition.terms))
        if not isinstance(condition, Test) or condition.operator not in (*COMPARISONS, "null"):
            return False
        return bool(condition.refs[0].column.index) or _leads_constraint(model, condition.refs[0])

    return any(map(narrows, path.conditions))


def index_orders(model: Model, plan: Plan, dialect: Dialect) -> bool:
    """Whether an index can give the rows in the order of the first sort key."""
    if not plan.order or (output := plan.outputs[plan.order[0].output]).function:
        return False
    column = output.refs[0].column
    is_tree = not dialect.index_method(long_text=column.indexes_long_text)
    return (bool(column.index) and is_tree) or _leads_constraint(model, output.refs[0])


def _leads_constraint(model: Model, ref: Ref) -> bool:
    table = ref.instance.table
    constraints: list[Key | ForeignKey] = [*model.children(table, Key), *model.children(table, ForeignKey)]
    return any(it.columns[0] == ref.column.id for it in constraints)
