"""Resolves the path of a query: its tables, links, aliases and filters."""

from catalog import limits
from catalog.errors import Conflict, Invalid
from catalog.model.elements import Column, ForeignKey, Table
from catalog.policy.access import Access
from catalog.query import syntax
from catalog.query.plan import Condition, Instance, Join, Path, Ref, Test
from catalog.query.syntax import Junction, Name, Negation

Link = tuple[ForeignKey, bool]  # and whether it points away from the table that is being left


class PathResolver:
    """Walks a path once; afterwards it resolves the names of a projection in the path's scope."""

    def __init__(self, access: Access, query: syntax.Query) -> None:
        self._access = access
        self._model = access.model
        self._aliases: dict[str, Instance] = {}
        self._joins: list[Join] = []
        root = self._context = self._instance(0, self._table(query.root.table), query.root.alias)
        conditions = []
        for step in query.steps:
            if isinstance(step, syntax.Reset):
                self._context = self._aliased(step.alias)
            elif isinstance(step, syntax.TableStep):
                self._link_table(step)
            elif isinstance(step, syntax.ColumnsStep):
                (self._link_mapping if step.right else self._link_endpoint)(step)
            else:
                conditions.append(self._condition(step))
        self.path = Path(root, self._joins, conditions, self._context)

    def refs(self, name: Name) -> tuple[Ref, ...]:
        """The column with this name, or all the visible ones for a wildcard."""
        if len(name.qualifiers) > 1:
            raise Conflict(f"{name} is not a column of the path", "Write it as column or alias:column.")
        instance = self._aliased(name.qualifiers[0]) if name.qualifiers else self._context
        if name.last is None:
            return tuple(Ref(instance, column) for column in self._access.visible(instance.table, Column))
        return (Ref(instance, self._access.find(instance.table, Column, name.last)),)

    def readable(self, name: Name) -> tuple[Ref, ...]:
        refs = self.refs(name)
        for ref in refs:
            self._access.require(ref.column, "select")
        return refs

    def _table(self, name: Name) -> Table:
        return self._access.find_table(name.qualifiers[0] if name.qualifiers else None, name.last or "")

    def _aliased(self, alias: str) -> Instance:
        if alias not in self._aliases:
            raise Conflict(f"the alias {alias!r} is not bound in the path", f"Bind it with {alias}:=table.")
        return self._aliases[alias]

    def _instance(self, number: int, table: Table, alias: str | None) -> Instance:
        if number >= limits.PATH_TABLES:
            raise Invalid(f"a path may join at most {limits.PATH_TABLES} tables")
        if alias in self._aliases:
            raise Invalid(f"the alias {alias!r} is bound twice")
        instance = Instance(number, table)
        if alias is not None:
            self._aliases[alias] = instance
        return instance

    def _extend(self, table: Table, alias: str | None) -> Instance:
        self._context = self._instance(len(self._joins) + 1, table, alias)
        return self._context

    def _links(self, table: Table) -> list[Link]:
        outbound = [(it, True) for it in self._model.children(table, ForeignKey)]
        inbound = [(it, False) for it in self._model.references_to(table)]
        return [link for link in outbound + inbound if self._access.right(link[0], "enumerate")]

    def _link_table(self, step: syntax.TableStep) -> None:
        near, table = self._context, self._table(step.table)
        links = [link for link in self._links(near.table) if _far_table(link) == table.id]
        if not links:
            raise Conflict(f"no foreign key links {near.table} and {table}")
        self._joins.append(Join.along(self._model, near, self._extend(table, step.alias), links))

    def _link_endpoint(self, step: syntax.ColumnsStep) -> None:
        instance, table, columns = self._column_list(step.left)
        near, wanted = instance or self._context, {column.id for column in columns}
        links = []
        for link in self._links(near.table):
            reference, outbound = link
            at_referring_end = outbound == (instance is not None)
            if set(reference.columns if at_referring_end else reference.target_columns) == wanted:
                links.append(link)
        if len(links) != 1:
            names = ",".join(column.name for column in columns)
            raise Conflict(
                f"({names}) of {table} is the end of {len(links)} links from {near.table}, not of one",
                "Name both ends: (column)=(table:column).",
            )
        far = self._extend(self._model.table(_far_table(links[0])), step.alias)
        self._joins.append(Join.along(self._model, near, far, links))

    def _link_mapping(self, step: syntax.ColumnsStep) -> None:
        near, _, left = self._column_list(step.left)
        _, table, right = self._column_list(step.right, in_path=False)
        if near is None:
            raise Conflict(f"the left side of a link must be in the path, and {step.left[0]} is not")
        if len(left) != len(right):
            raise Conflict("the two sides of a link must have as many columns as each other")
        for here, there in zip(left, right, strict=True):
            numbers = {here.type.family, there.type.family} == {"int", "float"}
            if not (numbers or here.type.compares_with(there.type)):
                raise Conflict(f"{here} ({here.typename}) cannot be compared with {there} ({there.typename})")
            self._access.require(here, "select")
            self._access.require(there, "select")
        far = self._extend(table, step.alias)
        pairs = [(Ref(near, here), Ref(far, there)) for here, there in zip(left, right, strict=True)]
        self._joins.append(Join(far, step.kind, [pairs]))

    def _column_list(
        self, names: tuple[Name, ...], *, in_path: bool = True
    ) -> tuple[Instance | None, Table, list[Column]]:
        """The columns of one table, and its instance if the names refer to one in the path."""
        instance, table = self._owner(names[0], in_path)
        for name in names:
            if name.last is None or (name.qualifiers and self._owner(name, in_path) != (instance, table)):
                raise Conflict(f"{name} is not a column of {table}")
        return instance, table, [self._access.find(table, Column, name.last or "") for name in names]

    def _owner(self, name: Name, in_path: bool) -> tuple[Instance | None, Table]:
        qualifiers = name.qualifiers
        if in_path and (not qualifiers or (len(qualifiers) == 1 and qualifiers[0] in self._aliases)):
            instance = self._aliases[qualifiers[0]] if qualifiers else self._context
            return instance, instance.table
        if len(qualifiers) not in (1, 2):
            raise Invalid(f"{name} must be written as table:column or schema:table:column")
        return None, self._table(Name(qualifiers[:-1], qualifiers[-1]))

    def _condition(self, term: syntax.Filter) -> Condition:
        if isinstance(term, Negation):
            return Negation(self._condition(term.term))
        if isinstance(term, Junction):
            return Junction(term.word, tuple(map(self._condition, term.terms)))
        if term.column.last is None and term.operator not in syntax.PATTERN_OPERATORS:
            raise Invalid("the wildcard * takes only ::regexp::, ::ciregexp:: and ::ts::")
        return Test(self.readable(term.column), term.operator, term.operand, term.quantifier)


def _far_table(link: Link) -> int:
    reference, outbound = link
    return reference.target if outbound else reference.parent
