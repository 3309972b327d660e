import gzip
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from urllib.parse import quote

import re2
import requests

from tests.catalog.models import schema, table
from tests.limits.table import trial, wait

LIMITS = "catalog.limits"
JSON = {"Content-Type": "application/json"}
SYSTEM_COLUMNS = 5


def base(rig):
    def create():
        path = f"/ermrest/catalog/{rig.http('POST', '/ermrest/catalog', rig.admin).document['id']}"
        document = table({"a": "text", "n": "int4", "j": "jsonb"}, table_name="t")
        assert (
            rig.http("POST", f"{path}/schema/public/table", rig.admin, json=with_system(document)).code
            is None
        )
        return path

    return rig.shared("catalog", create)


def with_system(document):
    return schema("public", {"t": document})["schemas"]["public"]["tables"]["t"]


def ask(rig, path, method="GET", **options):
    before = rig.http("GET", base(rig), rig.admin).document["snaptime"]
    outcome = rig.http(method, f"{base(rig)}/{path}", rig.admin, **options)
    assert outcome.code is None or rig.http("GET", base(rig), rig.admin).document["snaptime"] == before
    return outcome


def add_table(rig, name, *parts):
    return ask(rig, "schema/public/table", "POST", json=with_system(table(*parts, table_name=name)))


def send_zipped(rig, path, text, media):
    return ask(
        rig,
        path,
        "POST",
        data=gzip.compress(text.encode(), 1),
        headers={"Content-Type": media, "Content-Encoding": "gzip"},
    )


@trial("A URL", f"{LIMITS}:URL_BYTES")
def url(rig, size):
    assert rig.http("GET", "/ermrest/".ljust(size + 1_100, "x")).code == "400"
    return ask(rig, "entity/t/a=".ljust(size - len(base(rig)) - 1, "x"))


@trial("Nesting of filters", f"{LIMITS}:FILTER_NESTING")
def filter_nesting(rig, depth):
    return ask(rig, f"entity/t/{'(' * depth}n=1{')' * depth}")


@trial("Predicates in a URL, where a list in `any(…)` is one", f"{LIMITS}:FILTER_TERMS")
def predicates(rig, count):
    return ask(rig, "entity/t/" + ";".join(f"n={it}" for it in range(count)))


@trial(
    "Steps of a query's compiled regular expressions; a `\\w` takes about 1,350",
    f"{LIMITS}:PATTERN_STEPS",
)
def pattern_steps(rig, steps):
    def pattern(letter, size):
        size -= re2.compile("a").programsize - 1
        return quote(f"{letter}{{1000}}" * (size // 1000) + letter * (size % 1000))

    return ask(rig, f"entity/t/a::regexp::any({pattern('a', steps // 2)},{pattern('b', steps - steps // 2)})")


@trial("Tables in a path", f"{LIMITS}:PATH_TABLES")
def path_tables(rig, count):
    return ask(rig, "entity/t" + "/(RID)=(public:t:RID)" * (count - 1))


@trial("Nesting of JSON in a value or document", f"{LIMITS}:JSON_NESTING")
def value_depth(rig, depth):
    return ask(rig, "entity/t", "POST", data=f'[{{"j": {"[" * depth}{"]" * depth}}}]', headers=JSON)


@trial("A name in the model", f"{LIMITS}:NAME_BYTES")
def model_name(rig, size):
    return add_table(rig, "x" * size, {})


@trial("Columns of a table", f"{LIMITS}:TABLE_COLUMNS", soak=True)
def table_columns(rig, count):
    return add_table(rig, rig.new_name(), {f"c{it}": "int4" for it in range(count - SYSTEM_COLUMNS)})


@trial("Columns of a reply", f"{LIMITS}:OUTPUT_COLUMNS")
def reply_columns(rig, count):
    return ask(rig, "attribute/t/" + ",".join(f"c{it}:=n" for it in range(count)))


@trial("Columns of a key or a sort", f"{LIMITS}:KEY_COLUMNS")
def key_columns(rig, count):
    names = [f"c{it}" for it in range(count)]
    ordered = ask(rig, f"attribute/t/{','.join(f'{it}:=n' for it in names)}@sort({','.join(names)})")
    keyed = add_table(rig, rig.new_name(), dict.fromkeys(names, "int4"), [",".join(names)])
    assert ordered.code == keyed.code
    return keyed


@trial("Bins", f"{LIMITS}:BINS")
def bins(rig, count):
    return ask(rig, f"attribute/t/b:=bin(n;{count};0;1)")


@trial("A body", f"{LIMITS}:BODY_BYTES", at_value=False)
def body(rig, size):
    return rig.announce("POST", f"{base(rig)}/entity/t", size, rig.admin, JSON)


@trial("One row of input", f"{LIMITS}:ROW_BYTES", at_value=False)
def row(rig, size):
    return send_zipped(rig, "entity/t", "a,n,j\n" + ",,\n".rjust(size, "x"), "text/csv")


@trial("A model document", f"{LIMITS}:DOCUMENT_BYTES", at_value=False)
def model_document(rig, size):
    return send_zipped(rig, "schema", "{}".ljust(size), "application/json")


@trial("Steps of a cascade", "catalog.storage.rows:_CASCADE_STEPS", at_value=False, soak=True)
def cascade(rig, count):
    above = ("above", f"public:{rig.name}:n", {"on_delete": "CASCADE"})
    assert add_table(rig, rig.name, {"n": "int4", "above": "int4"}, ["n"], [above]).code is None
    chain = "n,above\n0,\n" + "".join(f"{it + 1},{it}\n" for it in range(count))
    assert send_zipped(rig, f"entity/{rig.name}", chain, "text/csv").code is None
    return ask(rig, f"entity/{rig.name}/n=0", "DELETE")


@wait("One SQL statement, or each 500 rows of a long reply", f"{LIMITS}:QUERY_SECONDS", says="time limit")
def slow_query(rig, _):
    add_table(rig, rig.name, {"n": "int4"})
    send_zipped(rig, f"entity/{rig.name}", "n\n" + "1\n" * 1_000, "text/csv")
    return ask(rig, f"aggregate/A:={rig.name}{f'/(n)=(public:{rig.name}:n)' * 4}/c:=cnt(*)")


@wait("A write's wait for its turn", f"{LIMITS}:WRITER_WAIT_SECONDS", says="locked by another writer")
def writers_wait(rig, _):
    with rig.node.catalogs.get(base(rig).rpartition("/")[2]).write():
        return ask(rig, "entity/t", "POST", json=[{"n": 1}])


@wait("Silence while a body is sent", f"{LIMITS}:STALLED_CLIENT_SECONDS", says="cut short")
def silent_body(rig, _):
    return rig.announce("POST", f"{base(rig)}/entity/t", 10, rig.admin, JSON)


@wait("A client's pause in reading a long reply", f"{LIMITS}:STALLED_CLIENT_SECONDS")
def stalled_reader(rig, seconds):
    def is_whole_after(pause):
        with rig.site.get(f"{base(rig)}/entity/{rig.name}", rig.admin, stream=True) as reply:
            time.sleep(pause)
            with suppress(requests.RequestException):
                return len(reply.json()) == 400
        return False

    add_table(rig, rig.name, {"a": "text"})
    assert send_zipped(rig, f"entity/{rig.name}", "a\n" + f"{'x' * 100_000}\n" * 400, "text/csv").code is None
    with ThreadPoolExecutor(2) as threads:
        early, late = threads.map(is_whole_after, (seconds - 5, seconds + 5))
    return seconds - 1 if early and not late else None
