"""Metadata and its formats. Pure: no database, no network, no clock."""
