import json
import shutil

import pytest


@pytest.fixture
def pair(new_sqlite_site):
    """An origin, and a peer that harvests it."""
    origin, peer = new_sqlite_site("LAKES"), new_sqlite_site("COAST")
    peer.follow(origin)
    return origin, peer


def photograph(site):
    """A copy of the whole folder, such as a disk's snapshot. Gives the function that puts it back."""
    copy = next(site._inputs)
    shutil.copytree(site.folder, copy)

    def put_back():
        old = next(site._inputs)
        site.folder.rename(old)
        shutil.copytree(copy, site.folder)
        return old

    return put_back


def lose_database(site, new_database=None):
    shutil.rmtree(site.folder / "catalogs", ignore_errors=True)
    if url := new_database and new_database():
        settings = site.folder / "sheaf.toml"
        kept = [it for it in settings.read_text().splitlines() if not it.startswith("database")]
        settings.write_text("\n".join([f'database = "{url}"', *kept]))


def listed_logs(site):
    return [it["checkpoint"] for it in json.loads((site.dump / "index.json").read_text())["logs"]]


def ado_of(site, accession):
    site.ok("get", accession, "-o", path := next(site._inputs))
    return path.read_bytes()
