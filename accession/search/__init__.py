"""The index of live records, and the search over it."""
