"""Keeps a source from steering the node to hosts of a private network.

The check sits in the resolver, so the address that was checked is the address that is connected to.
"""

import ipaddress
import socket
from collections.abc import Collection

from aiohttp.abc import AbstractResolver, ResolveResult

from harvest.errors import SourceError

_NAT64 = ipaddress.ip_network("64:ff9b::/96")


class GuardedResolver(AbstractResolver):
    def __init__(self, resolver: AbstractResolver, trusted_hosts: Collection[str]) -> None:
        self._resolver = resolver
        self._trusted = trusted_hosts

    async def resolve(
        self, host: str, port: int = 0, family: socket.AddressFamily = socket.AF_INET
    ) -> list[ResolveResult]:
        results = await self._resolver.resolve(host, port, family)
        if host not in self._trusted:
            for result in results:
                check_public(host, result["host"])
        return results

    async def close(self) -> None:
        await self._resolver.close()


def is_address(host: str) -> bool:
    """Whether aiohttp would connect without asking the resolver."""
    return ":" in host or host.replace(".", "").isdigit()


def check_public(host: str, address: str) -> None:
    try:
        parsed = ipaddress.ip_address(address)
    except ValueError:
        raise SourceError(f"{address} is not a plainly written address") from None
    if isinstance(parsed, ipaddress.IPv6Address):
        embedded = ipaddress.IPv4Address(int(parsed) & 0xFFFFFFFF) if parsed in _NAT64 else None
        parsed = parsed.ipv4_mapped or parsed.sixtofour or embedded or parsed
    if not parsed.is_global or parsed.is_multicast:
        raise SourceError(f"the source points to {host}, which is neither its own host nor a public address")
