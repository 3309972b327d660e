"""Routes a call, and answers for the service itself: its features, sessions, catalogs and aliases."""

from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from importlib import metadata
from typing import Any
from urllib.parse import quote

from catalog.errors import CatalogGone, Conflict, Forbidden, Invalid, NotFound, excerpt, suggest
from catalog.ids import encode_snapshot
from catalog.model.fields import Document, shaped
from catalog.policy.acls import read_acl
from catalog.policy.client import Client
from catalog.query.parser import APIS
from catalog.query.scanner import unescape
from catalog.registry import Catalogs
from catalog.rest import data_api, history_api, model_api
from catalog.rest.exchange import Call, Reply, Target, json_reply
from catalog.rest.model_api import FEATURES
from catalog.rest.model_documents import summary

_APIS: dict[str, Callable[[Target], Reply]] = {
    **dict.fromkeys(APIS, data_api.answer),
    **dict.fromkeys(("schema", "acl", "annotation"), model_api.answer),
    "textfacet": data_api.text_facet,
    "entity_rid": history_api.locate,
    "entity_history": history_api.versions,
    "entity_diff": history_api.difference,
    "snapshot_at": history_api.snapshot_at_date,
    "history": history_api.answer,
}
_DETAILS: dict[str, type[Any]] = {
    "name": str,
    "description": str,
    "is_persistent": bool,
    "clone_source": str,
    "alias_target": str,
}
_SESSION = timedelta(hours=1)


def session_document(client: Client) -> Document:
    """webauthn's session. Each request carries its token, so the times only say when to ask again."""
    if client.id is None:
        raise NotFound("there is no session: the request carries no valid token")
    name, now = client.display_name or client.id, datetime.now(UTC)
    person = {"id": client.id, "display_name": name, "full_name": client.full_name, "email": client.email}
    return {
        "client": person | {"identities": [client.id]},
        "attributes": [
            {"id": it, "display_name": name if it == client.id else it} for it in sorted(client.attributes)
        ],
        "since": now.isoformat(" "),
        "expires": (now + _SESSION).isoformat(" "),
        "seconds_remaining": _SESSION.seconds,
        "vary_headers": ["cookie", "authorization"],
        "tracking": None,
    }


class Service:
    def __init__(self, catalogs: Catalogs, may_create: Callable[[Client], bool], root: str) -> None:
        self._root = root
        self._catalogs = catalogs
        self._may_create = may_create

    def answer(self, call: Call) -> Reply:
        kind, _, rest = call.path.partition("/")
        name, _, path = rest.partition("/")
        if not call.path:
            call.allow("GET")
            return json_reply({"version": metadata.version("sheaf-node"), "features": FEATURES})
        if kind in ("catalog", "alias") and not rest:
            call.allow("POST")
            return self._create(call, kind, _registration(call, kind))
        if kind == "alias" and not path:
            return self._alias(call, unescape(name))
        if kind != "catalog":
            raise NotFound(f"there is no resource {excerpt(call.path)}")
        id, pinned, snapshot = name.partition("@")
        id, at = unescape(id), history_api.read_snapshot(snapshot) if pinned else None
        try:
            return self._route(id, Target(call, self._catalogs.get(id), at, path))
        except CatalogGone:  # another process deleted it, and may have made a new one under that id
            call.body.seek(0)
            return self._route(id, Target(call, self._catalogs.get(id, fresh=True), at, path))

    def _route(self, id: str, target: Target) -> Reply:
        if not target.path:
            return self._catalog(id, target)
        api = target.path.partition("/")[0]
        if api not in _APIS:
            raise NotFound(f"there is no API {excerpt(api)}", suggest(api, _APIS))
        return _APIS[api](target)

    def _catalog(self, id: str, target: Target) -> Reply:
        call, catalog = target.call, target.catalog
        call.allow("GET", "POST", "DELETE")
        if call.method == "DELETE" and id != catalog.id and target.at is None:
            return self._alias(call, id)
        view = target.read()
        tag = call.check_preconditions(call.etag("*", view.head.snapshot, view.head.amended))
        if call.method == "GET":
            entry = {"is_persistent": True} if id == "0" else self._catalogs.entry(id)
            details = {name: entry[name] for name in _DETAILS if entry.get(name) is not None}
            state = {"id": id, "snaptime": encode_snapshot(view.snapshot), "features": FEATURES}
            return json_reply(state | details | summary(view.access, view.model.root)).tagged(tag)
        view.access.require(view.model.root, "owner")
        call.resources.close()
        if call.method == "DELETE":
            self._catalogs.delete(id, call.client)
        elif call.options("vacuum") or call.options("analyze"):
            catalog.analyze()
        else:
            raise Invalid("a POST to a catalog takes ?vacuum or ?analyze")
        return Reply(204)

    def _create(self, call: Call, kind: str, fields: Document) -> Reply:
        if call.client.id is None or not self._may_create(call.client):
            raise Forbidden(f"you may not create a {kind}")
        id, fields = fields.pop("id", None), {"owner": [call.client.id]} | fields
        if kind == "catalog":
            id = self._catalogs.create(id, **fields).id
        else:
            id = self._catalogs.create_alias(id, fields)["id"]
        reply = json_reply({"id": id}, 201)
        reply.headers["Location"] = f"{self._root}catalog/{quote(id, safe='')}"
        return reply

    def _alias(self, call: Call, id: str) -> Reply:
        call.allow("GET", "PUT", "DELETE")
        if call.method == "DELETE":
            self._catalogs.delete_alias(id, call.client)
            return Reply(204)
        status = 200
        if call.method == "PUT":
            fields = _registration(call, "alias")
            if fields.pop("id", id) != id:
                raise Invalid(f"the id in the body must be {id!r}, as in the URL")
            try:
                self._catalogs.update_alias(id, fields, call.client)
            except NotFound:
                status = self._create(call, "alias", fields | {"id": id}).status
        entry = self._catalogs.alias(id, call.client)
        details = {name: entry[name] for name in ("name", "description") if entry[name] is not None}
        return json_reply({name: entry[name] for name in ("id", "owner", "alias_target")} | details, status)


def _registration(call: Call, kind: str) -> Document:
    """The fields that a body sets on a catalog or an alias."""
    document = shaped(call.document(optional=True) or {}, dict, f"the description of a {kind}")
    fields: dict[str, Any] = {}
    for name, shape in ({"id": str} | _DETAILS).items():
        value = document.get(name)
        if shape is str and type(value) is int:
            value = str(value)
        if value is not None:
            fields[name] = shaped(value, shape, name)
    if kind == "catalog":
        fields.pop("alias_target", None)
    elif "alias_target" in document:
        fields.setdefault("alias_target", None)
    if document.get("owner") is not None:
        owner = fields["owner"] = read_acl(document["owner"], "owner")
        if "*" in owner:
            raise Invalid("the owner ACL cannot hold the wildcard '*'")
        if call.client.id is not None and not call.client.matches(owner):
            raise Conflict(f"the owner ACL would take the {kind} out of your own hands")
    return fields
