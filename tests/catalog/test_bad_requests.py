"""Whatever is sent, the answer is never a 5xx, and a refusal names the place."""

import copy
import random
import re

import pytest

from catalog import limits
from tests.catalog.generating import COLUMNS, FAMILY, SEEDS, fill_family, query, row

NO_FAILURE = range(200, 500)
URL_PARTS = [
    *"/:;,=&!()@*$?",
    "::",
    ":=",
    "%",
    "%00",
    "%ff",
    "%ED%A0%80",
    "..",
    "any(",
    "RID",
    "-1",
    "9" * 30,
    "",
]
ODD_VALUES = [
    None,
    True,
    -1,
    1.5,
    10**30,
    "",
    "\0",
    "\ud800",
    "x" * 70,
    "RID",
    "*",
    [],
    [[]],
    [None],
    {},
    {"": {}},
]
BINDING = {
    "types": ["select"],
    "projection": [
        {"outbound": ["s", "child_up_fkey"], "alias": "P"},
        {"or": [{"filter": ["P", "int8"], "operator": "::gt::", "operand": 1}]},
        "text",
    ],
}


@pytest.fixture
def family(owner):
    fill_family(random.Random(0), owner)
    return owner


def damaged_url(rng, url):
    parts = re.findall(r"[\w%]+|.", url[1:])
    for _ in range(rng.randint(1, 2)):
        start = rng.randrange(len(parts))
        parts[start : start + rng.randint(0, 2)] = [rng.choice(rng.choice([URL_PARTS, parts]))]
    return url[0] + "".join(parts)


def damaged_document(rng, document):
    """One value, at any depth, becomes an odd one or goes."""
    top = holder = [copy.deepcopy(document)]
    key = 0
    while isinstance(holder[key], dict | list) and holder[key] and rng.random() < 0.88:
        holder = holder[key]
        key = rng.choice(list(holder) if isinstance(holder, dict) else range(len(holder)))
    if holder is not top and rng.random() < 0.15:
        del holder[key]
    else:
        holder[key] = rng.choice(ODD_VALUES)
    return top[0]


def sound_requests(rng, owner):
    child, snapshot = owner.get("/schema/s/table/child"), owner.snapshot()
    column, path = child["column_definitions"][7], "/schema/s/table/child"
    rows = [{"id": 100 + n, "up": 1} | row(rng, COLUMNS) for n in range(2)]
    return [
        ("PUT", "/entity/s:child", rows),
        (
            "POST",
            "/entity/s:child?defaults=up&nondefaults=RID,RCT&onconflict=skip",
            owner.get("/entity/s:child?limit=1"),
        ),
        ("PUT", "/attributegroup/s:child/id;text,a:=jsonb,int8s", rows),
        ("DELETE", "/attribute/s:child/id=any(1,2)/text,date", None),
        ("POST", "/schema", {"schemas": {"t": FAMILY["schemas"]["s"]}}),
        ("POST", "/schema", [child | {"table_name": "copy", "foreign_keys": []}]),
        ("POST", f"{path}/column", column | {"name": "more", "default": "x"}),
        ("PUT", f"{path}/column/text", column),
        ("PUT", f"{path}/key/id", child["keys"][1]),
        ("PUT", f"{path}/foreignkey/up/reference/s:parent/id", child["foreign_keys"][0]),
        ("POST", f"{path}/foreignkey", child["foreign_keys"][0]),
        ("PUT", f"{path}/acl_binding/b", BINDING),
        ("PUT", f"{path}/acl", {"select": ["ann"]}),
        ("PUT", f"{path}/annotation/tag%3Aisrd.isi.edu%2C2018%3Aindexing-preferences", {"btree": ["id"]}),
        ("PUT", f"/history/,{snapshot}/acl_binding/{child['RID']}", {"b": BINDING}),
        ("DELETE", f"/history/2,{snapshot}/attribute/{column['RID']}/{column['RID']}=%22a%22", None),
        ("GET", f"@{snapshot}/entity_diff/s:child?since={snapshot}", None),
        ("GET", f"/entity_history/{owner.column('/attribute/s:child/RID')[0]}", None),
        ("GET", "/snapshot_at/2100-01-01T00%3A00%3A00Z", None),
        (
            "GET",
            "/attributegroup/C:=s:child/r:=tcrs(RID),b:=bin(date;2;2020-01-01;2021-01-01);a:=array(C:*)",
            None,
        ),
    ]


@pytest.mark.parametrize("seed", SEEDS)
def test_damaged_urls_and_documents_never_fail_the_server(family, seed):
    rng, statuses = random.Random(seed), []
    for _ in range(250):
        statuses.append(family.send("GET", damaged_url(rng, query(rng)), status=NO_FAILURE).status_code)
    for method, url, body in sound_requests(rng, family) * 12:
        if body is None or rng.random() < 0.25:
            url = damaged_url(rng, url)
        else:
            body = damaged_document(rng, body)
        if not (method == "DELETE" and url.strip("/").startswith("?")):  # that would delete the catalog
            statuses.append(family.send(method, url, body, status=NO_FAILURE).status_code)
    assert {200, 400, 404, 409} <= set(statuses)
    assert "s" in family.get("/schema")["schemas"]


def test_a_faulty_url_is_refused_with_its_place(sqlite_owner):
    fill_family(random.Random(0), sqlite_owner)
    for url, status, words in [
        ("/entity/s:child/id=1&", 400, "at character 21, after 'entity/s:child/id=1&'"),
        ("/entity/s:child/text=a+b", 400, "found '+' at character 22"),
        ("/entity/s:child/text=%FF", 400, "'%FF' is not percent-encoded UTF-8"),
        ("/entity/s:child/id=x", 400, "column 'id': 'x' is not a valid int8"),
        ("/entity/s:child/txet=x", 409, "has no column 'txet'. Did you mean 'text'?"),
        ("/entity/s:child/text::regexp::%28", 409, "'(' is not a usable regular expression"),
        ("/entity/s:child@sort(id)@after(1,2)", 400, "@after needs one value for each of the 1 sort keys"),
        ("/entity/s:child?limit=ten", 400, "limit must be a whole number or none, not 'ten'"),
        ("/entiti/s:child", 404, "Did you mean 'entity'?"),
    ]:
        assert words in sqlite_owner.send("GET", url, status=status).text


def test_each_stated_limit_can_be_reached_but_not_passed(family):
    def nested(depth):
        return "/entity/s:child/" + "!(id=1;id=2&" * depth + "text::regexp::a" + ")" * depth

    def linked(count):
        return "/entity/s:parent/id=1" + "/(id)=(s:parent:id)" * (count - 1)

    def sized(size):
        start = "/entity/s:child/text="
        return start + "x" * (size - len(start) - len("/ermrest/catalog/1"))

    for url, limit, status in [
        (nested, limits.FILTER_NESTING, 400),
        (linked, limits.PATH_TABLES, 400),
        (lambda count: "/entity/s:child/" + ";".join(["id=1"] * count), limits.FILTER_TERMS, 400),
        (sized, limits.URL_BYTES, 414),
    ]:
        for at in [""] if url is sized else ["", f"@{family.snapshot()}"]:
            family.send("GET", at + url(limit), status=200)
            assert str(limit) in family.send("GET", at + url(limit + 1), status=status).text
    for depth in (limits.JSON_NESTING + 2, 100_000):
        deep = "[" * depth + "]" * depth
        assert "deep" in family.send("PUT", "/annotation/a", data=deep, status=400).text
        rows = f'[{{"id": 99, "jsonb": {deep}}}]'
        assert "deep" in family.send("POST", "/entity/s:child", data=rows, status=400).text


def test_a_body_over_its_limit_is_refused(sqlite_owner, monkeypatch):
    fill_family(random.Random(0), sqlite_owner)
    for limit in ("BODY_BYTES", "ROW_BYTES", "DOCUMENT_BYTES"):
        monkeypatch.setattr(limits, limit, 2000 if limit == "BODY_BYTES" else 1000)
    as_csv = {"Content-Type": "text/csv"}
    for path, body, words in [
        ("/entity/s:child", b"x" * 2001, "a body may have at most 2000 bytes"),
        ("/entity/s:child", iter([b"x" * 1500] * 2), "a body may have at most 2000 bytes"),
        ("/entity/s:child", b"id\n" + b"1" * 1500, "the row at line 2 is longer than 1000"),
        ("/annotation/a", b"1" * 1500, "a document may have at most 1000"),
    ]:
        assert words in sqlite_owner.send("PUT", path, data=body, headers=as_csv, status=413).text
