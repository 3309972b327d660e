"""Makes a new node's folder, key and tables, whole or not at all."""

import shutil
from contextlib import ExitStack, closing, suppress
from pathlib import Path

import catalog
from accession.errors import Conflict
from accession.files import create_private
from accession.folders import OWN_FOLDERS
from accession.holdings.model import ADMINS
from accession.plain_tables import create_tables
from accession.repository import create_repository
from catalog import Catalogs, Writing
from federation import migrations
from federation.accounts import ACCOUNT_TABLES
from federation.cluster.depot import PARKED_TABLE
from federation.collections.tables import COLLECTION_DOI_TABLE
from federation.dav.settings import DRAFT_TABLES
from federation.dois.settings import DOI_TABLE
from federation.jobs.queue import JOB_TABLE
from federation.mail.tables import MAIL_TABLES
from federation.resolver.settings import HOLDINGS
from federation.retrievals.settings import RETRIEVAL_TABLES
from federation.rules.services import WEBHOOK_TABLE
from federation.settings import SETTINGS_FILE, Settings
from federation.sharing.tables import ACCESS_REQUEST_TABLE
from federation.uploads import UPLOAD_TABLE
from harvest.dump.keys import SigningKey
from harvest.harvester import create_harvest_tables

KEY_FILE = "signing.key"
_TABLES = (
    ACCOUNT_TABLES,
    JOB_TABLE,
    MAIL_TABLES,
    UPLOAD_TABLE,
    DRAFT_TABLES,
    RETRIEVAL_TABLES,
    ACCESS_REQUEST_TABLE,
    DOI_TABLE,
    COLLECTION_DOI_TABLE,
    WEBHOOK_TABLE,
    PARKED_TABLE,
)


def found_node(folder: Path, settings: Settings) -> None:
    settings = settings.checked()
    for name in (SETTINGS_FILE, KEY_FILE, *OWN_FOLDERS):
        if (folder / name).exists():
            raise Conflict(f"{folder} already holds {name}", "choose a new folder")
    key = SigningKey()
    with ExitStack() as on_failure:
        on_failure.callback(_remove_node, folder, keep_folder=folder.exists())
        (folder / "archive").mkdir(parents=True)
        _write_secret(folder / KEY_FILE, key.to_pem())
        _create_holdings(folder, settings, key)
        _write_secret(folder / SETTINGS_FILE, settings.to_toml().encode())  # it may hold a password
        on_failure.pop_all()


def open_catalogs(folder: Path, settings: Settings) -> Catalogs:
    return Catalogs(settings.database or folder / "catalogs")


def _create_holdings(folder: Path, settings: Settings, key: SigningKey) -> None:
    with closing(open_catalogs(folder, settings)) as catalogs:
        try:
            holdings = catalogs.create(id=HOLDINGS, owner=[ADMINS], protected=True)
        except catalog.Conflict:
            raise Conflict(
                "the database already holds a node", "give each node a database of its own"
            ) from None
        with holdings.write() as tx:
            furnish_holdings(tx, settings, key.public)


def furnish_holdings(tx: Writing, settings: Settings, public_key: str) -> None:
    """Makes every table of a new node. A copy of a node starts from these too."""
    create_repository(tx, settings.name, public_key, settings.url)
    create_harvest_tables(tx)
    for script in _TABLES:
        create_tables(tx, script)
    migrations.note_present_format(tx)


def _write_secret(path: Path, content: bytes) -> None:
    with create_private(path) as out:
        out.write(content)


def _remove_node(folder: Path, *, keep_folder: bool) -> None:
    with suppress(OSError):
        for name in OWN_FOLDERS:
            shutil.rmtree(folder / name, ignore_errors=True)
        for name in (KEY_FILE, SETTINGS_FILE):
            (folder / name).unlink(missing_ok=True)
        if not keep_folder:
            folder.rmdir()
