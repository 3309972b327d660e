"""Keeps a busy server from growing under glibc, which holds on to freed memory."""

import ctypes

_M_ARENA_MAX = -8
_libc = ctypes.CDLL(None)
_trim = getattr(_libc, "malloc_trim", None)


def share_one_arena() -> None:
    """Call it before threads start. Each would get an arena, and keep there the most that it ever needed."""
    if _trim:
        _libc.mallopt(_M_ARENA_MAX, 1)


def release_freed_memory() -> None:
    if _trim:
        _trim(0)
