"""The story that `sheaf demo` tells: deposit, harvest, relay, revise, withdraw, and a citation that lasts."""

import hashlib
import secrets
import shlex
import socket
import subprocess
import sys
import sysconfig
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from accession.errors import NotFound, SheafError
from accession.holdings.records import Record
from accession.state import Status
from accession.submission import read_paths
from federation import peering, renderings
from federation.accounts import passwords
from federation.node import Node
from federation.settings import Settings
from harvest.peers import Peer, add_peer
from harvest.run import RunOptions

PATIENCE_SECONDS = 60
VISITOR = "visitor@example.org"
_CITED = "kelp-survey"


class Demo:
    def __init__(self, folder: Path, stack: ExitStack, say: Callable[[str], None]) -> None:
        """The nodes and their servers last as long as `stack`."""
        self._stack = stack
        self._say = say
        self._servers: dict[str, subprocess.Popen[bytes]] = {}
        self._nodes = [
            stack.enter_context(
                Node.create(folder / name.lower(), Settings(name=name, url=f"http://127.0.0.1:{port}"))
            )
            for name, port in zip(("COAST", "LAKES", "HUB"), _free_ports(3), strict=True)
        ]
        self._cited = self._lake_ice = ""

    def tell(self) -> dict[str, Any]:
        coast, lakes, hub = self._nodes
        self._say("1. Three nodes start. LAKES harvests COAST, and HUB harvests only LAKES.")
        for harvester, source in ((lakes, coast), (hub, lakes)):
            with harvester.holdings.write() as tx:
                add_peer(tx, Peer(source.settings.name.lower(), source.settings.url, "dump", every=1))
        self._start(*self._nodes)

        self._say("\n2. Data is deposited.")
        self._cited = self._deposit(coast, f"deposits/{_CITED}")
        self._deposit(coast, "deposits/pollinator-counts")
        self._lake_ice = self._deposit(lakes, "deposits/lake-ice")

        self._say("\n3. The records of COAST reach HUB through LAKES, and a reader there cites one.")
        first = self._await(hub, lambda record: True)
        self._say(f"   {renderings.cite(first, 'apa', hub.settings)['text']}")

        self._say("\n4. COAST revises that record, withdraws it, and is shut down.")
        self._deposit(coast, f"revisions/{_CITED}", revises=first.identifier)
        coast.repository.withdraw(coast.operator, first.identifier, "The sample's depth gauge was faulty.")
        self._await(hub, lambda record: record.status is Status.WITHDRAWN)
        _stop(self._servers["COAST"])

        self._say("\n5. The citation still gives the same bytes, now with a tombstone.")
        self._say(f"   as first cited  SHA-256 {hashlib.sha256(first.sealed).hexdigest()[:16]}")
        for node in (lakes, hub):
            record = node.repository.find(node.operator, self._cited)
            if record.sealed != first.sealed:
                raise SheafError(f"the citation's bytes differ at {node.settings.name}")
            digest = hashlib.sha256(record.sealed).hexdigest()[:16]
            self._say(
                f"   now at {node.settings.name:<8} SHA-256 {digest}  {record.status}: {record.state.reason}"
            )
        return {
            "accession": self._cited,
            "nodes": [node.describe() | {"path": str(node.folder)} for node in self._nodes],
        }

    def things_to_try(self) -> str:
        coast, lakes, hub = self._nodes
        self._say("\n6. COAST comes back, LAKES revises its record, and HUB adds a DCAT catalog.")
        self._start(coast)
        self._deposit(lakes, "revisions/lake-ice", revises=self._lake_ice.rpartition("_")[0])
        peering.add_source(hub, Peer("station", str(_samples() / "catalogs/field-station.ttl"), "dcat"))
        hub.harvester.harvest("station", RunOptions())
        password = _add_visitor(hub)
        command = shlex.quote(str(Path(sysconfig.get_path("scripts"), "sheaf")))
        at_hub = f"{command} -C {shlex.quote(str(hub.folder))}"
        return (
            f"\nTry these in another terminal:\n   {at_hub} search\n   {at_hub} show {self._cited}\n"
            f"   {at_hub} cite {self._cited} --style bibtex\n   {at_hub} get {self._cited}\n"
            f"The citation leads to\n   {renderings.id_url(hub.settings.url, self._cited)}\n"
            f"To deposit and to operate HUB, sign in as {VISITOR} with the password {password}\n\n"
            f"The nodes keep serving until Ctrl-C. Open {hub.settings.url}/"
        )

    def _deposit(self, node: Node, sample: str, revises: str | None = None) -> str:
        submission = read_paths([_samples() / sample], None, self._say)
        accession = node.repository.deposit(node.operator, submission, revises=revises).accession
        self._say(f"   {accession}  {sample}")
        return accession

    def _start(self, *nodes: Node) -> None:
        for node in nodes:
            command = [sys.executable, "-P", "-m", "federation.cli", "-C", str(node.folder), "serve"]
            with (node.folder / "serve.log").open("ab") as log:
                server = self._servers[node.settings.name] = subprocess.Popen(command, stdout=log, stderr=log)
            self._stack.callback(_stop, server)
        for node in nodes:
            self._wait_until(f"{node.settings.name} to start", node, _is_listening)
            self._say(f"   {node.settings.name:<6} {node.settings.url}  {node.folder}")

    def _await(self, node: Node, condition: Callable[[Record], bool]) -> Record:
        def arrived(node: Node) -> bool:
            with suppress(NotFound):
                return condition(node.repository.find(node.operator, self._cited))
            return False

        self._wait_until(f"the harvest at {node.settings.name}", node, arrived)
        return node.repository.find(node.operator, self._cited)

    def _wait_until(self, what: str, node: Node, ready: Callable[[Node], bool]) -> None:
        deadline = time.monotonic() + PATIENCE_SECONDS
        while not ready(node):
            if time.monotonic() > deadline or self._servers[node.settings.name].poll() is not None:
                raise SheafError(f"gave up waiting for {what}:\n{(node.folder / 'serve.log').read_text()}")
            time.sleep(0.05)


def _add_visitor(node: Node) -> str:
    """Gives the password."""
    account, password = node.accounts.add(VISITOR, admin=True)[0], secrets.token_hex(8)
    hashed = passwords.hash_password(password)
    with node.holdings.write() as tx:
        passwords.save_hash(tx, account.userid, hashed)
    return password


def _samples() -> Path:
    in_checkout = Path(__file__).parent.parent / "samples"
    return (
        in_checkout
        if (in_checkout / "deposits").is_dir()
        else Path(sysconfig.get_path("data"), "share/sheaf/samples")
    )


def _free_ports(count: int) -> list[int]:
    with ExitStack() as stack:
        return [
            stack.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1] for _ in range(count)
        ]


def _is_listening(node: Node) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", node.settings.port)) == 0


def _stop(server: subprocess.Popen[bytes]) -> None:
    server.terminate()
    server.wait()
