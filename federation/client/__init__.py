"""Sheaf's public Python API (docs/python.md): the same calls on an embedded node and on a remote one."""

from federation.client.base import Error, NodeClient
from federation.client.embedded import open_node
from federation.client.remote import connect

__all__ = ["Error", "NodeClient", "connect", "open_node"]
