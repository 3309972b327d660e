def contents(folder):
    """Of every file, but those that SQLite and the locks make when a database is merely opened."""
    files = (it for it in folder.rglob("*") if it.is_file() and it.parent.name != "locks")
    return {it: it.read_bytes() for it in files if not it.name.endswith(("-shm", "-wal"))}
