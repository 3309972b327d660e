"""Checks a name and password against an LDAP directory, and reads the person's address and groups."""

import re
import ssl
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any
from urllib.parse import urlsplit

import ldap3
from ldap3.core.exceptions import LDAPException
from ldap3.utils.conv import escape_filter_chars

from federation.accounts.providers import Person, ProviderError
from federation.accounts.settings import LdapSettings

SILENCE_SECONDS = 10

_Entry = dict[str, Any]


class _CheckedTls(ldap3.Tls):
    """By itself ldap3 checks no certificate. This leaves both chain and host name to the standard library."""

    def __init__(self, context: ssl.SSLContext) -> None:
        super().__init__()
        self._context = context

    def wrap_socket(self, connection: ldap3.Connection, do_handshake: bool = False) -> None:
        connection.socket = self._context.wrap_socket(
            connection.socket, server_hostname=connection.server.host, do_handshake_on_connect=do_handshake
        )


def authenticate(settings: LdapSettings, tls: ssl.SSLContext, name: str, password: str) -> Person | None:
    """None if the name or the password is wrong."""
    if not name or not password:  # to LDAP, no password means an anonymous bind, which succeeds
        return None
    try:
        with _connected(settings, tls, settings.bind_dn, settings.bind_password) as reader:
            if not reader.bind():
                raise ProviderError(f"the directory refuses the node's login: {reader.result['description']}")
            wanted = [settings.mail_attribute, "uid", "entryUUID", "objectGUID"]
            found = _search(reader, settings.user_base, _filled(settings.user_filter, name=name), wanted)
            if len(found) != 1 or not _password_fits(settings, tls, found[0]["dn"], password):
                return None
            return _person(settings, reader, found[0])
    except (LDAPException, OSError) as error:
        raise ProviderError(f"the directory at {settings.url} cannot be asked: {error}") from None


def _password_fits(settings: LdapSettings, tls: ssl.SSLContext, dn: str, password: str) -> bool:
    with _connected(settings, tls, dn, password) as connection:
        if not connection.bind() and connection.result["description"] in ("busy", "unavailable"):
            raise ProviderError(f"the directory is {connection.result['description']}")
        return bool(connection.bound)


def _person(settings: LdapSettings, reader: ldap3.Connection, entry: _Entry) -> Person:
    groups = []
    if settings.group_base:
        query = _filled(settings.group_filter, dn=entry["dn"], uid=_text(entry, "uid") or entry["dn"])
        groups = [_text(it, "cn") for it in _search(reader, settings.group_base, query, ["cn"])]
    # A name can pass to another person; these ids cannot.
    ids = [*entry["raw_attributes"].get("entryUUID", ()), *entry["raw_attributes"].get("objectGUID", ())]
    subject = ids[0].hex() if ids else entry["dn"].lower()
    return Person("ldap", subject, _text(entry, settings.mail_attribute), groups)


@contextmanager
def _connected(
    settings: LdapSettings, tls: ssl.SSLContext, dn: str | None, password: str | None
) -> Iterator[ldap3.Connection]:
    url = urlsplit(settings.url)
    server = ldap3.Server(
        settings.url.rstrip("/"), tls=_CheckedTls(tls), get_info=ldap3.NONE, connect_timeout=SILENCE_SECONDS
    )
    connection = ldap3.Connection(
        server,
        dn,
        password and password.encode(),  # type: ignore[arg-type]  # bytes are sent as they are
        auto_referrals=False,  # a referral would carry the password to another server
        read_only=True,
        receive_timeout=SILENCE_SECONDS,
    )
    try:
        connection.open()
        if url.scheme == "ldap" and settings.starttls and not connection.start_tls():
            raise ProviderError(f"the directory at {settings.url} does not offer StartTLS")
        yield connection
    finally:
        with suppress(LDAPException, OSError):
            connection.unbind()


def _search(connection: ldap3.Connection, base: str, query: str, attributes: list[str]) -> list[_Entry]:
    connection.search(base, query, attributes=attributes, time_limit=SILENCE_SECONDS)
    if connection.result["result"]:
        raise ProviderError(f"the directory's search of {base} failed: {connection.result['description']}")
    return [it for it in connection.response or () if it["type"] == "searchResEntry"]


def _filled(template: str, **values: str) -> str:
    return re.sub(
        r"\{(\w+)\}", lambda it: escape_filter_chars(values[it[1]]) if it[1] in values else it[0], template
    )


def _text(entry: _Entry, attribute: str) -> str:
    values: list[bytes] = entry["raw_attributes"].get(attribute) or [b""]
    return values[0].decode(errors="replace")
