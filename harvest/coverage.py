"""The sites whose records a node holds, by which way they come, and how fresh each is."""

from dataclasses import dataclass

from accession.holdings.origins import Origin, Standing, all_origins, known_repositories
from accession.search.facets import public_counts
from catalog import Reading
from harvest.dump.logs import relay_paths
from harvest.peers import Peer, list_peers
from harvest.reports import RunStatus, last_harvest, now


@dataclass(frozen=True, slots=True)
class CoveredSite:
    name: str
    records: int  # that everybody may see
    via: list[str]  # the nodes in between, the nearest to the site first
    local: bool
    peer: str | None  # that brings its records
    as_of: str | None  # when the last complete harvest of that peer began


def covered_sites(view: Reading) -> list[CoveredSite]:
    """This node first. A peer that has brought nothing yet is listed too, so that the gap shows."""
    origins = [it for it in all_origins(view).values() if it.repository.standing is not Standing.DISPLACED]
    counts, peers = public_counts(view, "origin"), list_peers(view)
    direct = known_repositories(view, Standing.DIRECT)
    reaching = {it.name: [peer.name for peer in peers if peer.key in it.keys] for it in direct}
    paths = relay_paths(view)
    harvested = {peer.name: _last_success(view, peer) for peer in peers}
    sites, idle = [], dict(harvested)
    for origin in origins:
        path = _path(origin, paths, reaching)
        if origin.repository.standing is Standing.OWN:
            bringers = [it.name for it in peers if it.name == origin.source]
        else:
            bringers = reaching.get(path[-1], [])
        for name in bringers:
            idle.pop(name, None)
        peer = max(bringers, key=lambda name: harvested[name] or "", default=None)
        as_of = now() if origin.is_local else harvested.get(peer or "")
        via = path if origin.source else path[1:]
        sites.append(CoveredSite(origin.label, counts.get(origin.rid, 0), via, origin.is_local, peer, as_of))
    sites += (CoveredSite(name, 0, [], False, name, as_of) for name, as_of in idle.items())
    return sorted(sites, key=lambda it: (not it.local, -it.records, it.name))


def _path(origin: Origin, paths: dict[str, list[str]], reaching: dict[str, list[str]]) -> list[str]:
    """From the node that speaks for the origin to this node's peer."""
    repository = origin.repository
    if repository.standing is Standing.OWN:
        return []
    is_peer = reaching.get(repository.name)
    return [repository.name] if is_peer else paths.get(repository.key) or [repository.name]


def _last_success(view: Reading, peer: Peer) -> str | None:
    report = last_harvest(view, peer.name, RunStatus.OK)
    return report.started if report else None
