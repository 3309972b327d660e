"""`/ermrest/…` and `/authn/session`: the node's catalogs and accounts behind the ERMrest protocol."""

from functools import partial
from urllib.parse import urlsplit

from aiohttp import web

from accession.errors import Forbidden, Unauthenticated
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
    try:
        token = token_of(request)
        return node.accounts.client(node.accounts.by_token(token)) if token else Client.ANONYMOUS
    except Unauthenticated as error:
        raise errors.Unauthenticated(error.message, error.hint) from None
    except Forbidden as error:
        raise errors.Forbidden(error.message, error.hint) from None
