"""Copies whole catalogs from one location to another, on the same kind of database or the other."""
