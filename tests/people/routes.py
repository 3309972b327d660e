"""Every route of the server, with who may use it. A new route needs a line here.

A line is a route, a rule, and the requests to send if the route's own path will not do. In a request,
`{id}` is each record in turn. Requests that change something are chosen to change nothing when they pass.
"""

from dataclasses import dataclass

from tests.people.conftest import OWNER

ROLES = ("anonymous", "stranger", "grantee", "reviewer", "owner", "admin")
KINDS = ("public", "restricted", "embargoed", "private", "unreviewed")


def anyone(role, kind):
    return True


def nobody(role, kind):
    """It needs a secret, or names something that does not exist."""
    return False


def signed_in(role, kind):
    return role != "anonymous"


def admins(role, kind):
    return role == "admin"


def only_owner(role, kind):
    return role == "owner"


def judges(role, kind):
    return role in ("reviewer", "owner", "admin")


def keepers(role, kind):
    return role in ("owner", "admin")


def managers(role, kind):
    return kind != "unreviewed" and role in ("owner", "admin")


def file_readers(role, kind):
    return kind == "public" or (kind != "unreviewed" and role in ("grantee", "owner", "admin"))


def metadata_readers(role, kind):
    return kind in ("restricted", "embargoed") or file_readers(role, kind)


def both(*rules):
    return lambda role, kind: all(rule(role, kind) for rule in rules)


def readers_or_judges(role, kind):
    return judges(role, kind) if kind == "unreviewed" else metadata_readers(role, kind)


@dataclass
class Walk:
    rule: object
    paths: tuple = ()
    json: object = None
    form: str | None = None


def walk(rule, *paths, json=None, form=None):
    return Walk(rule, paths, json, form)


TABLES = ("record", "version", "file", "grant", "collection", "attribute")
LOGIN = {"email": "nobody@example.org", "password": "not anybody's password"}

ROUTES = {
    "GET /healthz": walk(anyone),
    "GET /metrics": walk(anyone),  # since the walk comes from loopback
    "GET /api": walk(anyone),
    "GET /api/": walk(anyone),
    "GET /api/openapi.json": walk(anyone),
    # Accounts
    "GET /api/session": walk(anyone),
    "POST /api/session": walk(anyone, json={}),
    "DELETE /api/session": walk(signed_in),
    "POST /api/registrations": walk(nobody, json={"email": LOGIN["email"]}),
    "POST /api/password-resets": walk(anyone, json={}),
    "POST /api/password": walk(anyone, json={}),
    "PUT /api/password": walk(signed_in, json={}),
    "GET /api/session/oidc": walk(nobody),
    "GET /api/session/oidc/callback": walk(nobody),
    "GET /api/tokens": walk(signed_in),
    "POST /api/tokens": walk(signed_in, json={"name": 1}),
    "DELETE /api/tokens/{id}": walk(nobody),
    "GET /api/groups": walk(signed_in),
    "POST /api/groups": walk(signed_in, json={"name": "admins"}),
    "GET /api/groups/{name}": walk(admins),
    "DELETE /api/groups/{name}": walk(nobody, "/api/groups/none"),
    "PUT /api/groups/{name}/members/{email}": walk(admins, json={"manager": True}),
    "DELETE /api/groups/{name}/members/{email}": walk(
        nobody, f"/api/groups/{{name}}/members/{LOGIN['email']}"
    ),
    "GET /api/users": walk(admins),
    "POST /api/users": walk(admins, json={"email": OWNER}),
    "PATCH /api/users/{email}": walk(admins, json={}),
    "GET /authn/session": walk(signed_in),
    # Deposits
    "OPTIONS /api/uploads": walk(anyone),
    "GET /api/uploads": walk(signed_in),
    "POST /api/uploads": walk(signed_in),
    "HEAD /api/uploads/{id}": walk(only_owner, "{upload}"),
    "PATCH /api/uploads/{id}": walk(only_owner, "{upload}"),
    "POST /api/uploads/{id}": walk(signed_in, "{upload}"),
    "DELETE /api/uploads/{id}": walk(only_owner, "{upload}"),
    "GET /api/deposits": walk(signed_in),
    "POST /api/deposits": walk(managers, "/api/deposits?revises={id}"),
    "POST /api/records/{id}/withdrawal": walk(managers, json={"reason": ""}),
    # Records
    "GET /api/records/{id}": walk(readers_or_judges, "/api/records/{id}", "/api/records/{id}?format=bkm"),
    "GET /api/records/{id}/citation": walk(metadata_readers),
    "GET /api/records/{id}/ado": walk(
        file_readers, "/api/records/{id}/ado", "/api/records/{id}/ado?copy=true"
    ),
    "GET /api/records/{id}/files/{path}": walk(file_readers),
    "GET /id/{id}": walk(metadata_readers, "/id/{id}", "/id/{rid}@{snapshot}"),
    "GET /api/search": walk(anyone, "/api/search", "/api/search?q={id}", "/api/search?q=titleof*&format=csv"),
    "POST /api/searches": walk(anyone, json={}),
    "GET /api/searches/{id}": walk(anyone, "/api/searches/{search}"),
    # Access
    "GET /api/records/{id}/access": walk(managers),
    "PUT /api/records/{id}/access": walk(managers, json={"access": "private"}),
    "POST /api/records/{id}/grants": walk(managers, json={"who": OWNER, "right": None}),
    "PUT /api/records/{id}/owner": walk(managers, json={"email": OWNER}),
    "POST /api/records/{id}/access-requests": walk(both(signed_in, metadata_readers), json={}),
    "GET /api/access-requests": walk(signed_in),
    "POST /api/access-requests/{number}": walk(nobody, "/api/access-requests/999", json={"grant": True}),
    "GET /api/records/{id}/dois": walk(managers),
    "POST /api/records/{id}/dois": walk(managers),
    "POST /api/records/{id}/redaction": walk(both(admins, metadata_readers)),
    # Review
    "GET /api/reviews": walk(signed_in),
    "GET /api/reviews/{number}": walk(judges),
    "POST /api/reviews/{number}/verdicts": walk(
        admins, "/api/reviews/{ended}/verdicts", json={"accept": True, "overrule": True}
    ),
    "DELETE /api/reviews/{number}": walk(
        lambda role, kind: role in ("owner", "admin"), "/api/reviews/{ended}"
    ),
    "GET /api/reviews/{number}/ados/{accession}": walk(judges),
    "GET /api/reviews/{number}/ados/{accession}/{path}": walk(judges),
    # Retrievals
    "POST /api/retrievals": walk(both(signed_in, file_readers), json={"ids": ["{id}"]}),
    "GET /api/retrievals": walk(signed_in),
    "GET /api/retrievals/{id}": walk(
        lambda role, kind: role in ("owner", "admin"), "/api/retrievals/{order}"
    ),
    "GET /api/records/{id}/copies": walk(managers),
    "POST /api/retrieval-reports": walk(anyone, json={}),
    # Stores
    "GET /api/stores": walk(admins),
    "GET /api/records/{id}/replicas": walk(both(admins, managers)),
    "POST /api/stores/{store}/replicas": walk(admins, "/api/stores/archive/replicas", json={"all": True}),
    "POST /api/stores/{store}/moves": walk(
        admins, "/api/stores/archive/moves", json={"target": "archive", "all": True}
    ),
    "POST /api/stores/{store}/removals": walk(admins, "/api/stores/archive/removals", json={"all": True}),
    "PUT /api/stores/{store}/mark": walk(admins, "/api/stores/archive/mark"),
    "POST /api/verifications": walk(admins, json={}),
    # Collections and policy
    "GET /api/collections": walk(anyone, "/api/collections?deep=true"),
    "POST /api/collections": walk(signed_in, json={"path": "/"}),
    "GET /api/collections/{path}": walk(anyone, "/api/collections/shelf", "/api/collections/{shelf}"),
    "PATCH /api/collections/{path}": walk(keepers, "/api/collections/shelf", json={}),
    "DELETE /api/collections/{path}": walk(keepers, "/api/collections/shelf"),
    "POST /api/collection-moves": walk(keepers, json={"path": "/shelf", "to": "/shelf/within"}),
    "GET /api/collection-grants/{path}": walk(keepers, "/api/collection-grants/shelf"),
    "POST /api/collection-grants/{path}": walk(
        keepers, "/api/collection-grants/shelf", json={"who": OWNER, "right": None}
    ),
    "GET /api/collection-citations/{path}": walk(anyone, "/api/collection-citations/shelf"),
    "POST /api/collection-citations/{path}": walk(signed_in, "/api/collection-citations/shelf"),
    "PATCH /api/collection-attributes/{path}": walk(keepers, "/api/collection-attributes/shelf", json={}),
    "PUT /api/records/{id}/place": walk(managers, json={"collection": "/shelf"}),
    "GET /api/records/{id}/attributes": walk(metadata_readers),
    "PATCH /api/records/{id}/attributes": walk(managers, json={}),
    "GET /api/attributes": walk(anyone, "/api/attributes?name=mark"),
    "GET /api/rules": walk(admins),
    "GET /api/audit": walk(admins),
    "GET /api/assessment": walk(admins),
    # For other software
    "* /ermrest": walk(anyone),
    "* /ermrest/{path}": walk(
        anyone,
        *(f"/ermrest/catalog/1{at}/entity/holdings:{it}" for it in TABLES for at in ("", "@{snapshot}")),
    ),
    "* /dav": walk(anyone),
    "* /dav/{path}": walk(file_readers, "/dav/{id}/table.csv"),
    "GET /dump": walk(anyone),
    "GET /dump/{part}": walk(anyone, "/dump/"),
    "GET /dump/{part}index.json": walk(anyone, "/dump/index.json"),
    "GET /dump/{part}{name}": walk(anyone, "/dump/catalog.bkm", "/dump/catalog.sqlite", "/dump/{segment}"),
    "GET /oai": walk(anyone, "/oai?verb=ListRecords&metadataPrefix=bkm"),
    "POST /oai": walk(anyone, "/oai?verb=GetRecord&metadataPrefix=oai_dc&identifier=oai:CEED:{id}"),
    "GET /oai/bkm.xsd": walk(anyone),
    "GET /dcat.{suffix}": walk(anyone, "/dcat.ttl", "/dcat.jsonld?snapshot={snapshot}"),
    # Mailed links
    "GET /password/{secret}": walk(nobody),
    "POST /password/{secret}": walk(nobody),
    "GET /unsubscribe/{secret}": walk(nobody),
    "POST /unsubscribe/{secret}": walk(nobody),
    "GET /downloads/{secret}": walk(nobody),
    "GET /downloads/{secret}/{accession}.tar": walk(nobody),
    "GET /verdicts/{secret}": walk(nobody),
    "POST /verdicts/{secret}": walk(nobody),
    "GET /verdicts/{secret}/{accession}.tar": walk(nobody),
    "GET /verdicts/{secret}/{accession}/{path}": walk(nobody),
    "GET /access-requests/{secret}": walk(nobody),
    "POST /access-requests/{secret}": walk(nobody),
}
