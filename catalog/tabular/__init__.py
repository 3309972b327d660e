"""Rows as CSV, JSON and JSON lines, in and out, a batch at a time."""
