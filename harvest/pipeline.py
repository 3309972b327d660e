"""Keeps both cores busy: the next page is fetched and parsed while the last one commits."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from typing import ParamSpec, TypeVar

from accession.errors import SheafError

P = ParamSpec("P")
T = TypeVar("T")

_WORTH_A_PROCESS_BYTES = 2 << 20


def prefetched(items: Iterator[T]) -> Iterator[T]:
    """Takes each item from `items` in another thread, while the caller works on the one before."""

    def start() -> Future[T]:
        future: Future[T] = Future()

        def advance() -> None:
            try:
                future.set_result(next(items))
            except BaseException as error:
                future.set_exception(error)

        threading.Thread(target=advance, name="prefetch", daemon=True).start()
        return future

    coming = start()
    while not isinstance(coming.exception(), StopIteration):
        item, coming = coming.result(), start()
        yield item


class SecondCore:
    """Runs pure functions in another process, once a run has shown enough work to pay for starting it."""

    def __init__(self) -> None:
        self._bytes = 0
        self._pool: ProcessPoolExecutor | None = None

    def call(self, size: int, function: Callable[P, T], *arguments: P.args, **options: P.kwargs) -> T:
        """`size` is the number of bytes that the function has to work through."""
        self._bytes += size
        if self._bytes < _WORTH_A_PROCESS_BYTES:
            return function(*arguments, **options)
        self._pool = self._pool or ProcessPoolExecutor(
            1, multiprocessing.get_context("spawn"), _follow_parent
        )
        try:
            return self._pool.submit(function, *arguments, **options).result()
        except BrokenProcessPool:
            raise SheafError("the process that reads the source's pages died") from None

    def close(self) -> None:
        if self._pool:
            self._pool.shutdown(cancel_futures=True)


def _follow_parent() -> None:
    """Without this, the helper of a killed run would wait for work for ever."""

    def exit_with_parent() -> None:
        parent = multiprocessing.parent_process()
        assert parent
        parent.join()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=exit_with_parent, daemon=True).start()
