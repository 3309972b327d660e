"""The plain pages behind mailed links. A GET only shows, since mail scanners open links; a POST decides."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from aiohttp import web
from markupsafe import Markup

from federation.mail import Part
from federation.mail.rendering import parts_as_html
from federation.web.forms import read_form
from federation.web.pages import page

# The page's address is a secret: keep it from caches and indexes.
_PRIVATE = {"Cache-Control": "no-store", "X-Robots-Tag": "noindex"}


@dataclass(frozen=True, slots=True)
class Field:
    name: str
    label: str
    kind: Literal["password", "textarea"] = "textarea"


def confirmation_page(
    request: web.Request,
    title: str,
    parts: Sequence[Part],
    buttons: Mapping[str, str] | None = None,
    fields: Sequence[Field] = (),
    status: int = 200,
) -> web.Response:
    """`buttons` maps a value of the form's `choice` to a label. The form posts to this same address."""
    body = Markup(parts_as_html(parts))
    reply = page(
        request, "confirm.html", status, title=title, body=body, buttons=buttons or {}, fields=fields
    )
    reply.headers.update(_PRIVATE)
    return reply


async def posted_form(request: web.Request) -> dict[str, str]:
    form = await read_form(request)
    return {name: form.typed(name) for name in form.values}
