"""What the keys and indexes of a model say about a plan, by which the compiler picks the cheapest SQL."""

from catalog.model.elements import ForeignKey, Key
from catalog.model.model import Model
from catalog.query.plan import Condition, Join, Path, Plan, Ref, Test
from catalog.query.syntax import COMPARISONS, Junction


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


def index_helps(model: Model, plan: Plan, *, limited: bool) -> bool:
    """Whether an index could narrow the rows to read, or give a page of them in order."""

    def is_indexed(ref: Ref) -> bool:
        table, column = ref.instance.table, ref.column
        constraints: list[Key | ForeignKey] = [
            *model.children(table, Key),
            *model.children(table, ForeignKey),
        ]
        return bool(column.index) or any(it.columns[0] == column.id for it in constraints)

    def narrows(condition: Condition) -> bool:
        if isinstance(condition, Junction):
            return (any if condition.word == "AND" else all)(map(narrows, condition.terms))
        if not isinstance(condition, Test) or condition.operator not in (*COMPARISONS, "null"):
            return False
        return is_indexed(condition.refs[0])

    first = plan.outputs[plan.order[0].output] if plan.order and limited else None
    in_order = first is not None and first.function is None and is_indexed(first.refs[0])
    return in_order or any(map(narrows, plan.path.conditions))
