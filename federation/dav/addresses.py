"""From URLs to the names of folders and files, and back."""

import re
import unicodedata
from dataclasses import dataclass
from urllib.parse import quote, unquote, urlsplit

from aiohttp import web

from accession.errors import Forbidden, Invalid
from federation.requests import NODE, local_path

Names = tuple[str, ...]

SIGNED_IN = "_me"  # the same tree behind a challenge, for clients that sign in only when asked
VERSIONS = "_versions"
STATUS = "_status.txt"
SEAL = "_seal"
DISCARD = "_discard"
RESERVED = (VERSIONS, STATUS, SEAL, DISCARD)

_UNFIT = re.compile("[/\x00\ud800-\udfff]")
_LITTER = re.compile(r"\._.*|\.DS_Store|Thumbs\.db|desktop\.ini|~\$.*|\.~lock\..*#")


@dataclass(frozen=True, slots=True)
class Address:
    top: str  # the href of the root
    spelt: Names  # as the client has them, since it looks for that spelling in the reply
    signed_in: bool

    @property
    def names(self) -> Names:
        return tuple(map(normal, self.spelt))

    def href(self, names: Names, *, folder: bool) -> str:
        return "/".join([self.top, *(quote(it, safe="") for it in names)]) + "/" * folder


def normal(name: str) -> str:
    """macOS spells accents in another way than other systems do."""
    return unicodedata.normalize("NFC", name)


def is_litter(path: str) -> bool:
    """What file managers and office programs leave beside the data."""
    return bool(_LITTER.fullmatch(path.rpartition("/")[2]))


def shown(names: Names) -> str:
    return f"/{'/'.join(names)}"[:300]


def address_of(request: web.Request) -> Address:
    if "#" in request.raw_path:
        raise Invalid("a request's URL cannot have a fragment", "write # as %23")
    return _address(request, request.rel_url.raw_path)


def nearest_names(request: web.Request) -> Names:
    """For a URL that `address_of` refuses: its names, with a mark for what no name can hold."""
    spelt = [unquote(it) for it in request.rel_url.raw_path.split("/")[2:] if it]
    return tuple(normal(_UNFIT.sub("\ufffd", it)) for it in spelt[spelt[:1] == [SIGNED_IN] :])


def read_url(request: web.Request, url: str) -> Address:
    """A URL in a header, which a proxy passes on with its prefix."""
    try:
        parts = urlsplit(url.strip())
    except ValueError:
        raise Invalid(f"{url[:200]!r} is not a URL") from None
    hosts = ("", request.host.lower(), urlsplit(request.app[NODE].settings.url).netloc.lower())
    top = local_path(request, "/dav")
    if parts.netloc.rpartition("@")[2].lower() not in hosts or not f"{parts.path}/".startswith(f"{top}/"):
        raise Forbidden(f"{url[:200]!r} is outside this node's WebDAV folders")
    return _address(request, "/dav" + parts.path.removeprefix(top))


def _address(request: web.Request, path: str) -> Address:
    spelt = tuple(_name(it) for it in path.split("/")[2:] if it)
    if spelt[:1] == (SIGNED_IN,):
        return Address(local_path(request, f"/dav/{SIGNED_IN}"), spelt[1:], True)
    return Address(local_path(request, "/dav"), spelt, False)


def _name(segment: str) -> str:
    name = unquote(segment, errors="surrogateescape")
    if name in (".", "..") or _UNFIT.search(name):
        raise Invalid(f"{name[:200]!r} cannot be a name", "use UTF-8, without a slash or a NUL character")
    return name
