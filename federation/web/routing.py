"""The one way to declare a page.

A handler takes a `Call`, then by name the path's parameters and, if it has them, `query` and `form`.
A plain `def` runs in a thread. A POST that is refused shows the page `again`, with what was typed.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any, TypeVar, get_type_hints
from urllib.parse import quote

from aiohttp import web

from accession.errors import Forbidden, Unauthenticated
from federation.api.routing import Call, decode_query, run_handler
from federation.errors import EXPECTED
from federation.requests import NODE, account_of, check_text, refuse_other_sites
from federation.web.forms import WHOLE, Form, Refused, read_form
from federation.web.pages import FORM, VISITOR, see_other

F = TypeVar("F", bound=Callable[..., Any])


class Who(Enum):
    ANYONE = auto()
    USER = auto()
    ADMIN = auto()


@dataclass(frozen=True)
class _Handler:
    function: Callable[..., Any]
    types: dict[str, Any]

    async def run(self, call: Call, form: Form) -> web.StreamResponse:
        given: dict[str, Any] = {
            name: it for name, it in call.request.match_info.items() if name in self.types
        }
        if "query" in self.types:
            given["query"] = decode_query(call.request, self.types["query"])
        if "form" in self.types:
            given["form"] = form
        reply: web.StreamResponse = await run_handler(self.function, call, given)
        return reply


@dataclass(frozen=True)
class Page:
    method: str
    path: str
    who: Who
    handler: _Handler
    again: _Handler | None
    streams: bool  # the handler reads the body itself

    async def answer(self, request: web.Request) -> web.StreamResponse:
        if self.method == "POST":
            refuse_other_sites(request)  # also without a cookie, or another site could sign a visitor in
        check_text(dict(request.match_info), "the path")
        if account := await account_of(request):
            request[VISITOR] = account
        elif self.who is not Who.ANYONE and self.method == "GET":
            return see_other(request, f"/sign-in?next={quote(request.rel_url.raw_path_qs, safe='/')}")
        elif self.who is not Who.ANYONE:
            raise Unauthenticated("this needs an account", "sign in, go back, and send the form again")
        if self.who is Who.ADMIN and not (account and account.admin):
            raise Forbidden("this page is for the node's admins")
        call, form = Call(request, request.app[NODE], account), Form()
        if self.method == "POST":
            form = request[FORM] = form if self.streams else await read_form(request)
        if self.again is None:
            return await self.handler.run(call, form)
        try:
            with form.about(WHOLE):
                return await self.handler.run(call, form)
        except Refused:
            try:
                return await self.again.run(call, form)
            except EXPECTED:
                del request[FORM]  # the form itself is closed to the caller, and the error page says why
                raise


class Pages:
    """One module's pages."""

    def __init__(self, who: Who = Who.ANYONE) -> None:
        self._who = who
        self._pages: list[Page] = []

    def __call__(
        self,
        route: str,
        who: Who | None = None,
        again: Callable[..., Any] | None = None,
        streams: bool = False,
    ) -> Callable[[F], F]:
        method, path = route.split(" ")

        def declare(function: F) -> F:
            handlers = _handler(function), _handler(again) if again else None
            self._pages.append(Page(method, path, who or self._who, *handlers, streams))
            return function

        return declare

    def __iter__(self) -> Iterator[web.RouteDef]:
        return (web.route(it.method, it.path, it.answer) for it in self._pages)


def _handler(function: Callable[..., Any]) -> _Handler:
    return _Handler(function, get_type_hints(function, include_extras=True))
