"""Logs each request when its reply has been sent. Queries, headers and bodies are never logged."""

import logging

from aiohttp import hdrs, web
from aiohttp.abc import AbstractAccessLogger

from federation.callers import caller_address
from federation.requests import FAILURE

UNMATCHED = "unmatched"

_METHODS = hdrs.METH_ALL | {"PROPFIND", "PROPPATCH", "MKCOL", "COPY", "MOVE", "LOCK", "UNLOCK"}

log = logging.getLogger("sheaf.request")


class RequestLog(AbstractAccessLogger):
    @property
    def enabled(self) -> bool:
        return True

    def log(self, request: web.BaseRequest, response: web.StreamResponse, time: float) -> None:
        assert isinstance(request, web.Request)
        fields = {
            "method": request.method if request.method in _METHODS else "OTHER",
            **_place(request),
            "status": response.status,
            "seconds": round(time, 4),
            "bytes": response.content_length,
        }
        failure = request.get(FAILURE)
        is_fault = response.status >= 500
        log.log(
            logging.ERROR if is_fault else logging.INFO,
            "%s",
            failure.message if failure and is_fault else "",  # that of a refusal can quote the request
            extra=fields | {"error": failure and failure.code},
        )


def _place(request: web.Request) -> dict[str, str]:
    try:
        match = request.match_info
    except AssertionError:  # malformed HTTP never reaches the router
        return {"route": UNMATCHED, "caller": request.remote or ""}
    if match.route.resource is None:  # it may be a mailed link that was copied badly
        route, path = UNMATCHED, "/" + request.rel_url.raw_path[1:].partition("/")[0][:20]
    else:
        route = match.route.resource.canonical
        path = route if "secret" in match else request.rel_url.raw_path
    return {"route": route, "path": path, "caller": caller_address(request)}
