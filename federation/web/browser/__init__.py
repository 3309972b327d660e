"""The catalog browser: any table and row of any catalog, at any snapshot, under the caller's policy."""
