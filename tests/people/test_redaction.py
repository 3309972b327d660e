"""A redacted version leaves a bare tombstone, and nothing else, wherever it had got to."""

import shutil
from datetime import UTC, datetime

from harvest.dump.entries import Drop, RedactionEntry
from tests.harvest.forge import ForgedDump, slot, version
from tests.people.conftest import OWNER, READER
from tests.support.mail import Outbox
from tests.support.nodes import counts, crash, problems
from tests.support.oai_feed import Feed

SECRET = "Libellous"


def deposit_secret(site, *options):
    return site.deposit(f"{SECRET} title", *options, files={f"{SECRET}.csv": SECRET.encode()}, subject=SECRET)


def everything_served(site, snapshots):
    paths = ["/oai?verb=ListRecords&metadataPrefix=oai_dc", "/api/search", "/dcat.ttl"]
    for snapshot in snapshots:
        paths.append(f"/dcat.ttl?snapshot={snapshot}")
        paths += (
            f"/ermrest/catalog/1@{snapshot}/entity/holdings:{it}" for it in ("record", "version", "file")
        )
    replies = [site.get(path) for path in paths]
    assert all(it.ok for it in replies)
    return "".join(it.text for it in replies)


def test_a_redaction_reaches_history_dump_mirrors_and_relays(new_site):
    a, b, c, late = (new_site(name) for name in "ABCD")
    bad = deposit_secret(a)
    good = a.deposit("Mended", "--revises", bad["name"])
    a.serve()
    b.ok("peer", "add", "a", a.url, "--mirror")
    c.follow(b)
    assert b.pull(a)["mirrored"] == 2
    c.pull(b)
    cited = c.ok("show", bad["accession"])
    c.ok("publish")
    c.serve()
    assert SECRET in everything_served(c, [cited["snapshot"]]) and b.files_holding(SECRET)

    assert "does not name one version" in a.fails("redact", bad["name"], "--yes")
    assert "only it can redact" in b.fails("redact", bad["accession"], "--yes")
    a.ok("redact", bad["accession"], "--yes")
    assert counts(b.pull(a)) == counts(c.pull(b)) == ("ok", {"updated": 1})
    late.follow(c)
    assert counts(late.pull(c)) == ("ok", {"added": 1})

    for site in (a, b, c, late):
        site.ok("publish")
        assert site.files_holding(SECRET) == []
        shown = site.ok("show", bad["accession"])
        assert (shown["state"], list(shown["tombstone"]), shown["files"]) == ("redacted", ["redacted_at"], [])
        assert "was redacted" in site.fails("show", bad["accession"], "--format", "bkm")
        assert site.sealed(good["accession"]) == a.sealed(good["accession"])
        assert site.titles() == ["Mended"]
    assert SECRET not in everything_served(c, [cited["snapshot"]])
    assert c.resolve(f"{cited['rid']}@{cited['snapshot']}").json()["state"] == "redacted"
    assert a.get(f"/api/records/{bad['accession']}/ado").status_code == 410


def test_a_lagging_relay_does_not_bring_it_back(new_sqlite_site, tmp_path):
    a, b = new_sqlite_site("A"), new_sqlite_site("B")
    bad = deposit_secret(a)
    a.ok("part", "add", "some", "--subject", SECRET)
    a.ok("publish")
    stale = shutil.copytree(a.dump / "parts/some", tmp_path / "stale")
    a.ok("redact", bad["accession"], "--yes")
    assert a.files_holding(SECRET) == []
    b.follow(a)
    assert counts(b.harvest("a")) == ("ok", {"withdrawn": 1})
    b.ok("peer", "add", "stale", stale)
    assert counts(b.harvest("stale")) == ("ok", {"unchanged": 1})
    assert b.ok("show", bad["name"])["state"] == "redacted" and b.titles() == []


def test_the_record_goes_on_with_a_whole_new_version(site, tokens):
    bad = deposit_secret(site, "--as", OWNER)
    assert "only an admin" in site.fails("redact", bad["accession"], "--yes", "--as", OWNER)
    assert site.run("redact", bad["accession"]).status == 2
    site.ok("redact", bad["accession"], "--yes")
    site.ok("access", "set", bad["name"], "restricted")
    assert site.ok("search")["total"] == 0 and site.titles(SECRET) == []
    site.deposit("Mended", "--revises", bad["name"], "--as", OWNER)
    assert site.titles() == ["Mended"]
    assert [it["redacted"] for it in site.ok("show", bad["name"])["versions"]] == [True, False]


def test_a_redaction_that_is_killed_is_finished_or_not_begun(sqlite_site):
    site = sqlite_site
    bad = deposit_secret(site)
    assert crash("kill", 1, "-C", site.folder, "redact", bad["accession"], "--yes").status == -9
    assert site.ok("show", bad["accession"])["state"] == "redacted"
    site.ok("publish")
    assert site.files_holding(SECRET) == []


def test_a_foreign_record_stays_redacted_until_its_source_changes_it(new_site, web_server):
    site, peer, feed = new_site("A"), new_site("B"), Feed()
    feed.put(1, SECRET)
    site.ok("peer", "add", "feed", f"{web_server(feed).url}/oai", "--kind", "oai", "--republish")
    site.harvest("feed")
    peer.follow(site)
    peer.pull(site)
    site.ok("redact", site.ok("show", "oai:example.org:1")["accession"], "--yes")
    assert counts(site.harvest("feed", "--full")) == ("ok", {"unchanged": 1})
    site.ok("remap", "feed")
    assert counts(peer.pull(site)) == ("ok", {"withdrawn": 1})
    assert site.titles() == peer.titles() == []
    feed.put(1, "Mended")
    assert counts(site.harvest("feed")) == ("ok", {"updated": 1})
    assert site.titles() == ["Mended"]


def test_a_redaction_without_a_good_permit_drops_nothing(sqlite_site, tmp_path):
    forged, entry = ForgedDump(tmp_path / "forged"), version("Kelp")
    held = slot(entry)
    drop = Drop("main", 1, 1, held.digest.hex(), "0" * 128)
    forged.append(held, RedactionEntry(*entry[:5], datetime(2020, 1, 1, tzinfo=UTC), [drop]))
    sqlite_site.ok("peer", "add", "f", forged.folder)
    assert "no permit to drop entry 1" in problems(sqlite_site.harvest("f"))
    assert sqlite_site.titles() == ["Kelp"]


def test_a_rejected_revision_goes_with_the_version_that_it_repeats(site):
    bad = deposit_secret(site)
    site.configure(review={"legal": ["lawyer@example.org"]})
    again = site.deposit(f"{SECRET} again", "--revises", bad["name"])
    site.ok("review", "reject", again["review"])
    site.ok("redact", bad["accession"], "--yes")
    assert site.files_holding(SECRET) == []
    assert SECRET not in str(site.ok("review", "show", again["review"]))


def test_readers_hear_once_of_the_takedown_of_an_earlier_version(site, tokens, tmp_path):
    bad = deposit_secret(site)
    site.ok("get", bad["name"], "-o", tmp_path / "ado", "--as", READER)
    site.deposit("Mended", "--revises", bad["name"])
    site.work()
    site.ok("redact", bad["accession"], "--yes")
    site.work()
    site.ok("access", "set", bad["name"], "restricted")
    site.work()
    _, takedown = Outbox(site).letters(READER)
    assert f"Taken down: {bad['accession']}" in takedown.text
