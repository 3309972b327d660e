"""The node as a source: for Sickle, for the schemas, and for another node."""

import time

import pytest
import rdflib
from lxml import etree
from sickle import Sickle

from tests.support.nodes import counts
from tests.support.oai_feed import Feed
from tests.support.schemas import oai_schema

OAI = {"o": "http://www.openarchives.org/OAI/2.0/", "p": "http://www.openarchives.org/OAI/2.0/provenance"}


def ask(site, **arguments):
    reply = site.get("/oai", params=arguments)
    assert (reply.status_code, reply.headers["Content-Type"]) == (200, "text/xml; charset=utf-8")
    return etree.fromstring(reply.content)


def found(reply, path):
    return reply.xpath(path, namespaces=OAI)


@pytest.fixture
def filled(new_site, add_feed):
    """A node with deposits of its own, a peer's, a republished source's, and some that it must not show."""
    site, peer = new_site("CEED"), new_site("PEER")
    peer.deposit("From a peer")
    site.follow(peer)
    site.pull(peer)
    site.deposit("Kelp \x0b<&>")
    site.deposit("Secret", "--access", "private")
    site.ok("withdraw", site.deposit("Gone")["name"], "--reason", "x")
    for name, options in (("passed", ["--republish"]), ("kept", [])):
        add_feed(site, Feed(1), *options, name=name)
        site.harvest(name)
    return site.serve()


@pytest.mark.parametrize("method", ["GET", "POST"])
def test_sickle_reads_the_feed(filled, method):
    client = Sickle(f"{filled.url}/oai", http_method=method)
    assert client.Identify().deletedRecord == "persistent"
    assert [it.metadataPrefix for it in client.ListMetadataFormats()] == ["oai_dc", "datacite", "bkm"]
    assert [it.setSpec for it in client.ListSets()] == ["CEED", "CEED.passed", "PEER"]
    records = list(client.ListRecords(metadataPrefix="oai_dc"))
    titles = [None if it.deleted else it.metadata["title"] for it in records]
    assert titles == [["From a peer"], ["Kelp \ufffd<&>"], None, ["Set 0"]]
    for record in records:
        again = client.GetRecord(identifier=record.header.identifier, metadataPrefix="oai_dc")
        assert (again.header.datestamp, again.deleted) == (record.header.datestamp, record.deleted)
    assert len(list(client.ListIdentifiers(metadataPrefix="bkm", set="CEED"))) == 2


def test_every_reply_is_valid_and_harvested_records_have_provenance(filled, shared_data):
    schema = oai_schema(shared_data)
    requests = [{"verb": it} for it in ("Identify", "ListSets", "ListMetadataFormats")]
    requests += [
        {"verb": verb, "metadataPrefix": it}
        for verb in ("ListRecords", "ListIdentifiers")
        for it in ("oai_dc", "datacite", "bkm")
    ]
    for arguments in requests:
        reply = ask(filled, **arguments)
        schema.assertValid(reply)
        assert found(reply, f"o:{arguments['verb']}")
    hops = found(ask(filled, verb="ListRecords", metadataPrefix="oai_dc"), "//p:originDescription")
    assert [found(it, "string(p:identifier)")[:20] for it in hops] == [
        "oai:peer.sheaf:PEER_",
        "oai:example.org:0",
    ]
    assert found(hops[1], "p:datestamp/text() | p:metadataNamespace/text()") == [
        "2000-01-01T00:00:00Z",
        f"{OAI['o']}oai_dc/",
    ]


def test_wrong_requests_get_the_protocols_errors(sqlite_site, shared_data):
    secret = sqlite_site.deposit("Secret", "--access", "private")["name"]
    sqlite_site.deposit("Kelp")
    sqlite_site.serve()
    listing, get = (
        "verb=ListRecords&metadataPrefix=oai_dc",
        "verb=GetRecord&metadataPrefix=oai_dc&identifier=",
    )
    expected = {
        "badVerb": ["", "verb=Nothing", "verb=Identify&verb=Identify", "verb=%00%ff"],
        "badArgument": [
            "verb=Identify&x%00=1",
            "verb=ListRecords",
            f"{listing}&metadataPrefix=oai_dc",
            f"{listing}&resumptionToken=x",
            f"{listing}&from=2020",
            f"{listing}&from=2020-13-01",
            f"{listing}&from=2020-01-02&until=2020-01-01",
            f"{listing}&from=2020-01-01&until=2020-01-02T00:00:00Z",
            f"{listing}&set=a%20b",
            f"{get}%22%3C",
        ],
        "cannotDisseminateFormat": ["verb=ListRecords&metadataPrefix=marc"],
        "idDoesNotExist": [f"{get}oai:ceed.sheaf:{it}" for it in (secret, "2", "u")]
        + ["verb=ListMetadataFormats&identifier=oai:x:1"],
        "badResumptionToken": [
            f"verb=List{it}"
            for it in ("Sets&resumptionToken=x", "Records&resumptionToken=%ff", "Records&resumptionToken=")
        ],
        "noRecordsMatch": [
            f"{listing}&until=0001-01-01",
            f"{listing}&from=9999-12-31",
            f"{listing}&set=none",
        ],
    }
    schema = oai_schema(shared_data)
    for code, queries in expected.items():
        for query in queries:
            reply = etree.fromstring(sqlite_site.get(f"/oai?{query}").content)
            assert (query, found(reply, "o:error/@code")) == (query, [code])
            schema.assertValid(reply)


def test_a_datestamp_moves_when_a_record_changes_or_becomes_visible(site):
    hidden = site.deposit("Hidden", "--access", "private")["name"]
    site.deposit("Old")
    site.serve()
    (stamp,) = found(ask(site, verb="ListIdentifiers", metadataPrefix="oai_dc"), "//o:datestamp/text()")
    time.sleep(1)
    since = found(ask(site, verb="Identify"), "string(o:responseDate)")
    site.deposit("Opened", "--revises", hidden, "--access", "public")

    def titles(**window):
        return found(
            ask(site, verb="ListRecords", metadataPrefix="oai_dc", **window),
            "//*[local-name()='title']/text()",
        )

    assert titles(**{"from": since}) == ["Opened"]
    assert titles(**{"from": stamp, "until": stamp}) == ["Old"]
    assert titles(until=since[:10])[0] == "Old"


def test_lists_page_over_one_snapshot_while_records_change(site, add_feed):
    feed = Feed(450, page=500)
    add_feed(site, feed, "--republish")
    site.harvest("feed")
    site.serve()
    records = Sickle(f"{site.url}/oai").ListRecords(metadataPrefix="oai_dc")
    titles = [next(records).metadata["title"][0]]
    graph = rdflib.Graph().parse(data=site.get("/dcat.ttl").text)

    feed.put(0, "Changed")
    feed.put(449, "Changed")
    feed.delete(300)
    site.harvest("feed")
    titles += [record.metadata["title"][0] for record in records]
    assert titles == [f"Set {number}" for number in range(450)]
    assert records.resumption_token.token is None

    listed = []
    while True:
        listed += [
            str(graph.value(it, rdflib.DCTERMS.title))
            for it in graph.subjects(rdflib.RDF.type, rdflib.DCAT.Dataset)
        ]
        if not (
            link := next(graph.objects(None, rdflib.URIRef("http://www.w3.org/ns/hydra/core#next")), None)
        ):
            break
        graph = rdflib.Graph().parse(data=site.get(link.removeprefix(site.url)).text)
    assert sorted(listed) == sorted(titles)
    assert {site.get(f"/dcat.ttl?{it}").status_code for it in ("after=x", "snapshot=u", "snapshot=2")} <= {
        400,
        409,
    }


def test_one_node_harvests_another_over_oai_and_dcat_with_deletions(new_site):
    a, b = new_site("A"), new_site("B")
    names = [a.deposit(f"Set {number}", subject="kelp")["name"] for number in range(3)]
    a.serve()
    peers = {
        "oai": ["/oai"],
        "dc": ["/oai", "--prefix", "oai_dc"],
        "datacite": ["/oai", "--prefix", "datacite"],
    }
    peers |= {suffix: [f"/dcat.{suffix}"] for suffix in ("ttl", "rdf", "jsonld")}
    for name, (path, *options) in peers.items():
        b.ok("peer", "add", name, a.url + path, *options)
        assert counts(b.harvest(name)) == ("ok", {"added": 3})
    a.deposit("Renamed", "--revises", names[0], subject="kelp")
    a.ok("withdraw", names[1], "--reason", "x")
    for name in peers:
        assert b.harvest(name).items() >= {"status": "ok", "added": 0, "updated": 1, "withdrawn": 1}.items()
    assert b.titles("kelp example") == sorted(["Renamed", "Set 2"] * len(peers))


@pytest.mark.parametrize("path", ["/oai", "/dcat.ttl"])
def test_nodes_that_republish_each_other_and_themselves_breed_no_copies(new_sqlite_site, add_feed, path):
    a, b, c = sites = [new_sqlite_site(name) for name in "ABC"]
    a.deposit("Deposited")
    add_feed(a, Feed(1), "--republish")
    a.harvest("feed")
    for site in sites:
        site.start()
    edges = [(b, a), (c, b), (a, c), (a, a), (a, b)]
    for harvester, source in edges:
        harvester.ok("peer", "add", source.name, source.serve().url + path, "--republish")
    reports = [harvester.harvest(source.name) for harvester, source in edges * 2]
    assert {it["status"] for it in reports} == {"ok"}
    assert a.titles() == b.titles() == c.titles() == ["Deposited", "Set 0"]
