"""Seeded random rows, filters and queries. SHEAF_TEST_SEEDS says how many seeds to try."""

import json
import os
from urllib.parse import quote

from tests.catalog.models import schema, table

SEEDS = range(int(os.environ.get("SHEAF_TEST_SEEDS", "1")))

VALUES = {
    "text": [
        "",
        " ",
        "a",
        "A",
        "a b",
        "ab",
        "B",
        "é",
        "Z",
        "z",
        "10",
        "9",
        "日本",
        "😀",
        "\uffff",
        'x,"y"',
        "a\nb",
    ],
    "int8": [0, 1, -1, 2, 10, 2**53 + 1, -(2**40)],
    "float8": [0, 0.5, -1.25, 2, 1e20, 2.5e-7, "NaN", "Infinity", "-Infinity"],
    "boolean": [True, False],
    "date": ["0999-12-31", "2020-01-02", "2020-10-01"],
    "timestamptz": ["2020-01-02T03:04:05Z", "2020-01-02T03:04:05.5Z", "2020-01-01T23:00:00-08:00"],
    "interval": ["1 day", "25:00:00", "-3 mons", "P1Y"],
    "jsonb": [1, "a", [1, None], {"b": 1, "aa": {}}, False],
    "text[]": [[], ["a"], ["a", "b c"], [None, "é"], ["B", ""]],
    "int8[]": [[], [1], [10, 2], [None, 0]],
}
COLUMNS = {kind.replace("[]", "s"): kind for kind in VALUES}
FAMILY = schema(
    "s",
    {
        "parent": table({"id": "int8!"} | COLUMNS, ["id"]),
        "child": table({"id": "int8!", "up": "int8"} | COLUMNS, ["id"], [("up", "s:parent:id", {})]),
    },
)
_PATTERNS = ["a", "^a", "b$", "[a-z]", "\\d", "^.$", "É|z", "\\ma", "a.b", "0.5", "true", "T03"]
_JOINS = ["s:child", "left(id)=(s:child:up)", "right(id)=(s:child:up)", "full(id)=(s:child:up)"]


def value(rng, kind):
    return None if rng.random() < 0.2 else rng.choice(VALUES[kind])


def row(rng, columns):
    return {name: value(rng, kind) for name, kind in columns.items()}


def fill_family(rng, *catalogs):
    parents = [{"id": n} | row(rng, COLUMNS) for n in range(25)]
    children = [{"id": n, "up": rng.choice([None, *range(15)])} | row(rng, COLUMNS) for n in range(50)]
    for catalog in catalogs:
        catalog.send("POST", "/schema", FAMILY)
        catalog.send("POST", "/entity/s:parent", parents)
        catalog.send("POST", "/entity/s:child", children)


def literal(rng, kind):
    item = rng.choice(VALUES[kind])
    return quote(item if isinstance(item, str) and kind != "jsonb" else json.dumps(item), safe="")


def condition(rng, depth=0):
    if depth < 2 and rng.random() < 0.4:
        terms = rng.choice("&;").join(condition(rng, depth + 1) for _ in range(2))
        return f"{rng.choice(['', '!'])}({terms})"
    name, negation = rng.choice(list(COLUMNS)), rng.choice(["", "", "!"])
    operator = rng.choice(["=", "=", "::lt::", "::geq::", "::null::", "::regexp::", "::ciregexp::", "::ts::"])

    def operand():
        if operator == "::ts::":
            return quote(rng.choice(["a", "b | z", "a & !b", "a:*", "É"]), safe="")
        if "regexp" in operator:
            return quote(rng.choice(_PATTERNS), safe="")
        return literal(rng, COLUMNS[name].removesuffix("[]"))

    if operator == "::null::":
        return f"{negation}{name}::null::"
    operands = f"{rng.choice(['any', 'all'])}({operand()},{operand()})" if rng.random() < 0.3 else operand()
    return f"{negation}{name}{operator}{operands}"


def query(rng):
    """A data URL over FAMILY whose rows come in one certain order."""
    path, joined = "P:=s:parent", rng.random() < 0.6
    path += f"/{condition(rng)}" * (rng.random() < 0.5)
    if joined:
        link = rng.choice(_JOINS)
        if rng.random() < 0.3:
            path, link = (
                path.replace("s:parent", "s:child"),
                rng.choice(["s:parent", "left(up)=(s:parent:id)"]),
            )
        path += f"/C:={link}" + f"/{condition(rng)}" * (rng.random() < 0.4)
        path += rng.choice(["", "/$P"])
    first, second = rng.sample(list(COLUMNS), 2)
    direction, api = rng.choice(["", "::desc::"]), rng.choice(["attribute", "attributegroup", "aggregate"])
    key = rng.choice(["::null::", literal(rng, COLUMNS[first])])
    side = rng.choice(["", "@after", "@before"])
    if api == "attribute":
        page = side and f"{side}({key},{rng.randrange(25)})"
        return f"/attribute/{path}/{first},{second},id@sort({first}{direction},id){page}?limit=12"
    totals = f"n:=cnt(*),d:=cnt_d({second}),least:=min({second}),most:=max({second}),sum:=sum(int8)"
    if api == "aggregate":
        return f"/aggregate/{path}/{totals}"
    if rng.random() < 0.2:
        return f"/attributegroup/{path}/b:=bin(float8;4;-1;2);{totals}@sort(b{direction})"
    return (
        f"/attributegroup/{path}/{first};{totals}@sort({first}{direction}){side and f'{side}({key})'}?limit=6"
    )
