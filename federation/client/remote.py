"""The public API on a node elsewhere, over its `/api`."""

import tempfile
import threading
from collections.abc import Mapping
from contextlib import closing
from pathlib import Path
from typing import Any
from urllib.parse import quote, urlencode

from accession.bag import Fixity
from accession.errors import Gone, NotFound, SheafError
from accession.files import replacing
from accession.names import read_name
from accession.submission import is_bundle, read_paths, write_bundle
from federation.client.base import Document, NodeClient, Progress, as_error
from federation.errors import failure_of
from federation.remote import RemoteNode, refusal_in
from federation.renderings import record_path
from harvest.copies import download
from harvest.errors import SourceError
from harvest.transport.base import Endpoint
from harvest.transport.http import HttpTransport


def connect(url: str, token: str | None = None) -> NodeClient:
    """Without a token it acts as a visitor."""
    with as_error():
        return _Remote(RemoteNode(url, token or ""))


class _Remote(NodeClient):
    def __init__(self, node: RemoteNode) -> None:
        self._node = node

    def close(self) -> None:
        """Each call has a connection of its own, so there is nothing to end."""

    def _search(self, query: Mapping[str, Any]) -> Document:
        return dict(self._node.call("GET", f"/api/search?{urlencode(query, doseq=True)}"))

    def _record(self, id: str) -> Document:
        return dict(self._node.call("GET", _path(id)))

    def _metadata(self, id: str, format: str) -> bytes:
        return self._node.send("GET", _path(id), params={"format": format}).body

    def _cite(self, id: str, style: str) -> Document:
        return dict(self._node.call("GET", f"{_path(id)}/citation", params={"style": style}))

    def _download(self, id: str, to: Path, file: str | None, progress: Progress) -> Document:
        try:
            record = self._record(id)
            id = record["accession"]
            if record["redacted"]:
                raise Gone(f"{id} is redacted")
            return self._save(record, f"{_path(id)}/ado", f"{_path(id)}/files", to, file, progress)
        except SheafError as error:
            if failure_of(error).status in (403, 404) and (judged := self._judged(id)):
                version, path = judged
                return self._save(version, path, path, to, file, progress)
            raise

    def _judged(self, id: str) -> tuple[Document, str] | None:
        """A version that a review shows to the caller, and the path of its ADO."""
        if not self._node.token or (name := read_name(id.strip())) is None:
            return None
        for review in self._node.call("GET", "/api/reviews", params={"name": name.persistent, "all": "true"}):
            path = f"/api/reviews/{review['id']}"
            for version in self._node.call("GET", path)["versions"]:
                if not name.version or version["accession"] == str(name):
                    return version, f"{path}/ados/{version['accession']}"
        return None

    def _save(
        self, record: Document, ado_path: str, files_path: str, to: Path, file: str | None, progress: Progress
    ) -> Document:
        wanted = [it for it in record["files"] if it["path"] in (file, f"data/{file}")] if file else [record]
        if not wanted or not wanted[0]["sha256"]:
            raise NotFound(f"{record['accession']} has no {f'file {file!r}' if file else 'ADO'}")
        fixity = Fixity(wanted[0]["size"], wanted[0]["sha256"])
        path = f"{files_path}/{quote(wanted[0]['path'])}" if file else ado_path
        endpoint = Endpoint(self._node.url, self._node.token or None)
        try:
            with closing(HttpTransport(endpoint, threading.Event())) as transport, replacing(to) as out:
                download(transport, self._node.url + path, fixity, out, progress)
        except SourceError as error:
            raise _as_the_node_gave_it(error) from None
        return {
            "path": str(to.resolve()),
            "accession": record["accession"],
            "size": fixity.size,
            "sha256": fixity.sha256,
        }

    def _deposit(self, paths: list[Path], metadata: Path | None, options: Mapping[str, str]) -> Document:
        if is_bundle(paths, metadata):
            return self._node.deposit(paths[0], options)
        warnings: list[str] = []
        with tempfile.TemporaryDirectory() as scratch:
            with (bundle := Path(scratch, "bundle.tar")).open("wb") as out:
                write_bundle(read_paths(paths, metadata, warnings.append), out)
            receipt = self._node.deposit(bundle, options)
        return receipt | {"warnings": list(dict.fromkeys(warnings + receipt["warnings"]))}

    def _withdraw(self, id: str, reason: str) -> Document:
        return self._node.withdraw(id, reason)

    def _set_access(self, id: str, body: Document) -> Document:
        return dict(self._node.call("PUT", f"{_path(id)}/access", json=body))

    def _grant(self, id: str, body: Document) -> Document:
        return dict(self._node.call("POST", f"{_path(id)}/grants", json=body))


def _path(id: str) -> str:
    if id in ("", ".", ".."):  # the URL would be another route's
        raise NotFound(f"no record has the ID {id!r}")
    return record_path(id)


def _as_the_node_gave_it(error: SourceError) -> SheafError:
    return refusal_in(error.body, error.reply_status) or error
