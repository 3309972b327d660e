"""Logical names, such as `/Ecology/Kelp survey`. They say nothing of where bytes lie."""

import unicodedata

from accession.errors import Invalid

ROOT = "/"
MAX_DEPTH = 32
MAX_NAME_BYTES = 255
MAX_PATH_BYTES = 1_024


def checked_path(text: str) -> str:
    """With one slash in front and none behind."""
    names = [checked_name(it) for it in text.split("/") if it]
    path = ROOT + "/".join(names)
    if len(names) > MAX_DEPTH or len(path.encode()) > MAX_PATH_BYTES:
        raise Invalid(f"a collection's path may have {MAX_DEPTH} parts and {MAX_PATH_BYTES:,} bytes")
    return path


def checked_name(text: str) -> str:
    name = unicodedata.normalize("NFC", text)
    unprintable = any(unicodedata.category(it) in ("Cc", "Cs", "Zl", "Zp") for it in name)
    if unprintable or "/" in name or name.strip() in ("", ".", "..") or len(name.encode()) > MAX_NAME_BYTES:
        raise Invalid(
            f"{text[:200]!r} cannot be a name in a collection",
            f"use up to {MAX_NAME_BYTES} bytes, without a slash or a control character",
        )
    return name


def split(path: str) -> tuple[str, str]:
    """The parent's path, and the name in it."""
    parent, _, name = path.rpartition("/")
    return parent or ROOT, name


def join(parent: str, name: str) -> str:
    return f"{parent.rstrip('/')}/{name}"


def is_within(path: str, top: str) -> bool:
    return f"{path}/".startswith(f"{top.rstrip('/')}/")
