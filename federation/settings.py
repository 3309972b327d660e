"""The node's settings, in `sheaf.toml` in its folder."""

import json
import re
import tomllib
from pathlib import Path
from typing import Annotated
from urllib.parse import urlsplit

import msgspec

from accession.errors import Invalid, NotFound
from accession.names import check_repository_name
from catalog.limits import QUERY_SECONDS
from formats.encoding import decode

SETTINGS_FILE = "sheaf.toml"
SETTINGS_FORMAT = 1


class Settings(msgspec.Struct, frozen=True, forbid_unknown_fields=True, kw_only=True):
    format: int = SETTINGS_FORMAT
    name: str
    url: str
    database: str | None = None
    contact: Annotated[str, msgspec.Meta(pattern=r"^\S+@\S+\.\S+\Z")] = "nobody@example.invalid"
    max_upload_gib: Annotated[float, msgspec.Meta(gt=0)] = 100
    query_seconds: Annotated[float, msgspec.Meta(gt=0, le=86_400)] = QUERY_SECONDS

    @property
    def port(self) -> int:
        parts = urlsplit(self.url)
        return parts.port or (443 if parts.scheme == "https" else 80)

    def checked(self) -> "Settings":
        check_repository_name(self.name)
        if self.database and not self.database.startswith(("postgresql://", "postgres://")):
            raise Invalid("the database must be a postgresql:// URL", "leave it out to use SQLite")
        return msgspec.structs.replace(self, url=checked_base_url(self.url))

    def to_toml(self) -> str:
        values = {"format": self.format, "name": self.name, "url": self.url, "database": self.database}
        return "".join(
            f"{name} = {json.dumps(value, ensure_ascii=False)}\n" for name, value in values.items() if value
        )


def checked_base_url(url: str) -> str:
    url = url.strip().rstrip("/")
    try:
        fits = (
            re.fullmatch(r"https?://[!-~]{1,2000}", url)
            and not set("?#@") & set(url)
            and urlsplit(url).port != 0
        )
    except ValueError:
        fits = None
    if not fits:
        raise Invalid(f"{url[:200]!r} cannot be a node's URL", "it looks like http://127.0.0.1:8400")
    return url


def load_settings(folder: Path) -> Settings:
    path = folder / SETTINGS_FILE
    if not path.is_file():
        raise NotFound(f"{folder} is not a Sheaf node", "name one with -C DIR, or make one with `sheaf init`")
    try:
        values = tomllib.loads(decode(path.read_bytes()).replace("\r\n", "\n").replace("\r", "\n"))
        if values.get("format", SETTINGS_FORMAT) != SETTINGS_FORMAT:
            raise Invalid(
                f"it has format {values['format']}; this release reads {SETTINGS_FORMAT}", "upgrade Sheaf"
            )
        return msgspec.convert(values, Settings).checked()
    except (tomllib.TOMLDecodeError, msgspec.ValidationError) as error:
        raise Invalid(f"{path}: {error}") from None
    except Invalid as error:
        raise Invalid(f"{path}: {error.message}", error.hint) from None
