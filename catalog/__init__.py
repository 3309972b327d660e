"""The entity-relationship catalog with snapshots. Usable alone as a library."""
