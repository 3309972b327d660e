"""The one way to declare an /api route. The same declaration checks input and yields /api/openapi.json.

A handler takes a `Call`, then by name the path's parameters and, if it has them, `query` and `body`, whose
annotations are msgspec types. What it returns is sent as JSON, and its return annotation describes the reply.
It may return a response instead; then `reply` and `media` describe that. A plain `def` runs in a thread.
"""

import asyncio
import inspect
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Annotated, Any, TypedDict, TypeVar, Unpack, get_origin, get_type_hints

import msgspec
from aiohttp import web

from accession.errors import Invalid, require_account
from catalog import Client
from federation.accounts import Account
from federation.api.bodies import small_body
from federation.node import Node
from federation.requests import NODE, account_of, check_text, json_reply

F = TypeVar("F", bound=Callable[..., Any])


class Input(msgspec.Struct, forbid_unknown_fields=True):
    """The base of bodies. A misspelt key is refused, since ignoring it could leave something open."""


class Page(msgspec.Struct):
    """The query of a list that gives the newest first."""

    before: Annotated[int, msgspec.Meta(ge=0, le=2**53)] = 2**53


@dataclass(frozen=True, slots=True)
class Call:
    request: web.Request
    node: Node
    signed_in_as: Account | None

    @property
    def client(self) -> Client:
        return self.node.accounts.client(self.signed_in_as) if self.signed_in_as else Client.ANONYMOUS

    @property
    def account(self) -> Account:
        require_account(self.client)
        assert self.signed_in_as
        return self.signed_in_as


@dataclass(frozen=True, slots=True)
class Header:
    """A request header. One with a pattern is required."""

    name: str
    description: str
    pattern: str | None = None

    def read(self, request: web.Request) -> str:
        value = request.headers.get(self.name, "")
        if self.pattern and not re.fullmatch(self.pattern, value):
            raise Invalid(
                f"the header {self.name} is missing or malformed", f"it gives: {self.description.lower()}"
            )
        return value


class Options(TypedDict, total=False):
    signed_in: bool  # anonymous callers get 401 before anything is read
    status: int  # of success
    errors: Sequence[int]  # beyond 400 and 401, which any route can give, and 403 if it changes something
    reply: Any  # the type of the JSON reply, where the return annotation does not say it
    media: Sequence[str]  # the media types of a reply that is not JSON
    other_replies: Mapping[int, str]  # such as redirects and ranges
    upload: str  # the media type of a body that the handler reads itself
    headers: Sequence[Header]  # that the handler reads


@dataclass(frozen=True)
class Operation:
    method: str
    path: str
    summary: str
    handler: Callable[..., Any]
    options: Options
    types: dict[str, Any] = field(repr=False)

    async def answer(self, request: web.Request) -> web.StreamResponse:
        call = Call(request, request.app[NODE], await account_of(request))
        if self.options.get("signed_in"):
            require_account(call.client)
        given: dict[str, Any] = dict(request.match_info)
        check_text(given, "the path")
        if "query" in self.types:
            given["query"] = decode_query(request, self.types["query"])
        if "body" in self.types:
            given["body"] = await _decode_body(request, self.types["body"])
        outcome = await run_handler(self.handler, call, given)
        if isinstance(outcome, web.StreamResponse):
            return outcome
        if outcome is None:
            return web.Response(status=self.status)
        return json_reply(outcome, self.status)

    @property
    def status(self) -> int:
        return self.options.get("status", 204 if self.types["return"] is type(None) else 200)


class Routes:
    """One module's operations. Where paths overlap, the one declared first answers."""

    def __init__(self, tag: str) -> None:
        self.tag = tag
        self.operations: list[Operation] = []

    def __call__(self, route: str, summary: str, **options: Unpack[Options]) -> Callable[[F], F]:
        """`route` is a method and a path, such as `GET /api/records/{id:.+}`."""
        method, path = route.split(" ")

        def declare(handler: F) -> F:
            types = get_type_hints(handler, include_extras=True)
            self.operations.append(Operation(method, path, summary, handler, options, types))
            return handler

        return declare

    def __iter__(self) -> Iterator[web.RouteDef]:
        return (web.route(it.method, it.path, it.answer) for it in self.operations)


async def run_handler(handler: Callable[..., Any], call: Call, given: Mapping[str, Any]) -> Any:
    if inspect.iscoroutinefunction(handler):
        return await handler(call, **given)
    return await asyncio.to_thread(handler, call, **given)


def serial(digits: str) -> int:
    """A number in a path. One that is too long becomes 0, which nothing has."""
    return int(digits) if len(digits) <= 18 else 0


def one_of(choices: Iterable[str]) -> msgspec.Meta:
    """Limits a string to choices that are known only at run time."""
    names = list(choices)
    return msgspec.Meta(pattern=f"^({'|'.join(names)})$", extra_json_schema={"enum": names})


def decode_query(request: web.Request, kind: Any) -> Any:
    # A form sends the fields that were left blank, too.
    values: dict[str, Any] = {name: value for name, value in request.query.items() if value}
    for name in values.keys() & _repeatable(kind):
        values[name] = list(filter(None, request.query.getall(name)))
    check_text(values, "the query")
    try:
        return msgspec.convert(values, kind, strict=False)
    except msgspec.ValidationError as error:
        raise _refusal("the query", error) from None


@cache
def _repeatable(kind: Any) -> frozenset[str]:
    hints = get_type_hints(kind)
    return frozenset(name for name, hint in hints.items() if get_origin(hint) is list)


async def _decode_body(request: web.Request, kind: Any) -> Any:
    content = await small_body(request)
    try:
        check_text(msgspec.json.decode(content), "the body")
        return msgspec.json.decode(content, type=kind)
    except msgspec.ValidationError as error:
        raise _refusal("the body", error) from None
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
        raise Invalid(f"the body must be JSON: {error}", "/api/openapi.json describes it") from None


def _refusal(place: str, error: msgspec.ValidationError) -> Invalid:
    return Invalid(f"{place} does not fit: {str(error)[:300]}", "/api/openapi.json describes it")
