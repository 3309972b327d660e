"""What the clients of `load.py` ask for, and the source that the node harvests meanwhile."""

import hashlib
import io
import itertools
import json
import random
import tarfile
import time
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from typing import Any

import aiohttp

from tests.catalog.models import schema, table
from tests.support.nodes import Site, bkm_text, wait_for
from tests.support.oai_feed import Feed, offset_of
from tests.support.web import Request

MIX = {
    "search": 35,
    "record": 20,
    "page": 10,
    "rows": 10,
    "download": 5,
    "oai": 3,
    "dump": 2,
    "deposit": 7,
    "revise": 3,
    "insert": 5,
}
USERS = 8
FIRST_DEPOSITS = 20
FILE_BYTES = 20_000
NOTES = "/ermrest/catalog/1/entity/load:note"
_WORDS = ["".join(it) for it in itertools.product("bdgklmnprstv", "aeiou", "lmnrs", "aeiou", "dkt")]
_RARITY = list(itertools.accumulate(1 / rank for rank in range(10, len(_WORDS) + 10)))  # Zipf's law


def phrase(chance: random.Random, length: int) -> str:
    return " ".join(chance.choices(_WORDS, cum_weights=_RARITY, k=length))


class PacedFeed:
    """An OAI-PMH list without an end, in pages of one second's records. The first `at_once` are not paced."""

    def __init__(self, rate: int, at_once: int, seed: int) -> None:
        self._at_once = at_once
        self._rate = rate
        self._chance = random.Random(seed)
        self._next = 0.0

    def __call__(self, request: Request) -> bytes:
        feed = Feed()
        if (start := offset_of(request)) is None:
            return feed(request)
        if start >= self._at_once:
            time.sleep(max(self._next - time.monotonic(), 0))
        self._next = time.monotonic() + 1
        for number in range(start, start + self._rate):
            more = f"<dc:description>{phrase(self._chance, 40)}</dc:description>"
            feed.put(number, f"Harvested {phrase(self._chance, 6)}", more)
        token = f"<resumptionToken>t|{start + self._rate}</resumptionToken>"
        return feed.reply(f"<ListRecords>{''.join(map(feed.record, feed.records))}{token}</ListRecords>")


@dataclass
class Ledger:
    """What the clients have in common: what the node has acknowledged, and how it has answered."""

    tokens: list[str]
    receipts: list[dict[str, Any]]
    notes: int = 0
    times: defaultdict[str, list[float]] = field(default_factory=lambda: defaultdict(list))
    faults: Counter[str] = field(default_factory=Counter)

    def losses(self, site: Site) -> list[str]:
        def count(path: str) -> int:
            return int(site.get(f"/ermrest/catalog/1/aggregate/{path}/n:=cnt(*)").json()[0]["n"])

        versions = count("holdings:version/!ado_sha256::null::")
        pairs = {"versions": (len(self.receipts), versions), "rows": (self.notes, count("load:note"))}
        return [
            f"{told} {what} were acknowledged, {held} are held"
            for what, (told, held) in pairs.items()
            if told != held
        ]


def harvested(site: Site) -> int:
    return int(site.get("/api/search?q=harvested&limit=1").json()["total"])


def furnish(site: Site, head_start: int, seed: int) -> Ledger:
    """Accounts, a table of the operator's and some records. Waits for the harvest to pass `head_start`."""
    admin = site.token("admin@example.org", "--admin")
    tokens = [site.token(f"user{number}@example.org") for number in range(USERS)]
    groups = [site.get("/authn/session", it).json()["client"]["id"] for it in tokens]
    model = schema("load", {"note": table({"body": "text"})}, acls={"select": ["*"], "insert": groups})
    site.request("POST", "/ermrest/catalog/1/schema", admin, json=model).raise_for_status()
    wait_for(lambda: harvested(site) > head_start, 600)
    return Ledger(tokens, site.deposit_many(FIRST_DEPOSITS, phrase(random.Random(seed), 2)))


class Client:
    def __init__(
        self, session: aiohttp.ClientSession, chance: random.Random, ledger: Ledger, number: int
    ) -> None:
        self._session = session
        self._chance = chance
        self._ledger = ledger
        self._signed_in = {"Authorization": f"Bearer {ledger.tokens[number % USERS]}"}
        self._own: list[str] = []

    async def act(self) -> None:
        (kind,) = self._chance.choices(list(MIX), list(MIX.values()))
        kind = "deposit" if kind == "revise" and not self._own else kind
        start = time.perf_counter()
        try:
            await self._do(kind)
        except (aiohttp.ClientError, TimeoutError, ValueError) as error:
            self._ledger.faults[f"{kind}: {error!r:.300}"] += 1
        else:
            self._ledger.times[kind].append(time.perf_counter() - start)

    async def _do(self, kind: str) -> None:
        chance, receipt = self._chance, self._chance.choice(self._ledger.receipts)
        if kind in ("deposit", "revise"):
            await self._deposit({"revises": chance.choice(self._own)} if kind == "revise" else {})
        elif kind == "insert":
            await self._ask("POST", NOTES, json=[{"body": phrase(chance, 10)}], headers=self._signed_in)
            self._ledger.notes += 1
        elif kind == "download":
            ado = await self._ask("GET", f"/api/records/{receipt['accession']}/ado")
            if hashlib.sha256(ado).hexdigest() != receipt["sha256"]:
                raise ValueError("the ADO has other bytes")
        else:
            paths = {
                "search": f"/api/search?q={phrase(chance, chance.randint(1, 2))}",
                "record": f"/api/records/{receipt['name']}",
                "page": f"/records/{receipt['name']}",
                "rows": f"{NOTES}@sort(RID)?limit=25",
                "oai": "/oai?verb=ListIdentifiers&metadataPrefix=oai_dc",
                "dump": "/dump/index.json",
            }
            await self._ask("GET", paths[kind], headers=chance.choice([{}, self._signed_in]))

    async def _deposit(self, query: dict[str, str]) -> None:
        chance = self._chance
        metadata = bkm_text(phrase(chance, 6), description=phrase(chance, 40)).encode()
        bundle = _bundle(metadata, chance.randbytes(FILE_BYTES))
        reply = await self._ask("POST", "/api/deposits", params=query, data=bundle, headers=self._signed_in)
        self._ledger.receipts.append(receipt := json.loads(reply))
        self._own.append(receipt["name"])

    async def _ask(self, method: str, path: str, **options: Any) -> bytes:
        async with self._session.request(method, path, **options) as reply:
            body = await reply.read()
        if reply.status >= 300:
            raise ValueError(f"status {reply.status}: {body[:200]!r}")
        return body


def _bundle(metadata: bytes, data: bytes) -> bytes:
    manifest = f"{hashlib.sha256(data).hexdigest()}  data/readings.bin\n".encode()
    members = {"metadata.bkm": metadata, "manifest-sha256.txt": manifest, "data/readings.bin": data}
    with tarfile.open(fileobj=(out := io.BytesIO()), mode="w") as tar:
        for name, content in members.items():
            (member := tarfile.TarInfo(f"bundle/{name}")).size = len(content)
            tar.addfile(member, io.BytesIO(content))
    return out.getvalue()
