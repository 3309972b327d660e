"""Checks that ask the servers which the settings name. None sends a letter or signs anybody in."""

import asyncio
import secrets
from urllib.parse import urlsplit

from accession.errors import Invalid
from federation.accounts.settings import is_private_channel
from federation.doctor.findings import Findings, failed, ok, warning
from federation.mail.delivery import greet_server
from federation.mail.spool import list_undelivered
from federation.node import Node
from federation.settings import NO_CONTACT, tls_context
from harvest import sources
from harvest.errors import SourceError
from harvest.peers import Peer


def check_url(node: Node) -> Findings:
    """Asks for the dump as a peer would."""
    url = node.settings.url
    try:
        found = sources.probe(Peer("", f"{url}/dump/", "dump"), closely=True)
    except SourceError as error:
        yield warning(error.message, "start `sheaf serve` and any proxy; check `url` and the certificate")
    except Invalid as error:
        yield failed(error.message, "start `sheaf serve`, and check where `url` and the proxy lead")
    else:
        if found["key"] != node.first_key:
            yield failed(f"{url} leads to another node, {found['name']}", "check `url` and the proxy")
    yield ok(f"{url} serves this node's dump")


def check_proxy(node: Node) -> Findings:
    url = urlsplit(node.settings.url)
    if not is_private_channel(node.settings.url):
        yield warning(
            "`url` is not https, so passwords travel in the clear", "put a TLS proxy before the node"
        )
    if (url.scheme == "https" or url.path) and not node.settings.trusted_proxies:
        message = "`url` needs a proxy, but none is trusted, so all callers share one limit on attempts"
        yield warning(message, 'name it in sheaf.toml, as in trusted_proxies = ["127.0.0.1"]')
    yield ok("the settings fit the URL")


def check_mail(node: Node) -> Findings:
    settings = node.settings
    with node.holdings.read() as view:
        refused = [it for it in list_undelivered(view) if it.state == "refused"]
    if refused:
        yield warning(f"letters refused for good: {len(refused):,}", "`sheaf mail list` says why")
    if settings.contact == NO_CONTACT:
        yield warning("alerts have no address to go to", "set `contact` in sheaf.toml")
    if settings.mail.host:
        greet_server(node)
        yield ok(f"{settings.mail.host} accepts the node")
    else:
        yield warning("no mail server is set, so letters stay in outbox/", "set `host` in [mail]")


def check_ldap(node: Node) -> Findings:
    if settings := node.settings.ldap:
        from federation.accounts.ldap import authenticate

        nobody = secrets.token_hex(16)  # the node's own login and its search are tried all the same
        authenticate(settings, tls_context(node.folder, settings.ca_file), nobody, nobody)
        yield ok(f"{settings.url} lets the node search")


def check_oidc(node: Node) -> Findings:
    if settings := node.settings.oidc:
        from federation.accounts.oidc import Flow

        asyncio.run(Flow(settings, tls_context(node.folder, settings.ca_file), "", "").authorization_url())
        yield ok(f"{settings.issuer} describes itself")
