"""Threads for requests, in two pools. Writers wait for their turn, and must not take the readers' threads."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import ContextVar
from typing import ParamSpec, TypeVar

from aiohttp import web
from aiohttp.typedefs import Handler

P = ParamSpec("P")
T = TypeVar("T")

THREADS = 24  # in each pool
_READING = ("GET", "HEAD", "OPTIONS", "PROPFIND")
_is_writing = ContextVar("is_writing", default=False)


class Lanes(ThreadPoolExecutor):
    """The event loop's default executor."""

    def __init__(self) -> None:
        super().__init__(THREADS, "read")
        self._writers = ThreadPoolExecutor(THREADS, "write")

    def submit(self, work: Callable[P, T], /, *arguments: P.args, **options: P.kwargs) -> Future[T]:
        submit = self._writers.submit if _is_writing.get() else super().submit
        return submit(work, *arguments, **options)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        self._writers.shutdown(wait, cancel_futures=cancel_futures)
        super().shutdown(wait, cancel_futures=cancel_futures)


@web.middleware
async def choose_lane(request: web.Request, handler: Handler) -> web.StreamResponse:
    _is_writing.set(request.method not in _READING)
    return await handler(request)
