"""Takes secrets out of text: those that the node holds by their value, and others by their look."""

import os
import re
from collections.abc import Iterable, Iterator
from urllib.parse import unquote

import msgspec

MASK = "***"

_ENVIRONMENT = ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "PGPASSWORD")
_SECRET_NAME = re.compile("password|secret|token|access_key")
_SHORTEST = 4  # anything shorter would blot out ordinary words
_URL_PASSWORD = re.compile(r"(?:://[^\s/:]*:(\S+)@|password=([^\s&]+))")
_BY_LOOK = re.compile(
    r"(?<=://)[^\s/]+(?=@)"  # a URL's login
    r"|(?<=Bearer )\S+|(?<=Basic )[\w+/]{8,}=*"
    r"|(?<![\w-])(?:sheaf_)?[\w-]{43}(?![\w-])",  # a token, or the secret of a mailed link
    re.ASCII,
)
_QUERY_VALUE = re.compile(r"([?&][\w.%-]{1,100}=)[^\s&'\"]+")


class Scrubber:
    def __init__(self, *holders: msgspec.Struct) -> None:
        self._known: list[str] = []
        self._add(os.environ.get(name, "") for name in _ENVIRONMENT)
        self.learn(*holders)

    def learn(self, *holders: msgspec.Struct) -> None:
        """Notes the secrets in settings or in a peer."""
        self._add(_secrets_in(msgspec.to_builtins(holders, enc_hook=str)))

    def __call__(self, text: str) -> str:
        for secret in self._known:
            text = text.replace(secret, MASK)
        return _QUERY_VALUE.sub(rf"\1{MASK}", _BY_LOOK.sub(MASK, text))

    def _add(self, secrets: Iterable[str]) -> None:
        spellings = {it for secret in secrets for it in (secret, unquote(secret), repr(secret)[1:-1])}
        known = {it for it in spellings if len(it) >= _SHORTEST}.union(self._known)
        self._known = sorted(known, key=len, reverse=True)


def _secrets_in(value: object, name: str = "") -> Iterator[str]:
    if isinstance(value, dict):
        for key, it in value.items():
            yield from _secrets_in(it, key)
    elif isinstance(value, list | tuple):
        for it in value:
            yield from _secrets_in(it, name)
    elif isinstance(value, str):
        yield from [value] if _SECRET_NAME.search(name) else map("".join, _URL_PASSWORD.findall(value))
