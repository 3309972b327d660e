"""All routes of the site."""

from collections.abc import Iterable

from aiohttp.web_routedef import AbstractRouteDef

from federation.web import (
    accounts,
    assets,
    collections,
    deposits,
    managing,
    operating,
    passwords,
    records,
    retrievals,
    reviews,
    search,
    sessions,
    sitemap,
    sources,
    unsubscribe,
)
from federation.web.browser import editing, viewing

TABLES: list[Iterable[AbstractRouteDef]] = [
    *(it.routes for it in (assets, passwords, unsubscribe)),
    *(it.pages for it in (search, records, sitemap, sessions, accounts, deposits, managing, retrievals)),
    *(it.pages for it in (collections, reviews, operating, sources, viewing, editing)),
]
