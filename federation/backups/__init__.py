"""Backups, restores, and the move to PostgreSQL (docs/backup.md)."""
