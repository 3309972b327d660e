"""Stores at the doors: what admins ask of them, the periodic check, and its letters."""
