"""Keeps the cores busy: the next pages are fetched and parsed while the last one commits."""

import gc
import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from typing import ParamSpec, TypeVar

from accession.errors import SheafError

P = ParamSpec("P")
T = TypeVar("T")

_WORTH_A_PROCESS_BYTES = 2 << 20
_PROCESSES = 2  # more would only wait for the one writer
_DIED = "the process that reads the source's pages died"


def prefetched(items: Iterator[T]) -> Iterator[T]:
    """Takes each item from `items` in another thread, while the caller works on the one before."""

    def start() -> Future[T]:
        future: Future[T] = Future()
        threading.Thread(target=_fulfil, args=[future, items.__next__], name="prefetch", daemon=True).start()
        return future

    coming = start()
    while not isinstance(coming.exception(), StopIteration):
        item, coming = coming.result(), start()
        yield item


def overlapped(work: Iterator[Future[T]]) -> Iterator[T]:
    """Results in order. More work is started only while the next result is still awaited.

    A failure to start some work is raised in its turn, after the results before it.
    """
    waiting: deque[Future[T]] = deque()
    failure = None
    while True:
        try:
            waiting.append(next(work))
        except StopIteration:
            break
        except Exception as error:
            failure = error
            break
        while waiting and (waiting[0].done() or len(waiting) > _PROCESSES):
            yield result_of(waiting.popleft())
    yield from map(result_of, waiting)
    if failure:
        raise failure


def result_of(future: Future[T]) -> T:
    try:
        return future.result()
    except BrokenProcessPool:
        raise SheafError(_DIED) from None


class Cores:
    """Runs pure functions in other processes, once a run has shown enough work to pay for starting them."""

    def __init__(self) -> None:
        self._bytes = 0
        self._pool: ProcessPoolExecutor | None = None

    def start(
        self, size: int, function: Callable[P, T], *arguments: P.args, **options: P.kwargs
    ) -> Future[T]:
        """`size` is the number of bytes that the function has to work through."""
        self._bytes += size
        if self._bytes < _WORTH_A_PROCESS_BYTES:
            future: Future[T] = Future()
            _fulfil(future, lambda: function(*arguments, **options))
            return future
        self._pool = self._pool or ProcessPoolExecutor(
            _PROCESSES, multiprocessing.get_context("spawn"), _prepare_process
        )
        try:
            return self._pool.submit(function, *arguments, **options)
        except BrokenProcessPool:
            raise SheafError(_DIED) from None

    def close(self) -> None:
        if self._pool:
            self._pool.shutdown(cancel_futures=True)


def _fulfil(future: Future[T], work: Callable[[], T]) -> None:
    try:
        future.set_result(work())
    except Exception as error:
        future.set_exception(error)


def _prepare_process() -> None:
    def exit_with_parent() -> None:
        """Without this, the helper of a killed run would wait for work for ever."""
        parent = multiprocessing.parent_process()
        assert parent
        parent.join()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=exit_with_parent, daemon=True).start()
    os.nice(5)  # the writer sets the pace, so it gets a core first
    gc.set_threshold(200_000)  # a page makes many small objects, and hardly any cycles
