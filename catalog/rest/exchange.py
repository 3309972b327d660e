"""A request and a reply as plain data, so that the protocol runs in a worker thread apart from aiohttp."""

import hashlib
import json
import re
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack
from dataclasses import dataclass, field
from typing import IO, Any

import msgspec

from catalog import errors, limits
from catalog.catalog import Catalog
from catalog.model.scalars import decode_json
from catalog.policy.client import Client
from catalog.query.scanner import unescape
from catalog.reading import Reading
from catalog.tabular.output import JSON
from catalog.tabular.text import open_text
from catalog.writing import Writing

_TAG = re.compile(r'"[^"]*"|\*')


@dataclass
class Reply:
    status: int = 200
    body: bytes | Iterator[bytes] = b""
    media_type: str | None = None
    headers: dict[str, str] = field(default_factory=dict)

    def tagged(self, tag: str) -> "Reply":
        self.headers |= {"ETag": tag, "Vary": "accept, authorization, cookie"}
        return self


def json_line(document: Any) -> bytes:
    return msgspec.json.encode(document) + b"\n"


def json_reply(document: Any, status: int = 200) -> Reply:
    return Reply(status, json_line(document), JSON)


class NotModified(Exception):
    def __init__(self, tag: str) -> None:
        self.reply = Reply(304).tagged(tag)


@dataclass
class Call:
    method: str  # HEAD arrives as GET
    path: str  # below /ermrest/, still percent-encoded
    query: str
    headers: Mapping[str, str]
    body: IO[bytes]
    media_type: str
    charset: str | None
    client: Client
    seconds: float
    resources: ExitStack  # held until the reply's body has been produced

    def allow(self, *methods: str) -> None:
        if self.method not in methods:
            raise errors.NotAllowed(f"this resource takes {', '.join(methods)}, not {self.method}")

    def options(self, name: str) -> list[str]:
        """The comma-separated values of a query parameter."""
        pairs = (pair.partition("=") for pair in re.split("[&;]", self.query))
        return [unescape(item) for key, _, value in pairs if key == name for item in value.split(",")]

    def option(self, name: str) -> str | None:
        return ",".join(found) if name in self.query and (found := self.options(name)) else None

    def text(self) -> str:
        with open_text(self.body, self.charset) as text:
            content = text.read(limits.DOCUMENT_BYTES + 1)
        if len(content) > limits.DOCUMENT_BYTES:
            raise errors.TooLarge(f"a document may have at most {limits.DOCUMENT_BYTES} characters")
        return content

    def document(self, *, optional: bool = False) -> Any:
        text = self.text()
        try:
            return {} if optional and not text.strip() else _checked(decode_json(text))
        except ValueError as error:
            raise errors.Invalid(f"the body is not valid JSON: {_place(text) or error}") from None

    def etag(self, variant: str, *versions: int) -> str:
        """A reply depends on the caller's roles, its own format and the catalog's state."""
        roles = hashlib.blake2s(
            "\0".join(sorted(self.client.attributes)).encode(), digest_size=12
        ).hexdigest()
        return f'"{roles};{variant};{"-".join(map(str, versions))}"'

    def check_preconditions(self, tag: str) -> str:
        def lists_it(header: str) -> bool:
            return any(it in ("*", tag, tag[:-1] + '-gzip"') for it in _TAG.findall(self.headers[header]))

        wanted = "If-Match" not in self.headers or lists_it("If-Match")
        if wanted and not ("If-None-Match" in self.headers and lists_it("If-None-Match")):
            return tag
        if self.method == "GET":
            raise NotModified(tag)
        raise errors.PreconditionFailed("the catalog is not at the version that the request depends on")


@dataclass
class Target:
    """The catalog that a call addresses, and the rest of its path."""

    call: Call
    catalog: Catalog
    at: int | None
    path: str

    def read(self) -> Reading:
        call = self.call
        view = call.resources.enter_context(self.catalog.read(call.client, self.at, seconds=call.seconds))
        return view if self.at is None or view.snapshot == self.at else view.cited_at(self.at)

    def write(self, *, timed: bool = False) -> AbstractContextManager[Writing]:
        """Changes to rows are timed, since they carry users' filters; an owner's new index is not."""
        if self.at is not None:
            raise errors.Forbidden("a snapshot cannot be changed")
        return self.catalog.write(self.call.client, seconds=self.call.seconds if timed else None)


def _checked(value: Any, depth: int = 0) -> Any:
    if isinstance(value, dict | list):
        if depth == limits.JSON_NESTING:
            raise ValueError(f"it is nested more than {limits.JSON_NESTING} deep")
        for item in value.values() if isinstance(value, dict) else value:
            _checked(item, depth + 1)
    return value


def _place(text: str) -> str | None:
    """The standard parser is slower than msgspec, but names the line."""
    try:
        json.loads(text)
    except json.JSONDecodeError as error:
        return str(error)
    except (RecursionError, ValueError):
        pass
    return None
