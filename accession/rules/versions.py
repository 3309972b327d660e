"""The rules in force: the last sound text of `rules.toml`. Every version is kept, for the audit trail.

Where several folders share the node, no file comes into force by itself, and all follow the database.
"""

import logging
import threading
import time
from contextlib import suppress
from pathlib import Path

from accession import audit
from accession.errors import Conflict, NotFound
from accession.folders import Sharedness, is_alone
from accession.rules.reading import MAX_BYTES, Services, read_rules, version_of
from accession.rules.rulebook import Rulebook
from catalog import Catalog, Reading, Writing
from formats import FormatError
from formats.encoding import decode
from formats.toml_text import plain_toml

RULES_FILE = "rules.toml"

VERSION_TABLE = """
CREATE TABLE rule_version (
    id INTEGER PRIMARY KEY AUTOINCREMENT, version TEXT NOT NULL, since REAL NOT NULL, text TEXT NOT NULL
)
"""

log = logging.getLogger("sheaf.rules")


class RulesInForce:
    def __init__(self, catalog: Catalog, folder: Path, services: Services) -> None:
        self.path = folder / RULES_FILE
        self.fault: FormatError | None = None  # of the file, if it is not what is in force
        self._catalog = catalog
        self._services = services
        self._is_shared = Sharedness(catalog)
        self._turn = threading.Lock()
        self._seen: object = self  # how the file looked when it was last read, or the number in force
        self._book: Rulebook | None = None

    def book(self) -> Rulebook:
        """As of the last `follow_file`. It is safe to call inside a transaction."""
        if (book := self._book) is None:
            with self._catalog.read() as view:
                text = _latest(view)
            try:
                book = self._book = read_rules(text, self._services) if text else Rulebook()
            except FormatError as error:  # as when a plug-in has been removed
                message = f"the rules in force cannot run: {error.findings[0].message}"
                raise Conflict(message, f"the operator must mend {RULES_FILE}") from None
        return book

    def follow_file(self) -> None:
        """Puts the file into force if it has changed and is sound. No file means no rules."""
        if self._is_shared:
            self._follow_database()
            return
        try:
            status = self.path.stat()
            looks: object = status.st_mtime_ns, status.st_size, status.st_ino
        except FileNotFoundError:
            looks = None
        if looks != self._seen:
            with self._turn:
                self._load(exists=looks is not None)
                self._seen = looks

    def file_agrees(self, view: Reading) -> bool:
        try:
            return self._file_text() == _latest(view)
        except FormatError:
            return False

    def adopt_file(self, tx: Writing) -> None:
        """Raises if the file has faults."""
        if text := self._file_text():
            read_rules(text, self._services)
        _put_in_force(tx, text)

    def text_of(self, version: str) -> str:
        with self._catalog.read() as view:
            for (text,) in view.sql.rows("SELECT text FROM rule_version WHERE version = ?", [version]):
                return str(text)
        raise NotFound(f"no rules of version {version[:50]!r} were ever in force")

    def _file_text(self) -> str:
        return read_text(self.path) if self.path.exists() else ""

    def _follow_database(self) -> None:
        with self._catalog.read() as view:
            newest = view.sql.rows("SELECT max(id) FROM rule_version")
        if newest != self._seen:
            with self._turn, self._catalog.read() as view:
                text, self.fault, self._book = _latest(view), None, None
                with suppress(FormatError):  # `book` tells of it
                    self._book = read_rules(text, self._services) if text else Rulebook()
                self._seen = newest

    def _load(self, *, exists: bool) -> None:
        with self._catalog.read() as view:
            held = _latest(view)
        try:
            text = read_text(self.path) if exists else ""
            book = read_rules(text, self._services) if text != held and text else None
            if exists and held and not text.strip():  # an editor empties a file before it writes it
                raise FormatError("bad-rules", "the file is empty", "remove it, or leave a comment in it")
        except FormatError as error:
            self.fault, self._book = error, None
            log.warning(
                "%s has faults, so the rules in force stay: `sheaf rules check` lists them", RULES_FILE
            )
            return
        self.fault = None
        if text != held:
            with self._catalog.write() as tx:
                if is_alone(tx, self.path.parent):
                    _put_in_force(tx, text)
                else:
                    book = None
        self._book = book


def _put_in_force(tx: Writing, text: str) -> None:
    if _latest(tx) != text:
        row = [version := version_of(text), time.time(), text]
        tx.sql.execute("INSERT INTO rule_version (version, since, text) VALUES (?, ?, ?)", row)
        audit.append(tx, [audit.Entry(actor="", action="rules", subject=RULES_FILE, rules=version)])


def read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except (IsADirectoryError, PermissionError) as error:
        raise FormatError("bad-rules", f"{path.name} cannot be read: {error.strerror}") from None
    if len(content) > MAX_BYTES:
        raise FormatError("too-large", f"a file of rules may have {MAX_BYTES:,} bytes")
    return plain_toml(decode(content))


def _latest(view: Reading) -> str:
    rows = view.sql.rows("SELECT text FROM rule_version ORDER BY id DESC LIMIT 1")
    return str(rows[0][0]) if rows else ""
