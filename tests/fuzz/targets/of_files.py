"""The files that a node is handed: bundles, rules, settings and its key."""

import gzip
import hashlib
import io
import tarfile
import warnings
from pathlib import Path, PurePosixPath

from accession.errors import SheafError
from accession.rules.reading import read_rules
from accession.rules.services import changes, checks, contents, replicas
from accession.rules.services.registry import services_in
from accession.submission import read_bundle
from catalog import CatalogError
from federation.rules.services import SERVICES
from federation.settings import read_settings
from formats import FormatError
from formats.toml_text import plain_toml
from harvest.dump.key_file import KeyFile
from harvest.dump.keys import SigningKey
from tests.fuzz.target import scratch, target, text_of
from tests.fuzz.targets.of_dumps import KEY, LINE

_BLOCK = tarfile.BLOCKSIZE
_TOML_WORDS = "[ ] [[ ]] { } = , . \" ' ''' \\u0000 true inf nan 1e999 0x 2020-01-02 0 {} []"


def _bundle(name, format):
    files = {
        f"b/data/{name}": b"1",
        "b/manifest-md5.txt": f"{hashlib.md5(b'1').hexdigest()}  data/{name}\n".encode(),
        "b/metadata.toml": b'title = "T"\ncreator = "C"',
    }
    with tarfile.open(fileobj=(out := io.BytesIO()), mode="w", format=format) as tar:
        for path, content in files.items():
            (member := tarfile.TarInfo(path)).size = len(content)
            tar.addfile(member, io.BytesIO(content))
    return out.getvalue().rstrip(b"\0")


def _with_checksums(data):
    """Or hardly any change to a header would get past tarfile."""
    whole = bytearray(data + bytes(-len(data) % _BLOCK + 2 * _BLOCK))
    for at in range(0, len(whole), _BLOCK):
        if whole[at + 257 : at + 262] == b"ustar":
            whole[at + 148 : at + 156] = b" " * 8
            whole[at + 148 : at + 156] = b"%06o\0 " % sum(whole[at : at + _BLOCK])
    return whole


@target(
    [
        *(_bundle("é" * 60, it) for it in (tarfile.PAX_FORMAT, tarfile.GNU_FORMAT)),
        gzip.compress(_with_checksums(_bundle("a", tarfile.USTAR_FORMAT)), mtime=0),
    ],
    "../ / ./ ._ % x g L K S 1 2 5 77777777777 size= path= GNU.sparse.size= hdrcharset=BINARY",
)
def bundle(data):
    """The files of a bundle that is taken stay under data/, and can be read in full."""
    (path := scratch() / "bundle").write_bytes(data if data.startswith(b"\x1f") else _with_checksums(data))
    try:
        files = read_bundle(path, scratch(), str).files
    except (SheafError, FormatError):
        return False
    for file in files:
        top, *rest = PurePosixPath(file.path).parts
        assert top == "data" and ".." not in rest and b"\0" not in file.path.encode()
        assert sum(map(len, file.chunks())) == file.size
    return True


_SERVICES = services_in(changes, checks, contents, replicas) | SERVICES
_RULES = """[[rule]]
action = "before_deposit"
when = "size > 1"
priority = 2
steps = [
    { do = "set_attribute", name = "a", value = "{title}", recover = { do = "refuse", reason = "no" } },
    { do = "call", action = "other" },
    { do = "set_access", access = "private", embargo = "90d" },
]
[[rule]]
action = "hourly"
every = "1h"
for_each = "entity/holdings:record"
steps = [{ do = "defer", action = "other" }]
[[rule]]
action = "other"
steps = [{ do = "let", value = "{1}", as = "n" }]
"""


@target(
    [_RULES, (Path(__file__).parents[3] / "samples/rules/open-licences.toml").read_text()],
    f"{_TOML_WORDS} [[rule]] do= recover= {' '.join(_SERVICES)}",
)
def rules_file(data):
    try:
        with warnings.catch_warnings(action="ignore"):  # Python's own, about odd escapes
            read_rules(plain_toml(text_of(data)), _SERVICES.get)
    except FormatError as error:
        assert error.findings or error.code == "too-deep"
        return False
    return True


_SETTINGS = """format = 1
name = "CEED"
url = "https://example.org:8/a"
database = "postgresql://a@example.org/b"
contact = "a@example.org"
metrics_from = ["10.0.0.0/8"]
"""


@target([_SETTINGS, _SETTINGS.encode("utf-16")], f"{_TOML_WORDS} [mail] [review] :// @ : [::")
def settings_file(data):
    try:
        settings = read_settings(data, "sheaf.toml")
    except (SheafError, FormatError, CatalogError):
        return False
    again = read_settings(settings.to_toml().encode(), "sheaf.toml")
    assert (again.name, again.url, again.database or None) == (
        settings.name,
        settings.url,
        settings.database or None,
    )
    return True


@target([KEY.to_pem(), LINE.to_pem()], "first next replacement -----BEGIN ENCRYPTED = A")
def key_file(data):
    (path := scratch() / "signing.key").write_bytes(data)
    try:
        key = KeyFile(path).read()
    except SheafError:
        return False
    again = SigningKey.from_pem(key.to_pem())
    assert (again.first, again.successors, again.public) == (key.first, key.successors, key.public)
    return True
