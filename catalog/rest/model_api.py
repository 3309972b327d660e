"""The model's resources: schemas, tables, columns and constraints, with their comments and policy."""

from collections.abc import Callable
from functools import partial
from typing import Any

from catalog.editing.alterations import alter, drop
from catalog.editing.definitions import Draft
from catalog.errors import Conflict, Forbidden, NotFound, excerpt
from catalog.ids import encode_snapshot
from catalog.model.elements import Column, Element, ForeignKey, Key, Schema, Table
from catalog.model.fields import shaped
from catalog.query.scanner import unescape
from catalog.reading import Reading
from catalog.rest.exchange import Call, Reply, Target, json_line, json_reply
from catalog.rest.model_documents import describe
from catalog.rest.model_paths import Resource, resolve
from catalog.tabular.output import JSON
from catalog.writing import Writing

_FLAGS = """
    trs tcrs history_control implicit_fkey_index catalog_post_input catalog_alias quantified_value_lists
    quantified_rid_lists rid_lease registry_catalog csv_array_json entity_history entity_diff snapshot_at
"""
FEATURES = dict.fromkeys(_FLAGS.split(), True) | {
    "indexing_preferences": {"btree": True, "btree_column_list": True, "trgm": False, "gin_array": False}
}


def answer(target: Target) -> Reply:
    call = target.call
    call.allow("GET", "POST", "PUT", "DELETE")
    if call.method == "GET":
        view = target.read()
        reply = _get(view, resolve(view.access, target.path))
        return reply.tagged(call.check_preconditions(_etag(call, view)))
    with target.write() as tx:
        call.check_preconditions(_etag(call, tx))
        with tx.changing_model() as draft:
            finish = _change(call, tx, draft, target.path)
        reply = finish()
    return reply.tagged(_etag(call, tx))


def _etag(call: Call, view: Reading) -> str:
    return call.etag("*", view.head.model, view.model_version * view.historical, view.head.amended)


def _get(view: Reading, resource: Resource) -> Reply:
    if resource.property:
        return _get_property(view, resource)
    if resource.kind is Schema and resource.is_list:
        return Reply(200, view.model.cached(("document", view.access.key), partial(_whole_model, view)), JSON)
    return _documents(view, resource.elements, listed=resource.is_list or resource.kind is ForeignKey)


def _whole_model(view: Reading) -> bytes:
    state = {"snaptime": encode_snapshot(view.model_version), "features": FEATURES}
    return json_line(state | describe(view.access, view.model.root))


def _documents(view: Reading, elements: list[Element], status: int = 200, *, listed: bool = False) -> Reply:
    documents = [describe(view.access, view.model.elements[element.id]) for element in elements]
    return json_reply(documents if listed else documents[0], status)


def _change(call: Call, tx: Writing, draft: Draft, path: str) -> Callable[[], Reply]:
    """Change the draft. The reply is made later, from the finished model."""
    segments = path.removesuffix("/").split("/")
    if call.method == "POST" and len(segments) == 2 and segments[0] == "schema":
        draft.add_schema(unescape(segments[1]), call.document(optional=True) or {})
        return lambda: Reply(201)
    resource = resolve(tx.access, path)
    if resource.property:
        return _change_property(call, tx, draft, resource)
    if resource.is_list:
        call.allow("GET", "POST", *(["DELETE"] if resource.kind is ForeignKey else []))
    else:
        call.allow("GET", "PUT", "DELETE")
    if call.method == "POST":
        return _add(call.document(), tx, draft, resource)
    if call.method == "DELETE":
        tx.access.require(resource.parent if resource.is_list else resource.elements[0], "owner")
        for element in resource.elements:
            drop(draft, element)
        return lambda: Reply(204)
    if len(resource.elements) > 1:
        raise Conflict("the URL names several foreign keys", "Add /reference/table/columns.")
    document, listed = call.document(), resource.kind is ForeignKey
    alter(
        draft,
        resource.elements[0],
        document[0] if listed and isinstance(document, list) and document else document,
    )
    return partial(_documents, tx, resource.elements)


def _add(document: Any, tx: Writing, draft: Draft, resource: Resource) -> Callable[[], Reply]:
    parent = resource.parent
    if isinstance(parent, Schema):
        return partial(_documents, tx, [draft.add_table(parent, document)], 201)
    if isinstance(parent, Table):
        adders = {Column: draft.add_column, Key: draft.add_key, ForeignKey: draft.add_foreign_key}
        add: Callable[[Table, Any], Element] = adders[resource.kind]
        return partial(_documents, tx, [add(parent, document)], 201, listed=resource.kind is not Column)
    added = draft.add_batch(document)
    if isinstance(document, list):
        return partial(_documents, tx, added, 201, listed=True)
    return lambda: json_reply(
        {"schemas": {it.name: describe(tx.access, tx.model.elements[it.id]) for it in added}}, 201
    )


def _get_property(view: Reading, resource: Resource) -> Reply:
    (element,), name, item = resource.elements, resource.property or "", resource.item
    if name.startswith("acl") and not view.access.granted(element, "owner"):
        raise Forbidden(f"only the owners of {element} may see its policy")
    _require_present(element, name, item)
    if name == "comment":
        return Reply(200, f"{element.comment}\n".encode(), "text/plain")
    value = getattr(element, name)
    return json_reply(value if item is None else value.get(item))


def _require_present(element: Element, name: str, item: str | None) -> None:
    if name == "comment" and (item is not None or element.comment is None):
        raise NotFound(f"{element} has no comment")
    if item is not None and item not in (element.acl_names if name == "acls" else getattr(element, name)):
        raise NotFound(f"the {name} of {element} have no {excerpt(item)}")


def _change_property(call: Call, tx: Writing, draft: Draft, resource: Resource) -> Callable[[], Reply]:
    (element,), name, item = resource.elements, resource.property or "", resource.item
    call.allow("GET", "PUT", "DELETE", *(["POST"] if name == "comment" else []))
    tx.access.require(element, "owner")
    current = getattr(element, name)
    value: Any
    if call.method == "DELETE":
        if item is not None:
            _require_present(element, name, item)
        kept = {key: it for key, it in current.items() if key != item} if item else {}
        alter(draft, element, {name: None if name == "comment" else kept})
        return lambda: Reply(204)
    if name == "comment":
        value = call.text()
    elif item is None:
        value = shaped(call.document(), dict, f"the {name} of {element}")
    else:
        value = current | {item: call.document()}
    alter(draft, element, {name: value})
    if not name.startswith("acl"):
        return lambda: Reply(201 if name == "annotations" and item and item not in current else 204)

    def stored() -> Reply:
        now = getattr(tx.model.elements[element.id], name)
        return json_reply(now if item is None else now.get(item))

    return stored
