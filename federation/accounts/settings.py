"""The sections `[accounts]`, `[oidc]` and `[ldap]` of the settings."""

import ipaddress
from typing import Annotated, Literal
from urllib.parse import urlsplit

import msgspec

Days = Annotated[float, msgspec.Meta(gt=0, le=3_650)]


class AccountSettings(msgspec.Struct, frozen=True, forbid_unknown_fields=True, kw_only=True):
    registration: Literal["closed", "open"] = "closed"
    domains: tuple[str, ...] = ()
    session_days: Days = 7
    provider_group_days: Days = 30

    def admits(self, email: str) -> bool:
        domains = [it.lower().removeprefix("@") for it in self.domains]
        return self.registration == "open" and (not domains or email.partition("@")[2] in domains)


class OidcSettings(msgspec.Struct, frozen=True, forbid_unknown_fields=True, kw_only=True):
    issuer: str
    client_id: str
    client_secret: str | None = None
    scopes: tuple[str, ...] = ("openid", "email", "profile")
    groups_claim: str = "groups"
    trust_email: bool = False
    ca_file: str | None = None

    def __post_init__(self) -> None:
        if not is_private_channel(self.issuer):
            raise ValueError("the issuer must be an https:// URL")


class LdapSettings(msgspec.Struct, frozen=True, forbid_unknown_fields=True, kw_only=True):
    url: Annotated[str, msgspec.Meta(pattern=r"^ldaps?://([\w.-]+|\[[0-9a-f:]+\])(:[1-9][0-9]{0,4})?/?\Z")]
    starttls: bool = True
    ca_file: str | None = None
    bind_dn: str | None = None
    bind_password: str | None = None
    user_base: str
    user_filter: str = "(uid={name})"
    mail_attribute: str = "mail"
    group_base: str | None = None
    group_filter: str = "(|(member={dn})(uniqueMember={dn})(memberUid={uid}))"

    def __post_init__(self) -> None:
        if "{name}" not in self.user_filter:
            raise ValueError("user_filter must hold {name}")
        if bool(self.bind_dn) != bool(self.bind_password):
            raise ValueError("bind_dn and bind_password go together")


def is_private_channel(url: str) -> bool:
    """Whether secrets may travel to it: by TLS, or within this machine."""
    try:
        parts = urlsplit(url)
        host = parts.hostname or ""
        if parts.scheme == "https":
            return bool(host)
        return parts.scheme == "http" and (host == "localhost" or ipaddress.ip_address(host).is_loopback)
    except ValueError:
        return False
