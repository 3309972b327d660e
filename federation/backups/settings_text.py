"""Changes the database that `sheaf.toml` names, and keeps the rest as its operator wrote it."""

import json
import re

from msgspec.structs import replace

from accession.errors import Invalid
from federation.settings import read_settings
from formats.encoding import decode
from formats.toml_text import plain_toml

_SETTING = re.compile(
    r"""^[ \t]*["']?database["']?[ \t]*=[ \t]*(?:"(?:[^"\\\n]|\\.)*"|'[^'\n]*')[ \t]*""", re.M
)
_FIRST_SETTING = re.compile(r"^(?=[ \t]*[^\s#])", re.M)


def with_database(content: bytes, database: str | None, place: str) -> bytes:
    """None is SQLite."""
    before = read_settings(content, place)
    if before.database == database:
        return content
    text = plain_toml(decode(content))
    setting = f"database = {json.dumps(database, ensure_ascii=False)}" if database else ""
    if before.database is None:
        text = _FIRST_SETTING.sub(lambda _: f"{setting}\n", text, count=1)
    else:
        text = _SETTING.sub(lambda _: setting, text, count=1)
    try:
        if read_settings(text.encode(), place) == replace(before, database=database):
            return text.encode()
    except Invalid:
        pass
    raise Invalid(f"{place}: `database` cannot be changed", "write it on one line, in plain quotes")
