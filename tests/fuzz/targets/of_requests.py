"""What people and their programs type: names, queries, times, expressions and protocol arguments."""

import sqlite3
import warnings
from contextlib import suppress
from datetime import UTC, datetime
from functools import cache
from types import SimpleNamespace
from urllib.parse import parse_qsl

from lxml import etree

from accession.errors import SheafError
from accession.intervals import parse_interval
from accession.names import next_stamp, read_name, stamp_time
from accession.rules.expressions import Template, as_text
from accession.search.expressions import expression
from accession.search.query import MAX_TERMS, parse_query
from accession.search.request import MAX_QUERY_CHARACTERS
from accession.wishes import read_embargo
from catalog import CatalogError, snapshot_time
from catalog.history.versions import read_moment
from federation.dav.addresses import Address
from federation.dav.conditions import conditions_of
from federation.jobs.timing import cron_trigger
from federation.requests import NODE
from harvest.providers.oai_requests import OaiError, Window, read_arguments, read_window
from harvest.providers.oai_xml import envelope
from tests.fuzz.target import target, text_of


@target(
    ["CEED_u0010_19980211.230010", "A_B-2_U0010_980211.230010X0002_20000229.000000.TAR"],
    "_ . x u 0000 9999 24 60 .tar",
)
def accession_number(data):
    """Every spelling leads to one that is canonical, and a later stamp can follow it."""
    if (name := read_name(text_of(data))) is None:
        return False
    assert read_name(str(name)) == name
    assert str(name).isascii() and read_name(name.persistent).version is None
    if (stamp := name.version or name.original) < "9999":
        assert next_stamp(stamp, stamp_time(stamp)) > stamp
    return True


@cache
def _index():
    database = sqlite3.connect(":memory:")
    database.execute("CREATE VIRTUAL TABLE search USING fts5(title, creators, subjects, description, other)")
    return database


@target(
    ['kelp OR "sea urchin" -title:observat* year:2020', 'the Café 日本語 -license:"CC-BY" author:“Zed, A”*'],
    "\" - * : OR AND NEAR( ) { ^ ' title: year: ß ﬁ ½",
)
def search_query(data):
    """Any text is a query that the database takes, and its normal form means the same."""
    query = parse_query(text_of(data)[:MAX_QUERY_CHARACTERS])
    assert sum(map(len, query.required)) + len(query.excluded) + len(query.facets) <= MAX_TERMS
    if query.required:
        match = expression("sqlite", query.required, query.excluded)
        _index().execute("SELECT * FROM search WHERE search MATCH ?", [match]).fetchall()
    terms = [*query.excluded, *(term for choices in query.required for term in choices)]
    assert all(word.isalnum() for term in terms for word in term.words), "quotes would not be enough"
    assert str(parse_query(str(query))) == str(query)
    return bool(query)


@target(
    ["{size > 1e3 and 'a' in title.lower()}", "{{{[it[:2] for it in files if it]}}} of {len(title) % 2}"],
    "{ } ( ) [ ] ' * ** << . _ , : if else for in not lambda f' None",
)
def rule_expression(data):
    values = {"size": 5, "title": "Ice", "files": ("a.csv", "b")}
    try:
        with warnings.catch_warnings(action="ignore"):  # Python's own, about odd escapes
            value = Template(text_of(data)).fill(lambda it: it.evaluate(values.get, lambda: {"len": len}))
        as_text(value)
    except SheafError:
        return False
    return True


@target(
    [
        '(<urn:uuid:1> ["a"]) (Not <DAV:no-lock> [W/"b"])',
        "<http://node/p/dav/_me/a%20b/> (<t>) </p/dav/c> (<u>)",
    ],
    '( ) < > [ ] " Not % %2F .. // @ :',
)
def if_header(data):
    node = SimpleNamespace(settings=SimpleNamespace(url="http://node/p"))
    headers = {"If": data.decode(errors="surrogateescape")}  # as aiohttp gives it
    request = SimpleNamespace(
        headers=headers, if_match=None, if_none_match=None, host="node", app={NODE: node}
    )
    try:
        conditions = conditions_of(request, Address("/p/dav", (), False))
    except SheafError:
        return False
    for names, terms in conditions.lists:
        assert terms and not any(it in ("", ".", "..") or b"/" in it.encode() for it in names)
    return True


@target(
    [
        "1h 30.5 min",
        "0,30 3-5 */2 jan-mar fri-mon/2",
        "@weekly",
        "2099-01-02T03:04+05:30",
        "2 Jan 2099",
        "366-8FVA-X0AR",
    ],
    "* / - , : . + T Z 0 7 31 feb last 0001 9999 y",
)
def time_text(data):
    """Intervals, cron lines, ends of embargoes and moments in a catalog's history."""
    found = []
    for read in (parse_interval, cron_trigger, read_embargo, read_moment):
        with suppress(SheafError, CatalogError):
            found.append(read(text_of(data)))
    return bool(found)


@target(
    [
        "verb=ListRecords&metadataPrefix=oai_dc&from=2020-01-02&until=2020-01-03&set=a:b",
        "verb=GetRecord&metadataPrefix=bkm&identifier=oai:a.sheaf:b",
        "verb=ListIdentifiers&resumptionToken=" + Window("bkm", "a", 9, 1, 2, 3, 4).to_token(),
    ],
    "& = % %00 %3C T00:00:00Z 0001 9999 from= until= verb=",
)
def oai_request(data):
    """The arguments can be echoed in well-formed XML, and a window's token gives that window again."""
    try:
        arguments = read_arguments(parse_qsl(text_of(data), keep_blank_values=True))
        etree.fromstring(envelope(datetime.now(UTC), "http://node/oai", arguments, ""))
        if arguments["verb"] not in ("ListRecords", "ListIdentifiers"):
            return True
        window = read_window(arguments)
    except OaiError:
        return False
    assert snapshot_time(window.after_time) and snapshot_time(window.before)
    window.snapshot = 1
    assert read_window({"resumptionToken": window.to_token()}) == window
    return True
