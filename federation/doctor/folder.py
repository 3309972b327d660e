"""Checks that need only the node's folder and its settings."""

import os
import shlex
import shutil
import sqlite3
import tempfile
from contextlib import closing, suppress
from itertools import chain, islice
from pathlib import Path

from accession.stores.settings import S3Settings
from catalog.extras import install_hint, is_installed
from federation.doctor.findings import Findings, failed, ok, warning
from federation.founding import KEY_FILE
from federation.settings import SETTINGS_FILE, Settings

GIB = 1 << 30
FILES_LOOKED_AT = 10_000


def check_extras(_folder: Path, settings: Settings) -> Findings:
    needed = {
        "postgresql": settings.database,
        "s3": any(isinstance(it, S3Settings) for it in settings.stores.values()),
        "ldap": settings.ldap,
        "oidc": settings.oidc,
    }
    for extra in filter(needed.get, needed):
        if not is_installed(extra):
            yield failed(f"the settings need the extra {extra}, which is missing", install_hint(extra))
    yield ok("all that the settings need is installed")


def check_permissions(folder: Path, _settings: Settings) -> Findings:
    for path in (folder / SETTINGS_FILE, folder / KEY_FILE):
        if path.exists() and path.stat().st_mode & 0o077:
            yield warning(f"other users have rights to {path.name}", f"chmod 600 {shlex.quote(str(path))}")
    owner = folder.stat().st_uid
    if owner and (stray := _first_not_of(owner, folder)):  # root can write to anybody's files
        yield warning(
            f"{stray} has another owner than the node's folder, so the server may be unable to change it",
            f"chown -R {owner} {shlex.quote(str(folder))}, and run commands as that user",
        )
    yield ok("the key and the settings are private, and the files have one owner")


def check_disk(folder: Path, _settings: Settings) -> Findings:
    with tempfile.TemporaryFile(dir=folder, buffering=0) as probe:
        probe.write(bytes(4096))
        os.fsync(probe.fileno())
    usage = shutil.disk_usage(folder)
    free = f"{usage.free / GIB:,.1f} of {usage.total / GIB:,.1f} GiB are free"
    if usage.free < max(GIB, min(usage.total / 20, 100 * GIB)):
        yield warning(f"only {free}", "free some space, or move ADOs away with `sheaf store move`")
    yield ok(free)


def check_sqlite_files(folder: Path, settings: Settings) -> Findings:
    """It reads every page, so its time grows with the holdings."""
    if settings.database:
        return
    for path in sorted(folder.glob("catalogs/*.sqlite")):
        try:
            with closing(sqlite3.connect(f"{path.as_uri()}?mode=rw", uri=True)) as connection:
                (verdict,) = connection.execute("PRAGMA quick_check(1)").fetchone()
        except sqlite3.OperationalError as error:
            yield failed(f"{path} cannot be read: {error}", "run the command as the node's owner")
            continue
        except sqlite3.DatabaseError as error:
            verdict = str(error)
        if verdict != "ok":
            hint = "stop the server, and use `sheaf restore`, or without a backup `sheaf rebuild`"
            yield failed(f"{path} is damaged: {' '.join(verdict.split())}", hint)
    yield ok("SQLite finds no damage in its files")


def _first_not_of(owner: int, folder: Path) -> Path | None:
    """Looks at the top three levels, where a command that was run as root leaves its traces."""
    paths = chain.from_iterable(map(folder.glob, ("*", "*/*", "*/*/*")))
    for path in islice(paths, FILES_LOOKED_AT):
        with suppress(FileNotFoundError):
            if path.lstat().st_uid != owner and path.name != "lost+found":
                return path
    return None
