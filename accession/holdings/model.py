"""The tables of the holdings, and the policy that decides who sees their rows."""

from collections.abc import Mapping, Sequence
from typing import Any

SCHEMA = "holdings"
REPOSITORY = "holdings:repository"
ORIGIN = "holdings:origin"
RECORD = "holdings:record"
VERSION = "holdings:version"
FILE = "holdings:file"
GRANT = "holdings:grant"
COLLECTION = "holdings:collection"
ATTRIBUTE = "holdings:attribute"
COLLECTION_ACLS = ("readers", "revisers", "managers")  # who has each right, by inheritance too

ADMINS = "group:admins"

Document = dict[str, Any]

_NOT_PRIVATE = {"filter": "access", "operand": "private", "negate": True}
_INDEXING = "tag:isrd.isi.edu,2018:indexing-preferences"


def model_document() -> Document:
    tables = [_repository(), _origin(), _collection(), _record(), _version(), _file(), _grant(), _attribute()]
    schema = {
        "schema_name": SCHEMA,
        "comment": "What this node holds. Only repository operations write here.",
        "acls": {"enumerate": ["*"], "select": ["*"]},
        "annotations": {_INDEXING: {"btree": False, "trgm": False, "gin_array": False}},
        "tables": {table["table_name"]: table for table in tables},
    }
    return {"schemas": {SCHEMA: schema}}


def _repository() -> Document:
    columns = [
        _column("name", "The name in its accession numbers", required=True),
        _column("key", "Its first public key, by which it is known for good", required=True),
        _column("successors", "Later keys, each signed by the one before", "jsonb"),
        _column("url", "Its base URL"),
        _column("standing", "own, direct, relayed or displaced", required=True),
    ]
    return _table("repository", "A Sheaf node: this one, or one whose log it has read", columns, [["key"]])


def _origin() -> Document:
    columns = [
        _column("repository", "The node that speaks for these records", required=True),
        _column("source", "Its name for a foreign source; empty for its own deposits", required=True),
    ]
    return _table("origin", "Where records come from", columns, [["repository", "source"]], ["repository"])


def _record() -> Document:
    columns = [
        _column("RMT", "When the record last changed here", "ermrest_rmt", required=True, indexed=True),
        _column("number", "Counts records in order of arrival", "int8", required=True),
        _column("origin", "Where it comes from", required=True),
        _column("identifier", "Its persistent name, or its identifier at a foreign source", required=True),
        _column("title", "The title of the latest version"),
        _column("latest", "The name of the latest version", required=True),
        _column("stamp", "The stamp of the latest version", required=True),
        _column("doi", "The DOI minted for it, else the one in its metadata", indexed=True),
        _column("owner", "Who may do everything with it"),
        _column(
            "passed_on",
            "Whether this node's dump and feeds carry it, if it is public",
            "boolean",
            required=True,
        ),
        _column("state", "published, withdrawn, redacted or set-aside", required=True),
        _column("state_stamp", "The stamp of the last change of state", required=True),
        _column("access", "public, restricted or private", required=True),
        _column("embargo_until", "It becomes public then", "timestamptz", indexed=True),
        _column("minted_doi", "The DOI that its origin minted for the series of its versions"),
        _column("withdrawn_at", "When it was withdrawn", "timestamptz"),
        _column("reason", "Why it was withdrawn"),
        _column("collection", "The collection that it is in"),
        _column("name", "Its name there, if not its persistent name"),
        _column("ancestry", "That collection and those above it", "text[]"),
    ]
    keys = [["identifier", "origin"], ["number"], ["collection", "name"]]
    return _table(
        "record", "A data set, through all its versions", columns, keys, ["origin", "collection"]
    ) | _policy([])


def _version() -> Document:
    columns = [
        _column("record", "The record that it is a version of", required=True),
        _column("name", "Its accession number, or a hash of its sealed BKM", required=True),
        _column("stamp", "Orders the versions of a record", required=True),
        _column("sealed", "The BKM that a citation returns"),
        _column("ado_size", "The size of its ADO in bytes", "int8"),
        _column("ado_sha256", "The checksum of its ADO"),
        _column("fingerprint", "Tells a deposit that is sent again", indexed=True),
        _column("via", "The nodes that it passed through, origin first", "text[]"),
        _column("redacted_at", "When it was taken down; it has no content then", "timestamptz"),
    ]
    table = _table(
        "version", "One version; only a redaction changes it", columns, [["name", "record"]], ["record"]
    )
    return table | _policy([("version", "record")])


def _file() -> Document:
    columns = [
        _column("version", "The version that it belongs to", required=True),
        _column("path", "Its path in the ADO", required=True),
        _column("size", "Its size in bytes", "int8", required=True),
        _column("sha256", "Its checksum", required=True),
    ]
    table = _table("file", "A data file of a version", columns, [], ["version"])
    return table | _policy([("file", "version"), ("version", "record")])


def _grant() -> Document:
    columns = [
        _column("record", "The record that it opens", required=True),
        _column("who", "A user or a group", required=True),
        _column("right", "read, revise or manage", required=True),
    ]
    bindings = {
        "grantee": _binding("who"),
        "owner": _binding(_up("grant", "record"), "owner"),
    }
    table = _table("grant", "A right on a record", columns, [["record", "who"]], ["record"])
    return table | {"acls": {"select": []}, "acl_bindings": bindings}


def _collection() -> Document:
    hidden = [
        _column("grants", "The rights that were granted here", "jsonb", required=True),
        *(_column(name, "Who has this right here", "text[]") for name in COLLECTION_ACLS),
    ]
    columns = [
        _column("parent", "The collection above it", indexed=True),
        _column("path", "Its logical name; null once it is removed"),
        _column("title", "Its title"),
        _column("description", "What it is for"),
        _column("owner", "Who made it", required=True),
        _column("own_access", "The access that was set here", required=True),
        _column("access", "The strictest access along its path; that of new deposits", required=True),
        _column("ancestry", "The collections from the top down to it", "text[]"),
        *(it | {"acls": {"enumerate": [], "select": []}} for it in hidden),
    ]
    table = _table("collection", "A folder in the tree of logical names", columns, [["path"]])
    return table | {"acls": {"select": []}, "acl_bindings": _collection_bindings()}


def _attribute() -> Document:
    columns = [
        _column("record", "The record that has it"),
        _column("collection", "Or the collection"),
        _column("name", "Its name", required=True, indexed=True),
        _column("value", "Its value", required=True),
        _column("unit", "Its unit, or empty", required=True),
        _column("number", "Its value, if that is a number", "float8"),
        _column("reserved", "Whether it is for admins and rules alone", "boolean", required=True),
    ]
    table = _table("attribute", "An attribute, value, unit triple", columns, [], ["record", "collection"])
    unreserved = {"filter": "reserved", "operand": False}
    of_records = _record_bindings(unreserved, _up("attribute", "record"))
    of_collections = _collection_bindings(unreserved, _up("attribute", "collection"))
    bindings = of_records | {f"collection_{name}": it for name, it in of_collections.items()}
    return table | {"acls": {"select": []}, "acl_bindings": bindings}


def _policy(steps_to_record: Sequence[tuple[str, str]]) -> Document:
    path = [_up(table, parent) for table, parent in steps_to_record]
    return {"acls": {"select": []}, "acl_bindings": _record_bindings(*path)}


def _record_bindings(*path: object) -> Document:
    return {
        "not_private": _binding(*path, _NOT_PRIVATE, "RID", kind="nonnull"),
        "owner": _binding(*path, "owner"),
        "shared": _binding(*path, {"inbound": [SCHEMA, "grant_record"]}, "who"),
        "inherited": _binding(*path, _up("record", "collection"), "readers"),
    }


def _collection_bindings(*path: object) -> Document:
    return {
        "not_private": _binding(*path, _NOT_PRIVATE, "RID", kind="nonnull"),
        "shared": _binding(*path, "readers"),
    }


def _up(table: str, parent: str) -> Document:
    return {"outbound": [SCHEMA, f"{table}_{parent}"]}


def _binding(*projection: object, kind: str = "acl") -> Document:
    return {"types": ["select"], "projection": list(projection), "projection_type": kind}


def _table(
    name: str, comment: str, columns: list[Document], keys: list[list[str]], parents: Sequence[str] = ()
) -> Document:
    """Each parent is a table, referred to by the column of the same name."""

    def endpoint(table: str, column: str) -> list[Mapping[str, str]]:
        return [{"schema_name": SCHEMA, "table_name": table, "column_name": column}]

    return {
        "schema_name": SCHEMA,
        "table_name": name,
        "comment": comment,
        "column_definitions": columns,
        "keys": [{"unique_columns": key} for key in keys],
        "foreign_keys": [
            {
                "names": [[SCHEMA, f"{name}_{parent}"]],
                "foreign_key_columns": endpoint(name, parent),
                "referenced_columns": endpoint(parent, "RID"),
            }
            for parent in parents
        ],
    }


def _column(
    name: str, comment: str, kind: str = "text", *, required: bool = False, indexed: bool = False
) -> Document:
    annotations = {_INDEXING: {"btree": True}} if indexed else {}
    return {
        "name": name,
        "comment": comment,
        "type": {"typename": kind},
        "nullok": not required,
        "annotations": annotations,
    }
