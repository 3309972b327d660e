"""ERMrest's URLs, rows in CSV and JSON, single values, and model documents."""

import io
import itertools
import json
from contextlib import ExitStack, suppress
from functools import cache

from catalog import CatalogError, Catalogs, Client
from catalog.editing.definitions import Draft
from catalog.history.models import decode_element, encode_element
from catalog.model.types import TYPES
from catalog.model.values import python_reader, store, to_json, to_text
from catalog.rest.exchange import Call
from catalog.rest.model_documents import describe
from catalog.rest.service import Service
from catalog.tabular.csv_input import read_csv
from catalog.tabular.json_input import read_json_rows
from catalog.tabular.output import CSV, JSON, JSON_LINES, render
from catalog.tabular.text import open_text
from tests.catalog.generating import COLUMNS, FAMILY, VALUES
from tests.catalog.models import HOLDINGS
from tests.fuzz.target import scratch, target, text_of

_OWNER = Client("owner")


@cache
def _catalogs():
    catalogs = Catalogs(scratch())
    with catalogs.create("1", ["owner"]).write() as tx:
        tx.define(FAMILY)
        rows = [{"id": n} | {it: VALUES[kind][n % 2] for it, kind in COLUMNS.items()} for n in range(2)]
        tx.insert("s:parent", [*rows, {"id": 2}])
        tx.insert("s:child", [row | {"up": 1} for row in rows])
    return catalogs


@target(
    [
        "1/entity/s:parent/id::gt::0&!(text=a;int8s::null::)@sort(text::desc::,id)@after(a,::null::)?limit=2",
        "1/attribute/P:=parent/child/$P/left(id)=(child:up)/x:=P:text,r:=trs(RID),*?accept=csv",
        "1/attributegroup/child/(up)/b:=bin(date;4;2000-01-01;2030-01-01);n:=cnt(*),a:=array_d(*)@sort(b)",
        "1/aggregate/child/text::ciregexp::%5Cma%5B%5B%3Aalpha%3A%5D%5D/s:=sum(int8),m:=avg(float8)",
        "1/entity/parent/*::ts::a%26%21%28b%3A%2A%7C%27c%20d%27%29/int8s=any(1,2)/interval::lt::all(1%20day)",
        "1@ZZZ-ZZZZ-ZZZY/entity/parent/jsonb=%7B%7D;timestamptz::geq::2020-01-02@sort(id)@before(9)?limit=1",
        "1/schema/s/table/child/foreignkey/up/reference/s:parent/id/annotation",
        *("1/schema/s/table/parent/key/id", "1/textfacet/a", "1/history/,", "1/snapshot_at/2999-01-02"),
        *("1/entity_diff/s:parent?since=2999-01-02", "1/entity_history/4T", "1/entity_rid/4T"),
    ],
    f"/ : ; , = & ! ( ) @ * $ ? :: := % %00 %ff %5C any( full( ::regexp:: ::null:: RID {' '.join(COLUMNS)}",
)
def ermrest_url(data):
    """A GET is answered or refused, and the database never fails on the SQL that was made of it."""
    path, _, query = f"catalog/{text_of(data)}".partition("?")
    try:
        with ExitStack() as resources:
            call = Call("GET", path, query, {}, io.BytesIO(), "", None, _OWNER, 0.5, resources)
            reply = Service(_catalogs(), lambda _: False, "/ermrest/").answer(call)
            body = reply.body if isinstance(reply.body, bytes) else b"".join(reply.body)
    except CatalogError as error:
        assert error.status < 500, error
        return False
    if reply.media_type == JSON:
        json.loads(body, parse_constant=int)  # int refuses NaN, which is not JSON
    return True


_FIELDS = [(name, TYPES[kind]) for name, kind in COLUMNS.items()]


def _read_rows(data, media_type):
    with open_text(io.BytesIO(data), None) as text:
        batches = (
            read_csv(text, COLUMNS) if media_type == CSV else read_json_rows(text, array=media_type == JSON)
        )
        fields, rows = _FIELDS, []
        for batch in batches:
            if media_type == CSV:
                fields = [it for it in _FIELDS if batch.has(it[0])]
            batch.expect([], COLUMNS)
            rows += zip(*(batch.values(*it) for it in fields), strict=True)
    return fields, rows


def _survives(data, media_type):
    """Rows that were read come back the same from the reply that is made of them."""
    try:
        fields, rows = _read_rows(data, media_type)
        repr(rows).encode(), [it.encode() for row in rows for it in row if isinstance(it, str)]
    except (CatalogError, UnicodeEncodeError):
        return False
    if rows and len(fields) > 1:  # alone, a null is a blank line, which may be dropped at the end
        written = b"".join(render(media_type, fields, [list(zip(*rows, strict=True))]))
        assert _read_rows(written, media_type)[1] == rows
    return True


_CSV = f'''{",".join(COLUMNS)}
"a,""b""",1,2.5e-7,t,2020-01-02,2020/1/2 3:04 UTC,1 day,"{{""a"": [1]}}","{{x,""y z"",NULL}}","[1,null]"
"",,,,,,,,,
'''
_ROW = json.dumps({name: VALUES[kind][2 % len(VALUES[kind])] for name, kind in COLUMNS.items()})


@target(
    [_CSV, "sep=;\r\ntext;int8;\r\n\r\né;1;\r\n".encode("utf-16"), "text\n\na\n"],
    ', ; " "" { } \\ NULL NaN \t',
)
def csv_rows(data):
    return _survives(data, CSV)


@target([f"[{_ROW},\n{{}}]", f"{_ROW}\n{_ROW}\n"], '{ } [ ] " , : null true NaN 1e999 \\u0000 \\ud800')
def json_rows(data):
    return _survives(data, JSON if data.startswith(b"[") else JSON_LINES)


@target(
    [
        *("interval -1 year 2 mons 3.5 days 04:05:06.7 ago", "interval P1Y2M3WT4H5.5S", "float4 3.4e38"),
        *("timetz 3:04:05.6+05:30", "time 03:04", "timestamp 2020-01-02T03:04:05.60", "date 2020/1/2"),
        *("timestamptz 0001-01-01 23:00 +01", "uuid 00000000-0000-0000-0000-000000000001", "int2 -7"),
        *('json {"b": 1.0, "a": "\\u00e9"}', 'jsonb[] {"{}",1,null}', "float8[] {1,NaN,-inf}", "boolean yes"),
        *('text[] {a\\,b," ",null}', 'interval[] ["1 day"]', "color_rgb_hex #00ff00"),
    ],
    '{ } [ ] " , : \\ . - + e T Z UTC NULL',
)
def column_value(data):
    """A type's name, a space and a value. Its text and its JSON both stand for the same stored value."""
    name, _, text = text_of(data).partition(" ")
    if not (type_ := TYPES.get(name)):
        return False
    try:
        stored = store(type_, text, textual=True)
    except CatalogError:
        return False
    assert store(type_, to_text(type_, stored), textual=True) == stored
    assert store(type_, to_json(type_, stored)) == stored or stored == "null"
    if read := python_reader(type_):
        read(stored)
    return True


@target(
    [json.dumps(HOLDINGS), json.dumps([HOLDINGS["schemas"]["h"] | {"schema_name": "h"}])],
    '{} [] "" null true 1 "*" "RID" "default": "annotations": "names": "alias": "inbound": "and": "comment":',
)
def model_document(data):
    """A model that is accepted can be stored and described."""
    with _catalogs().get("1").read() as view:
        draft = Draft(view.model.copy(), _OWNER, itertools.count(1000).__next__, protect=False)
    call = Call("POST", "", "", {}, io.BytesIO(data), JSON, None, _OWNER, 1, ExitStack())
    with suppress(CatalogError):
        draft.add_batch(call.document())
        draft.finish()
        for element in draft.model.elements.values():
            assert decode_element(encode_element(element)) == element
        return bool(describe(draft.access, draft.model.root))
    return False
