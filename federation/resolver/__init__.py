"""From an identifier to a record or a row, as ERMresolve does it: see docs/resolver.md."""
