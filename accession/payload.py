"""The data files of a deposit: which names are allowed, and how files and folders become a payload."""

import os
import re
import stat
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from accession.errors import Invalid, TooLarge

if TYPE_CHECKING:
    from accession.stores.handle import Ado

MAX_FILES = 100_000
MAX_PATH_BYTES = 1_024
MAX_SEGMENT_BYTES = 255
_CHUNK = 1 << 20
_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029]")
_NOT_UTF8 = re.compile("[\ud800-\udfff]")
_ENCODED_LINE_END = re.compile("%0[AD]")


@dataclass(frozen=True, slots=True)
class PayloadFile:
    """`size` bytes from `offset` in the file `source`, to be stored as `path`."""

    path: str
    size: int
    source: "Path | Ado"
    offset: int | None = None  # None: the whole file
    checksums: Mapping[str, str] = field(default_factory=dict)  # promised, by algorithm

    def chunks(self) -> Iterator[bytes]:
        if not isinstance(self.source, Path):
            yield from self.source.chunks(self.offset or 0, (self.offset or 0) + self.size)
            return
        with self.source.open("rb", buffering=0) as stream:
            stream.seek(self.offset or 0)
            left = self.size
            while left and (chunk := stream.read(min(left, _CHUNK))):
                left -= len(chunk)
                yield chunk
            if left or (self.offset is None and stream.read(1)):
                raise Invalid(f"{self.source} changed size while it was read", "wait until it is complete")


def path_fault(path: str, max_bytes: int = MAX_PATH_BYTES) -> str | None:
    """Why a path inside an archive is unsafe or would not survive unpacking; None if it is fine."""
    segments = path.split("/")
    if path.startswith("/") or re.match("[A-Za-z]:[/\\\\]", path):
        return "is an absolute path"
    if ".." in segments:
        return "leads out of its folder with '..'"
    if "" in segments or "." in segments:
        return "has an empty or '.' part"
    if "\\" in path:
        return "contains a backslash, which Windows takes for a folder"
    if _NOT_UTF8.search(path):
        return "is not UTF-8"
    if _CONTROL.search(path):
        return "contains a control character"
    if _ENCODED_LINE_END.search(path):
        return "contains %0A or %0D, which BagIt tools take for a line end"
    if path != path.rstrip():
        return "ends in a blank, which BagIt tools drop"
    if len(path.encode()) > max_bytes:
        return f"is longer than {MAX_PATH_BYTES} bytes"
    if any(len(segment.encode()) > MAX_SEGMENT_BYTES for segment in segments):
        return f"has a part longer than {MAX_SEGMENT_BYTES} bytes"
    return None


def check_file_count(count: int) -> None:
    if count > MAX_FILES:
        raise TooLarge(f"a deposit may hold {MAX_FILES:,} files", "pack small files into one archive")


def check_distinct(paths: Iterable[str]) -> None:
    """Refuse names that would land on each other when unpacked."""
    seen: set[str] = set()
    for path in paths:
        normal = unicodedata.normalize("NFC", path)
        if normal in seen:
            raise Invalid(f"the name {path!r} is a duplicate", "give each file a name of its own")
        seen.add(normal)
    for path in seen:
        parent = path
        while parent := parent.rpartition("/")[0]:
            if parent in seen:
                raise Invalid(f"the name {parent!r} is both a file and a folder")


def collect_files(paths: Sequence[Path], leave_out: Path | None = None) -> list[PayloadFile]:
    """A lone folder gives its contents; among several paths, a folder keeps its name."""
    skipped = leave_out.stat() if leave_out else None
    files: list[PayloadFile] = []
    for path in paths:
        name = Path(os.path.abspath(path)).name  # noqa: PTH100 - resolve() would take a link's target's name
        top = "data" if len(paths) == 1 and path.is_dir() else f"data/{name}"
        for stored_as, source, status in _walk(path, top):
            if skipped and os.path.samestat(status, skipped):
                continue
            check_file_count(len(files) + 1)
            files.append(PayloadFile(stored_as, status.st_size, source))
    check_distinct(file.path for file in files)
    return files


def _walk(top: Path, top_name: str) -> Iterator[tuple[str, Path, os.stat_result]]:
    pending = [(top_name, top, top.stat())]
    while pending:
        name, path, status = pending.pop()
        if fault := path_fault(name):
            raise Invalid(f"the name of {str(path)!r} {fault}", "rename it")
        if stat.S_ISREG(status.st_mode):
            yield name, path, status
        elif stat.S_ISDIR(status.st_mode):
            pending.extend((f"{name}/{child.name}", child, child.lstat()) for child in path.iterdir())
        elif stat.S_ISLNK(status.st_mode):
            raise Invalid(f"{path} is a link", "copy in the file that it points to, or name it by itself")
        else:
            raise Invalid(f"{path} is not a regular file", "pipes, sockets and devices cannot be deposited")
