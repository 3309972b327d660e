"""The public API on a node's folder, in this process."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import msgspec

from accession.errors import Forbidden, Invalid
from accession.holdings.rights import Right
from accession.search.request import Search
from accession.search.tallies import FACETS
from accession.state import Access
from accession.submission import is_bundle, read_bundle, read_paths
from accession.wishes import read_embargo
from catalog import CatalogError, Client
from federation import renderings, searching
from federation.accounts import OPERATOR, Account
from federation.client.base import Document, NodeClient, PathLike, Progress, as_error
from federation.node import Node
from federation.retrievals.saving import save_data
from federation.sharing import changes

T = TypeVar("T")


def open_node(folder: PathLike, *, user: str | None = None) -> NodeClient:
    """It acts as the user with this address, or else as the operator. A server may be running meanwhile."""
    with as_error():
        node = Node(Path(folder))
        try:
            return _Embedded(node, user)
        except BaseException:
            node.close()
            raise


class _Embedded(NodeClient):
    def __init__(self, node: Node, user: str | None) -> None:
        self._node = node
        self._user = user
        self._account()

    def close(self) -> None:
        self._node.close()

    def _account(self) -> Account:
        """Read anew for each call, so that a change of groups holds at once, like the end of an embargo."""
        with suppress(OSError, CatalogError):  # a full disk must not stop readers
            self._node.repository.lift_embargoes()
        account = self._node.accounts.by_email(self._user) if self._user else OPERATOR
        if account.disabled:
            raise Forbidden(f"the account of {account.email} is disabled")
        return account

    @property
    def _client(self) -> Client:
        return self._node.accounts.client(self._account())

    def _search(self, query: Mapping[str, Any]) -> Document:
        listed = {
            name: [str(it)] if name in FACETS and isinstance(it, str | int) else it
            for name, it in query.items()
        }
        search, limit = _checked(listed, Search), _checked(query["limit"], int)
        return _plain(searching.search(self._node, self._client, search, limit, query.get("after", "")))

    def _record(self, id: str) -> Document:
        return _plain(self._node.repository.find(self._client, id).to_json())

    def _metadata(self, id: str, format: str) -> bytes:
        if format == "json":  # as the route has it
            return msgspec.json.encode(self._record(id))
        return renderings.render(
            self._node.repository.find(self._client, id), format, self._node.settings.url
        )

    def _cite(self, id: str, style: str) -> Document:
        return renderings.cite(self._node.repository.find(self._client, id), style, self._node.settings)

    def _download(self, id: str, to: Path, file: str | None, progress: Progress) -> Document:
        return _plain(save_data(self._node, self._account(), id, to, file, progress))

    def _deposit(self, paths: list[Path], metadata: Path | None, options: Mapping[str, str]) -> Document:
        repository, warnings = self._node.repository, list[str]()
        with repository.archive.staging() as scratch:
            if is_bundle(paths, metadata):
                submission = read_bundle(paths[0], scratch, warnings.append)
            else:
                submission = read_paths(paths, metadata, warnings.append)
            receipt = repository.deposit(
                self._client,
                submission,
                revises=options.get("revises"),
                access=_checked(options["access"], Access) if "access" in options else None,
                embargo=read_embargo(options["embargo"]) if "embargo" in options else None,
                doi="doi" in options,
                collection=options.get("collection"),
            )
        return _plain(receipt) | {"warnings": warnings}

    def _withdraw(self, id: str, reason: str) -> Document:
        return _plain(self._node.repository.withdraw(self._client, id, reason).to_json())

    def _set_access(self, id: str, body: Document) -> Document:
        access = _checked(body["access"], Access) if body["access"] else None
        embargo = read_embargo(body["embargo_until"]) if body["embargo_until"] else None
        return _plain(changes.set_access(self._node, self._client, id, access, embargo))

    def _grant(self, id: str, body: Document) -> Document:
        right = _checked(body["right"], Right) if body["right"] is not None else None
        return _plain(changes.set_grant(self._node, self._client, id, body["who"], right))


def _checked(value: object, kind: type[T]) -> T:
    try:
        return msgspec.convert(value, kind)
    except msgspec.ValidationError as error:
        raise Invalid(f"an argument does not fit: {error}") from None


def _plain(value: object) -> Document:
    return msgspec.json.decode(msgspec.json.encode(value), type=Document)
