"""Who harvests whom, and which links are cut.

Most peers are read as folders. A mirror needs HTTP, so a plain web server offers each node's dump and ADOs.
"""

from contextlib import closing
from functools import partial

from tests.simulation.verdict import ados_in
from tests.support.web import Answer, WebServer, static_files


def ring_with_chords(names, random, chords):
    """Pairs of a node and a peer that it harvests. The ring makes every node a relay."""
    ring = list(zip(names, names[1:] + names[:1], strict=True))
    others = [(one, other) for one in names for other in names if one != other and (one, other) not in ring]
    return ring + random.sample(others, min(chords, len(others)))


class Network:
    def __init__(self, folder, sites, stack):
        self._folder = folder
        self._sites = sites
        self._stack = stack
        self.links = []
        self.mirrors = []
        self._side = []
        self.caller = None  # only one node acts at a time

    def listen(self, name):
        """Gives the URL for a node."""
        return self._stack.enter_context(closing(WebServer(partial(self._answer, name)))).url

    def connect(self, node, peer, *, mirror):
        self.links.append((node, peer))
        self.mirrors += [(node, peer)] * mirror
        self.lay_links()
        self._add_peer(node, peer)

    def add_peers(self, node):
        """Again, after a rebuild."""
        for peer in self.peers_of(node):
            self._add_peer(node, peer)

    def peers_of(self, node):
        return [peer for reader, peer in self.links if reader == node]

    def reaches(self, node, peer):
        return (node in self._side) == (peer in self._side)

    def split(self, side):
        """Cuts these nodes off from the rest, and mends all other links."""
        self._side = side
        self.lay_links()

    def lay_links(self):
        for node, peer in self.links:
            self._link(node, peer).mkdir(exist_ok=True)
            (link := self._link(node, peer) / "dump").unlink(missing_ok=True)
            if self.reaches(node, peer):
                link.symlink_to(self._sites[peer].dump)

    def _add_peer(self, node, peer):
        is_mirror = (node, peer) in self.mirrors
        source = [f"{self._sites[peer].url}/dump", "--mirror"] if is_mirror else [self._link(node, peer)]
        self._sites[node].ok("peer", "add", peer.lower(), *source, "--kind", "dump")

    def _link(self, node, peer):
        return self._folder / f"link-{node}-{peer}"

    def _answer(self, name, request):
        folder = self._sites[name].folder
        if not self.reaches(self.caller, name):
            return Answer(status=404)  # a refused connection would be tried again for seconds
        if request.path.startswith("/dump/"):
            return static_files(folder)(request)
        ado = ados_in(folder).get(request.path.removeprefix("/api/records/").removesuffix("/ado"))
        return ado.read_bytes() if ado else Answer(status=404)
