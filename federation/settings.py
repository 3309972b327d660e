"""The node's settings, in `sheaf.toml` in its folder."""

import json
import re
import ssl
import tomllib
from ipaddress import ip_network
from itertools import chain
from pathlib import Path
from typing import Annotated, Literal
from urllib.parse import urlsplit

import msgspec

from accession.errors import Invalid, NotFound, SheafError
from accession.names import check_repository_name
from accession.reviews.rules import ReviewRules
from accession.stores.settings import ARCHIVE, StoreSettings, check_stores
from catalog.errors import refuse_newer
from catalog.limits import QUERY_SECONDS
from federation.accounts.settings import AccountSettings, LdapSettings, OidcSettings
from federation.dav.settings import WebdavSettings
from federation.dois.settings import DoiSettings
from federation.mail.letters import checked_address
from federation.resolver.settings import ResolverSettings
from federation.retrievals.settings import RetrievalSettings
from federation.stores.settings import FixitySettings
from formats.encoding import decode
from formats.toml_text import plain_toml

SETTINGS_FILE = "sheaf.toml"
SETTINGS_FORMAT = 1
NO_CONTACT = "nobody@example.invalid"

Host = Annotated[str, msgspec.Meta(pattern=r"^[A-Za-z0-9_:-]{1,63}(\.[A-Za-z0-9_-]{1,63})*\.?\Z")]


class Section(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    pass


class MailSettings(Section, frozen=True, kw_only=True):
    host: Host | None = None
    port: Annotated[int, msgspec.Meta(ge=1, le=65_535)] | None = None
    security: Literal["starttls", "tls", "none"] = "starttls"
    username: str | None = None
    password: str | None = None
    sender: str | None = None
    ca_file: str | None = None

    def __post_init__(self) -> None:
        if (self.username is None) != (self.password is None):
            raise ValueError("a login needs both username and password")


class Settings(Section, frozen=True, kw_only=True):
    format: Annotated[int, msgspec.Meta(ge=1)] = SETTINGS_FORMAT
    name: str
    url: str
    database: str | None = None
    contact: str = NO_CONTACT
    max_upload_gib: Annotated[float, msgspec.Meta(gt=0)] = 100
    query_seconds: Annotated[float, msgspec.Meta(gt=0, le=86_400)] = QUERY_SECONDS
    resolver: ResolverSettings = ResolverSettings()
    upload_hours: Annotated[float, msgspec.Meta(gt=0, le=8_760)] = 48
    trusted_proxies: tuple[str, ...] = ()
    metrics_from: tuple[str, ...] = ("127.0.0.0/8", "::1")
    stop_seconds: Annotated[float, msgspec.Meta(ge=0, le=3_600)] = 20
    mail: MailSettings = MailSettings()
    accounts: AccountSettings = AccountSettings()
    oidc: OidcSettings | None = None
    ldap: LdapSettings | None = None
    review: ReviewRules = ReviewRules()
    doi: DoiSettings | None = None
    retrievals: RetrievalSettings = RetrievalSettings()
    webdav: WebdavSettings = WebdavSettings()
    stores: dict[str, StoreSettings] = {}
    default_store: str = ARCHIVE
    fixity: FixitySettings = FixitySettings()

    @property
    def sender(self) -> str:
        return (self.mail.sender or self.contact).strip()

    @property
    def port(self) -> int:
        parts = urlsplit(self.url)
        return parts.port or (443 if parts.scheme == "https" else 80)

    def checked(self) -> "Settings":
        check_repository_name(self.name)
        check_stores(self.stores, self.default_store)
        for address in (self.contact, self.sender, *chain(*self.review.reviewers.values())):
            checked_address(address)
        if self.mail.host and self.sender == NO_CONTACT:
            raise Invalid("mail needs an address to come from", "set `sender` in [mail], or `contact`")
        check_database(self.database)
        for setting in ("trusted_proxies", "metrics_from"):
            try:
                for network in getattr(self, setting):
                    ip_network(network, strict=False)
            except ValueError as error:
                raise Invalid(f"{setting}: {error}", "a network looks like 10.0.0.0/8") from None
        return msgspec.structs.replace(self, url=checked_base_url(self.url))

    def to_toml(self) -> str:
        values = {"format": self.format, "name": self.name, "url": self.url, "database": self.database}
        return "".join(
            f"{name} = {json.dumps(value, ensure_ascii=False)}\n" for name, value in values.items() if value
        )


def check_database(url: str | None) -> None:
    if url and not url.startswith(("postgresql://", "postgres://")):
        raise Invalid("the database must be a postgresql:// URL", "leave it out to use SQLite")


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


def tls_context(folder: Path, ca_file: str | None) -> ssl.SSLContext:
    """Trusts the authorities in a setting's `ca_file`, or else those that the system trusts."""
    try:
        return ssl.create_default_context(cafile=ca_file and folder / ca_file)
    except OSError as error:
        raise SheafError(f"the ca_file {ca_file} cannot be read: {error.strerror}") from None


def load_settings(folder: Path) -> Settings:
    path = folder / SETTINGS_FILE
    if not path.is_file():
        raise NotFound(f"{folder} is not a Sheaf node", "name one with -C DIR, or make one with `sheaf init`")
    return read_settings(path.read_bytes(), str(path))


def read_settings(content: bytes, place: str) -> Settings:
    try:
        values = tomllib.loads(plain_toml(decode(content)))
        if isinstance(found := values.get("format"), int):
            refuse_newer(place, found, SETTINGS_FORMAT)
        return msgspec.convert(values, Settings).checked()
    except (tomllib.TOMLDecodeError, RecursionError, msgspec.ValidationError) as error:
        raise Invalid(f"{place}: {error}") from None
    except Invalid as error:
        raise Invalid(f"{place}: {error.message}", error.hint) from None
