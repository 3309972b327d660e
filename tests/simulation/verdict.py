"""The checks on a federation that has come to rest, and those that read a node's citations and files."""

import gzip
import hashlib
import tarfile

from catalog import Conflict
from federation.client import Error, open_node
from tests.simulation.holdings import Holdings, holdings_view, origin_of, record_of
from tests.simulation.model import TITLE, Knowledge, require


def data_of(title):
    return f"n\n{title}\n".encode()


def disagreement(holdings):
    """Takes each node's holdings by its name. Gives one difference, or None."""
    (first, expected), *others = ((node, it.shared()) for node, it in holdings.items())
    for node, shared in others:
        for name in sorted(expected.keys() | shared.keys()):
            if expected.get(name) != shared.get(name):
                return (
                    f"{name} is {expected.get(name)!s:.300} at {first}, {shared.get(name)!s:.300} at {node}"
                )
    return None


def judge(model, sites, mirrors):
    """`mirrors` holds pairs of names: a node, and a peer whose ADOs it copies."""
    holdings = {site.name: Holdings.of(site) for site in sites}
    for node, held in holdings.items():
        model.see(node, held)
    require(not (difference := disagreement(holdings)), "agreement", difference)
    for site in sites:
        held = holdings[site.name]
        check_citations(model, site)
        check_search(site, held)
        check_archive(model, site, held)
        check_secrets(model, site)
        erased = {model.title_of(it["name"]) for it in held.versions if it["redacted_at"]}
        found = files_with(site.folder, erased)
        require(not found, "redacted", f"{site.name} still has {found}")
    for node, peer in mirrors:
        copies = ados_in(next(it for it in sites if it.name == node).folder)
        access, facts = model.known[peer].access, model.known[peer].facts
        for name in model.known[peer].ados:
            wanted = access[record_of(name)][1] == "public" and ("redaction", name) not in facts
            require((name in copies) == wanted, "mirror", f"{node} {'lacks' if wanted else 'keeps'} {name}")


def check_citations(model, site):
    """Every ID that the node ever gave has its first bytes, or is refused if a restore may have lost it."""
    known = model.known[site.name]
    cited = {id: name for (kind, id), name in model.meanings.items() if kind == f"ID at {site.name}"}
    with open_node(site.folder) as node:
        for id, name in cited.items():
            try:
                record = node.record(id)
            except Error as error:
                may_be_lost = error.status == 404 and id not in known.citations
                require(may_be_lost, "lost", f"{site.name} refuses {id}, which was {name}: {error}")
                continue
            found = record["identifier" if name == record_of(name) else "accession"]
            require(found == name, "meaning", f"{id} was {name} at {site.name}, and is now {found}")
            if name != record_of(name):
                _check_bytes(model, site, node, id, name)
        for name in sorted(name for kind, name in known.facts if kind == "version"):
            _check_bytes(model, site, node, name, name)
    _check_snapshots(model, site)


def _check_bytes(model, site, node, id, name):
    try:
        answer = node.metadata(id).decode()
    except Error as error:
        answer = error.status
    is_redacted = ("redaction", name) in model.known[site.name].facts
    first = 410 if is_redacted else model.meanings["sealed BKM of", name]
    require(answer == first, "bytes", f"{site.name} gives {answer!s:.200} for {id}")


def _check_snapshots(model, site):
    outlines = {id: it for (kind, id), it in model.meanings.items() if kind == f"snapshot at {site.name}"}
    with holdings_view(site) as view:
        for id, first in outlines.items():
            try:
                found = Holdings.seen_in(view.cited_at(id)).outline()
            except Conflict as error:
                may_be_lost = id not in model.known[site.name].citations
                require(may_be_lost, "lost", f"{site.name} refuses the snapshot {id}: {error}")
            else:
                require(found == first, "meaning", f"{site.name}'s snapshot {id} was {first}, and is {found}")


def check_users(model, site):
    users = {it["userid"]: it["email"] for it in site.ok("user", "list")}
    for userid, email in users.items():
        model.means(f"user id at {site.name}", userid, email)
    lost = model.known[site.name].users - set(users.values())
    require(not lost, "lost", f"{site.name} lacks the accounts {lost}")
    model.known[site.name] |= Knowledge(users=frozenset(users.values()))


def check_search(site, held):
    live = sorted(it["title"] for it in held.records if it["state"] == "published")
    found = site.titles()
    require(found == live, "search", f"{site.name} finds {found}, and holds {live}")


def check_archive(model, site, held):
    """Reads the ADOs as plain tar files."""
    ados = ados_in(site.folder)
    versions = {it["name"]: it for it in held.versions}
    for name in model.known[site.name].ados:
        require(name in ados or versions[name]["redacted_at"], "lost", f"{site.name} lacks the ADO {name}")
    for name, path in ados.items():
        require(name in versions, "invented", f"{path} belongs to no version")
        require(not versions[name]["redacted_at"], "redacted", f"{path} is still there")
        with tarfile.open(path) as tar:
            sealed, data = (
                tar.extractfile(f"{name}/{it}").read() for it in ("metadata.bkm", "data/table.csv")
            )
        found = hashlib.sha256(path.read_bytes()).hexdigest(), sealed.decode(), data
        first = versions[name]["ado_sha256"], versions[name]["sealed"], data_of(model.title_of(name))
        require(found == first, "bytes", f"{path} is not what was deposited")


def check_secrets(model, site):
    secrets = model.secret_titles()
    others = {it for it in secrets if model.offers[it].node != site.name}
    found = files_with(site.dump, secrets) | files_with(site.folder, others)
    require(not found, "private", f"{site.name} shows {found}")


def ados_in(folder):
    return {it.stem: it for it in (folder / "archive").rglob("*.tar")}


def own_ados(site):
    return frozenset(it for it in ados_in(site.folder) if origin_of(it) == site.name)


def files_with(folder, titles):
    """The database's files are left out: erased text may linger in their unused pages."""
    found = {}
    for path in folder.rglob("*"):
        if path.is_file() and "catalogs" not in path.parts:
            content = gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
            if there := titles.intersection(TITLE.findall(content.decode("latin-1"))):
                found[str(path.relative_to(folder))] = sorted(there)
    return found
