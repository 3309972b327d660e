"""The network address that a request comes from, also through proxies."""

import re
from collections.abc import Iterable
from ipaddress import IPv4Address, IPv6Address, IPv6Network, ip_address, ip_network

from aiohttp import web

from federation.requests import NODE

UNKNOWN = "unknown"

_FORWARDED_FOR = "X-Forwarded-For"
_PROXY_HEADERS = (_FORWARDED_FOR, "Forwarded", "X-Real-IP", "Via")
_WITH_PORT = re.compile(r"\[(.*)\](?::\d+)?|([\d.]+):\d+")

Address = IPv4Address | IPv6Address


def caller_address(request: web.Request) -> str:
    return str(_caller(request) or UNKNOWN)


def place_of(request: web.Request) -> str:
    """The caller's address, as limits on attempts count it. One household has a whole IPv6 /64."""
    if isinstance(address := _caller(request), IPv6Address):
        return str(IPv6Network((int(address), 64), strict=False))
    return str(address or UNKNOWN)


def comes_from(request: web.Request, networks: Iterable[str]) -> bool:
    """Never if a proxy hides the caller: all that passes one on this machine seems to come from loopback."""
    proxies = request.app[NODE].settings.trusted_proxies
    is_told = _FORWARDED_FOR in request.headers and _is_within(_read(request.remote or ""), proxies)
    if not is_told and any(name in request.headers for name in _PROXY_HEADERS):
        return False
    return _is_within(_caller(request), networks)


def _caller(request: web.Request) -> Address | None:
    """Each proxy adds the address that it saw. Entries before that of the first trusted one may be forged."""
    address, proxies = _read(request.remote or ""), request.app[NODE].settings.trusted_proxies
    entries = [it for line in request.headers.getall(_FORWARDED_FOR, ()) for it in line.split(",")]
    while entries and _is_within(address, proxies):
        address = _read(entries.pop().strip())
    return address


def _read(text: str) -> Address | None:
    if match := _WITH_PORT.fullmatch(text):
        text = match[1] or match[2] or ""
    try:
        address = ip_address(text.partition("%")[0])
    except ValueError:
        return None
    return (isinstance(address, IPv6Address) and address.ipv4_mapped) or address


def _is_within(address: Address | None, networks: Iterable[str]) -> bool:
    return address is not None and any(address in ip_network(it, strict=False) for it in networks)
