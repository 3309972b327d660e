"""The sources that a node harvests, and where each harvest left off."""

import re
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

import msgspec

from accession.errors import Conflict, Invalid, NotFound
from catalog import Reading, Writing
from harvest.reports import forget_runs
from harvest.transport.base import SCHEMES, SILENCE_SECONDS, Endpoint, shown

PEER_TABLE = """
CREATE TABLE peer (name TEXT PRIMARY KEY, settings TEXT NOT NULL, position TEXT NOT NULL)
"""


class Peer(msgspec.Struct, frozen=True, omit_defaults=True):
    name: str
    url: str
    kind: str
    every: float | None = None  # seconds
    cron: str | None = None
    key: str | None = None  # given by the operator, or seen on the first harvest
    prefix: str | None = None
    set: str | None = None
    republish: bool = False
    mirror: bool = False
    token: str | None = None
    proxy: str | None = None
    timeout: float = SILENCE_SECONDS
    delay: float = 0
    paused: bool = False
    rests_until: float = 0  # as the source asked with Retry-After

    @property
    def endpoint(self) -> Endpoint:
        return Endpoint(self.url, self.token, self.proxy, self.timeout, self.delay)

    @property
    def is_foreign(self) -> bool:
        return self.kind != "dump"

    @property
    def is_scheduled(self) -> bool:
        return bool(self.every or self.cron)

    @property
    def listing(self) -> tuple[str | None, ...]:
        """A saved position holds for as long as this stays the same."""
        return self.url, self.kind, self.prefix, self.set

    def to_json(self) -> dict[str, Any]:
        hidden = {
            "url": shown(self.url),
            "proxy": self.proxy and shown(self.proxy),
            "token": bool(self.token),
        }
        return msgspec.structs.asdict(self) | hidden


def checked_url(text: str) -> str:
    """A URL as it is, and a folder as an absolute path."""
    text = text.strip()
    if "://" not in text:
        return str(Path(text).expanduser().resolve())
    try:
        parts = urlsplit(text)
        if parts.scheme == "file":
            return unquote(parts.path)
        if parts.scheme in SCHEMES and parts.hostname and parts.port != 0 and text.isprintable():
            return text
    except ValueError:
        pass
    raise Invalid("a peer's URL must be an http, https or ftp address, or a folder")


def checked_key(text: str) -> str:
    if not re.fullmatch("[0-9a-f]{64}", key := text.strip().lower()):
        raise Invalid("a key is 64 hexadecimal digits", "the peer's operator sees it with `sheaf info`")
    return key


def checked_proxy(text: str) -> str:
    if not (url := checked_url(text if "://" in text else f"http://{text}")).startswith("http"):
        raise Invalid("a proxy must be an http or https address")
    return url


def checked_token(text: str) -> str:
    if not re.fullmatch("[!-~]+", token := text.strip()):
        raise Invalid("the token has characters that no token has")
    return token


def add_peer(tx: Writing, peer: Peer) -> None:
    if not re.fullmatch(r"\w[\w.-]{0,63}", peer.name):
        raise Invalid(
            f"{peer.name[:200]!r} cannot name a peer", "use up to 64 letters, digits, dots and hyphens"
        )
    _check_mirror(peer)
    if not tx.sql.execute(
        "INSERT INTO peer VALUES (?, ?, '{}') ON CONFLICT DO NOTHING", [peer.name, _json(peer)]
    ):
        raise Conflict(
            f"there is already a peer named {peer.name}", "remove it first, or choose another name"
        )


def change_peer(tx: Writing, name: str, **settings: Any) -> Peer:
    before = find_peer(tx, name)
    peer = msgspec.structs.replace(before, **settings)
    _check_mirror(peer)
    if peer.listing != before.listing:
        save_position(tx, before, {})
        peer = msgspec.structs.replace(peer, rests_until=0)
    tx.sql.execute("UPDATE peer SET settings = ? WHERE name = ?", [_json(peer), name])
    return peer


def remove_peer(tx: Writing, name: str) -> Peer:
    """Its records stay, so that their citations hold."""
    peer = find_peer(tx, name)
    tx.sql.execute("DELETE FROM peer WHERE name = ?", [name])
    tx.sql.execute("DELETE FROM counter WHERE name = ?", [schedule_counter(name)])
    forget_runs(tx, name)
    return peer


def schedule_counter(name: str) -> str:
    """The counter that says when the peer's harvest was last queued."""
    return f"scheduled {name}"


def list_peers(view: Reading) -> list[Peer]:
    return [
        msgspec.json.decode(it, type=Peer)
        for (it,) in view.sql.rows("SELECT settings FROM peer ORDER BY name")
    ]


def find_peer(view: Reading, name: str) -> Peer:
    peer = next((it for it in list_peers(view) if it.name == name), None)
    if peer is None:
        raise NotFound(f"there is no peer named {name[:200]!r}", "`sheaf peer list` shows them")
    return peer


def load_position(view: Reading, name: str) -> dict[str, Any]:
    rows = view.sql.rows("SELECT position FROM peer WHERE name = ?", [name])
    return msgspec.json.decode(rows[0][0], type=dict[str, Any]) if rows else {}


def save_position(tx: Writing, peer: Peer, position: dict[str, Any]) -> None:
    if find_peer(tx, peer.name).listing != peer.listing:
        raise Conflict(f"{peer.name} was changed during the run")
    tx.sql.execute("UPDATE peer SET position = ? WHERE name = ?", [_json(position), peer.name])


def _check_mirror(peer: Peer) -> None:
    if peer.mirror and peer.is_foreign:
        raise Invalid(f"{peer.name} is not a Sheaf node, and has no ADOs to mirror")


def _json(value: object) -> str:
    return msgspec.json.encode(value).decode()
