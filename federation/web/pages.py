"""Renders a template as a page of the site, under its content security policy."""

from typing import Any
from urllib.parse import quote, unquote

import jinja2
from aiohttp import web

from federation.accounts import Account
from federation.requests import NODE, local_path, set_cookie
from federation.web import assets
from federation.web.forms import Form
from federation.web.wording import FILTERS

POLICY = (
    "default-src 'none'; style-src 'self'; script-src 'self'; img-src 'self'; connect-src 'self';"
    " form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
)
VISITOR = web.RequestKey("visitor", Account)
FORM = web.RequestKey("form", Form)
SELECTION_COOKIE = "sheaf-selection"

_NOTICE_COOKIE = "sheaf-notice"
_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("federation.web"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    auto_reload=False,
)
_TEMPLATES.filters.update(FILTERS)
_TEMPLATES.globals["asset"] = assets.path_of


def page(request: web.Request, template: str, status: int = 200, **values: Any) -> web.Response:
    """After a refused POST it shows that form's values and errors, and takes its status."""
    form, notice = request.get(FORM) or Form(), request.cookies.get(_NOTICE_COOKIE)
    settings = request.app[NODE].settings
    text = _TEMPLATES.get_template(template).render(
        node=settings.name,
        settings=settings,
        root=local_path(request, ""),
        here=request.rel_url.raw_path_qs if request.method != "POST" else "/",
        path=request.path,
        visitor=request.get(VISITOR),
        selected=selection_of(request),
        notice=notice and unquote(notice),
        form=form,
        **values,
    )
    headers = {"Content-Security-Policy": POLICY, "Cache-Control": "private, no-cache"}
    reply = web.Response(
        body=text.encode(errors="replace"),
        status=form.status or status,
        content_type="text/html",
        charset="utf-8",
        headers=headers | {"Referrer-Policy": "same-origin"},
    )
    if notice:
        reply.del_cookie(_NOTICE_COOKIE, path=local_path(request, "/"))
    return reply


def see_other(request: web.Request, path: str, notice: str | None = None) -> web.Response:
    """The next page shows the notice once. The site's script follows by itself, so it gets no redirect."""
    status = 204 if "Sheaf-Script" in request.headers else 303
    reply = web.Response(status=status, headers={"Location": local_path(request, path)})
    if notice:
        set_cookie(request, reply, _NOTICE_COOKIE, quote(notice[:300], safe=""), 60)
    return reply


def selection_of(request: web.Request) -> list[str]:
    """The RIDs that the visitor has set aside to request."""
    rids = request.cookies.get(SELECTION_COOKIE, "").split(".")
    return [rid for rid in rids if rid.isascii() and rid.replace("-", "").isalnum()]
