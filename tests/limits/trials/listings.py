"""Lists that are cut."""

import json
import re

from tests.limits.rig import bkm_catalog
from tests.limits.table import trial
from tests.limits.trials.deposits import bundle, send
from tests.limits.trials.rules import in_force
from tests.limits.trials.search import search
from tests.support.nodes import bkm_text, wait_for, write_dataset
from tests.support.oai_feed import Feed

FACETS = "accession.search.facets"
PREVIEWS = "federation.web.previews"


def harvest_each(rig, elements):
    feed = Feed(page=1_000)
    for number, element in enumerate(elements):
        feed.put(f"{rig.name}-{number}", rig.name, element)
    assert rig.harvest("oai", feed).code is None


def deposited(rig, count):
    """A collection of so many deposits, and their receipts."""

    def deposit():
        for number in range(count):
            write_dataset(rig.folder / "sets" / str(number), f"{rig.name} {number}")
        rig.run("collection", "add", rig.name)
        return rig.name, rig.run("deposit", "--each", rig.folder / "sets", "--collection", rig.name).document

    return rig.shared(("deposits", count), deposit)


def preview(rig, rows):
    name = send(rig, bundle({"data/a.csv": "".join(f"{it}\n" for it in rows).encode()})).document["name"]
    return rig.http("GET", f"/records/{name}", headers={"Accept": "text/html"}).message


@trial("Values of a facet", f"{FACETS}:SHOWN_VALUES")
def facet_values_shown(rig, count):
    harvest_each(rig, (f"<dc:subject>s{it}</dc:subject>" for it in range(count)))
    return len(search(rig, q=rig.name).document["facets"]["subject"])


@trial("Values of the facet `year`", f"{FACETS}:SHOWN_YEARS")
def years_shown(rig, count):
    harvest_each(rig, (f"<dc:date>{1700 + it}</dc:date>" for it in range(count)))
    return len(search(rig, q=rig.name).document["facets"]["year"])


@trial("Values of the facet `origin`", f"{FACETS}:SHOWN_ORIGINS", soak=True)
def origins_shown(rig, count):
    for number in range(count):
        assert rig.harvest("bkm", rig.file(bkm_text(f"{rig.name} {number}"))).code is None
    return len(search(rig, q=rig.name).document["facets"]["origin"])


@trial("A record's `twins`", "accession.holdings.twins:MAX_TWINS")
def twins(rig, count):
    harvest_each(rig, [f"<dc:identifier>https://doi.org/10.5072/{rig.name}</dc:identifier>"] * (count + 1))
    first = search(rig, q=rig.name).document["results"][0]
    return len(rig.http("GET", f"/api/records/{first['rid']}").document["twins"])


@trial("Rows of a preview, below its header", f"{PREVIEWS}:MAX_ROWS")
def preview_rows(rig, count):
    return preview(rig, ["name", *["cell-1"] * count]).count("cell-1")


@trial("Columns of a preview", f"{PREVIEWS}:MAX_COLUMNS")
def preview_columns(rig, count):
    return preview(rig, [",".join([it] * count) for it in ("name", "cell-1")]).count("cell-1")


@trial("A cell of a preview", f"{PREVIEWS}:MAX_CELL_CHARACTERS")
def preview_cell(rig, size):
    return len(max(re.findall("q+", preview(rig, ["name", "q" * size])), key=len))


@trial("What a preview reads of a file", f"{PREVIEWS}:READ_BYTES")
def preview_bytes(rig, size):
    def shows_the_end(size):
        return "cell-1" in preview(rig, ["name", "x" * (size - len("name\n\ncell-1\n")), "cell-1"])

    return next(filter(shows_the_end, (size, size - 1)))


@trial("Authors in a landing page's `Link` header", "federation.web.signposts:MAX_AUTHORS_IN_HEADER")
def authors_in_header(rig, count):
    def linked(count):
        creators = [{"name": f"Example, {it}", "orcid": "0000-0002-1825-0097"} for it in "ABCDEFGH"[:count]]
        metadata = rig.file(json.dumps({"title": rig.name, "creators": creators}), "metadata.json")
        name = rig.run("deposit", rig.file("1"), "--metadata", metadata).document["name"]
        return rig.site.get(f"/records/{name}", headers={"Accept": "text/html"}).headers["Link"]

    assert 'rel="author"' not in linked(count)
    return linked(count - 1).count('rel="author"')


@trial("Versions that a collection's DOI names", "federation.collections.citations:_PARTS_NAMED", soak=True)
def parts_named(rig, count):
    doi = rig.run("collection", "cite", deposited(rig, count)[0], "--doi").document["doi"]
    wait_for(lambda: doi in rig.capped.datacite.states)
    return len(rig.capped.datacite.relations(doi))


@trial("`faults` of `sheaf verify`", "accession.stores.fixity:MAX_LISTED", soak=True)
def faults_listed(rig, count):
    receipts = deposited(rig, count)[1]
    lost = {f"{it['accession']}.tar" for it in receipts}
    for path in (rig.site.folder / "archive").rglob("*.tar"):
        if path.name in lost:
            path.unlink()
    report = rig.run("verify", *(it["name"] for it in receipts)).document
    assert report["damaged"] == count
    return len(report["faults"])


@trial("Exceptions that `sheaf assess` lists", "accession.rules.assessment:MAX_LISTED", soak=True)
def exceptions_listed(rig, count):
    rig.records(count)
    with in_force(rig, '[[policy]]\nname = "licensed"\nharvested = true\nrequire = ["license"]\n'):
        report = rig.run("assess").document
    assert report["exceptions"] >= count
    return len(report["listed"])


@trial("Changes that a dry run of a harvest lists", "harvest.reports:MAX_CHANGES_LISTED")
def changes_listed(rig, count):
    peer = rig.add_peer("bkm", rig.file(bkm_catalog(count, rig.name)))
    return len(rig.run("harvest", peer, "--dry-run").document["changes"])
