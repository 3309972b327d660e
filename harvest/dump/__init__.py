"""The signed log of a node and of those it relays, as static files (docs/dump.md)."""
