"""`/unsubscribe/SECRET`: turns one topic's notices off for one address, and on again."""

import asyncio

from aiohttp import web

from federation.mail import Facts
from federation.mail.links import SECRET
from federation.mail.subscriptions import Subscription, find_subscription, set_wanted
from federation.requests import NODE
from federation.web.confirmations import confirmation_page, posted_form

routes = web.RouteTableDef()


@routes.get(f"/unsubscribe/{SECRET}")
async def show(request: web.Request) -> web.Response:
    def find() -> Subscription:
        with request.app[NODE].holdings.read() as view:
            return find_subscription(view, request.match_info["secret"])

    return _page(request, await asyncio.to_thread(find))


@routes.post(f"/unsubscribe/{SECRET}")
async def decide(request: web.Request) -> web.Response:
    # A mail program's one-click request (RFC 8058) names no choice.
    wanted = (await posted_form(request)).get("choice") == "resume"

    def change() -> Subscription:
        with request.app[NODE].holdings.write() as tx:
            return set_wanted(tx, request.match_info["secret"], wanted=wanted)

    return _page(request, await asyncio.to_thread(change))


def _page(request: web.Request, subscription: Subscription) -> web.Response:
    facts = [Facts([("To", subscription.address), ("About", subscription.topic)])]
    if subscription.wanted:
        return confirmation_page(request, "These notices are on", facts, {"stop": "Stop them"})
    return confirmation_page(request, "These notices are off", facts, {"resume": "Send them again"})
