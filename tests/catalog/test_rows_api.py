"""Rows in and out: formats, the five kinds of change, and preconditions."""

import json

import pytest

from tests.catalog.models import schema, table

CSV, LINES = {"Content-Type": "text/csv"}, {"Content-Type": "application/x-json-stream"}
COLUMNS = {"id": "int4!", 'say "hi"': "text", "x": "float8", "ok": "boolean", "at": "timestamptz"}
COLUMNS |= {"tags": "text[]", "doc": "jsonb", "span": "interval"}
EVERY = "/attribute/s:t/id,say%20%22hi%22,x,ok,at,tags,doc,span@sort(id)"
AS_CSV = '''id,"say ""hi""",x,ok,at,tags,doc,span
1,"a,""b""\nc",1e+20,t,2020-01-02 11:04:05.12+00,"{a,""b c"",NULL}","{""b"": 1, ""aa"": 2}",1 year 2 days 03:00:00
2,"",NaN,f,,{},null,
3,,1,,,,,
'''  # noqa: E501


def with_table(owner):
    owner.send(
        "POST", "/schema", schema("s", {"t": table(COLUMNS, ["id"]), "n": table({"n": "int4", "w": "text"})})
    )
    return owner


def test_each_format_gives_back_what_another_took(owner):
    with_table(owner).send("POST", "/entity/s:t", data=AS_CSV, headers=CSV)
    assert owner.send("GET", f"{EVERY}?accept=csv").text == AS_CSV
    rows = owner.get(EVERY)
    assert list(rows[0].values())[1:] == [
        *('a,"b"\nc', 1e20, True, "2020-01-02T11:04:05.12+00:00"),
        *(["a", "b c", None], {"b": 1, "aa": 2}, "1 year 2 days 03:00:00"),
    ]
    assert [row['say "hi"'] for row in rows[1:]] == ["", None]
    lines = owner.send("GET", EVERY, headers={"Accept": "text/csv;q=0.5, application/x-json-stream"}).text
    assert [json.loads(line) for line in lines.splitlines()] == rows
    owner.send("DELETE", "/entity/s:t")
    owner.send("POST", "/entity/s:t", data=lines, headers=LINES)
    assert owner.get(EVERY) == rows


@pytest.mark.parametrize(
    "body",
    [
        "\ufeffn,w\r\n1,é\r\n".encode(),
        "n\tw\r\n1\té\r\n\r\n".encode("utf-16"),
        "sep=;\nw;n\né;1".encode(),
        " n , w,\n1,é,\n".encode(),
    ],
)
def test_csv_is_read_as_spreadsheets_save_it(sqlite_owner, body):
    with_table(sqlite_owner).send("POST", "/entity/s:n", data=body, headers=CSV)
    assert sqlite_owner.get("/attribute/s:n/n,w") == [{"n": 1, "w": "é"}]


def test_a_faulty_body_is_refused_with_its_place_and_leaves_nothing(owner):
    snapshot, sound = with_table(owner).snapshot(), "n,w\n" + "1,a\n" * 2500
    for body, headers, status, words in [
        (sound + "x,a\n", CSV, 400, "line 2502, column 'n': 'x' is not a valid int4"),
        (sound + "1\n", CSV, 400, "line 2502 has 1 fields, but the header has 2"),
        (sound + '1,"open\n', CSV, 400, "line 2502 is not valid CSV"),
        (b"n,w\n1,\xe9\n", CSV, 400, "line 2 is not valid UTF-8"),
        ("n\n1\n", CSV, 400, "the CSV header lacks 'w'"),
        (
            "Survey of 2020,\nn,w\n",
            CSV,
            409,
            "line 1 names none of the columns: it starts with 'Survey of 2020'",
        ),
        ("n,w,n\n", CSV, 400, "line 1 has 'n' 2 times"),
        ("N,w\n", CSV, 409, "unknown column 'N'. Did you mean 'n'?"),
        ("n,w,v\n", CSV, 409, "unknown column 'v'"),
        ('[{"n": 1},\n{"n": }]', {}, 400, "bad JSON on line 2"),
        ('[{"n": 1}, {"n": 2147483648}]', {}, 400, "row 2, column 'n': 2147483648 is not a valid int4"),
        ('{"n": 1}\n[]', LINES, 400, "line 2"),
        ("n", {"Content-Type": "text/xml"}, 415, "'text/xml'"),
    ]:
        assert words in owner.send("POST", "/entity/s:n", data=body, headers=headers, status=status).text
    assert (owner.snapshot(), owner.get("/entity/s:n")) == (snapshot, [])


def test_insert_upsert_update_reset_and_delete(owner):
    def state():
        return {row["id"]: row["x"] for row in owner.get("/entity/s:t")}

    with_table(owner).send("PUT", "/schema/s/table/t/column/x", {"default": 7})
    (first,) = owner.send("POST", "/entity/s:t?defaults=x", [{"id": 1}]).json()
    owner.send("POST", "/entity/s:t", [{"id": 2}, {"id": 1}], status=409)
    assert len(owner.send("POST", "/entity/s:t?onconflict=skip", [{"id": 2}, {"id": 1}]).json()) == 1
    assert state() == {1: 7, 2: None}
    assert (
        owner.send("PUT", "/entity/s:t", [{"id": 1, "x": 1}, {"id": 3, "x": 3}]).json()[0]["RID"]
        == first["RID"]
    )
    renumbered = [{"old": 2, "id": 4}, {"old": 9, "id": 5}]
    assert owner.send("PUT", "/attributegroup/s:t/old:=id;id", renumbered).json() == renumbered[:1]
    assert state() == {1: 1, 3: 3, 4: None}
    owner.send("DELETE", "/attribute/s:t/id=3/x")
    owner.send("DELETE", "/entity/s:t/x::null::")
    owner.send("DELETE", "/entity/s:t/x::null::", status=404)
    assert state() == {1: 1, 3: 7}


def test_a_tag_changes_with_the_catalog_the_format_and_the_caller(sqlite_owner):
    owner = with_table(sqlite_owner)
    owner.send("PUT", "/acl/select", ["*"])
    tag = owner.send("GET", "/entity/s:n").headers["ETag"]
    cached = {"If-None-Match": tag}
    owner.send("GET", "/entity/s:n", headers=cached, status=304)
    owner.send("GET", "/entity/s:n?accept=csv", headers=cached, status=200)
    owner.as_user("ann").send("GET", "/entity/s:n", headers=cached, status=200)
    for status in (200, 412):
        owner.send("POST", "/entity/s:n", [{"n": 1}], headers={"If-Match": tag}, status=status)
    assert len(owner.send("GET", "/entity/s:n", headers=cached, status=200).json()) == 1
    assert owner.send("HEAD", "/entity/s:n").headers["ETag"] != tag
