"""Gives freed memory back. glibc keeps it in each thread's arena, so a busy server would go on growing."""

import ctypes

_trim = getattr(ctypes.CDLL(None), "malloc_trim", None)


def release_freed_memory() -> None:
    if _trim:
        _trim(0)
