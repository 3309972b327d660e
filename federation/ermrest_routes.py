"""`/ermrest/…` and `/authn/session`: the node's catalogs and accounts behind the ERMrest protocol."""

from functools import partial
from urllib.parse import urlsplit

from aiohttp import web

from accession.errors import Unauthenticated
from accession.holdings.model import ADMINS
from catalog import Client, errors, rest
from federation.node import Node
from federation.requests import token_of


def mount(app: web.Application, node: Node) -> None:
    rest.add_routes(
        app,
        node.catalogs,
        authenticate=partial(_authenticate, node),
        may_create=lambda client: ADMINS in client.attributes,
        query_seconds=node.settings.query_seconds,
        prefix=urlsplit(node.settings.url).path,
    )


def _authenticate(node: Node, request: web.Request) -> Client:
    if not (token := token_of(request)):
        return Client.ANONYMOUS
    if request.method not in ("GET", "HEAD") and _is_from_another_site(node, request):
        raise errors.Forbidden("a page of another site cannot change a catalog with your cookie")
    try:
        return node.accounts.client(node.accounts.by_token(token))
    except Unauthenticated as error:
        raise errors.Unauthenticated(error.message, error.hint) from None


def _is_from_another_site(node: Node, request: web.Request) -> bool:
    """A browser adds the cookie to any site's form, but never a bearer token."""
    origin = request.headers.get("Origin")
    if origin is None or request.headers.get("Authorization", "").lower().startswith("bearer "):
        return False
    return origin.partition("://")[2] not in (request.host, urlsplit(node.settings.url).netloc)
