"""The file of a backup: a plain tar that opens with a label and ends with the checksums of all the rest."""

import hashlib
import io
import shutil
import tarfile
import tempfile
from collections.abc import Callable, Iterable, Iterator
from datetime import datetime
from itertools import islice
from pathlib import Path
from typing import BinaryIO

import msgspec

from accession.errors import Damaged, Invalid
from accession.payload import PayloadFile, path_fault
from accession.tars import HeaderReader
from catalog.errors import refuse_newer

BACKUP_FORMAT = 1
LABEL = "sheaf-backup.json"
MANIFEST = "manifest-sha256.txt"
MAX_LABEL_BYTES = 1 << 20

Progress = Callable[[int], None]  # hears of each amount of bytes

_END = bytes(2 * tarfile.BLOCKSIZE)
_AGAIN = "copy it again, or take another backup"


class _Versioned(msgspec.Struct):
    format: int


class Label(_Versioned):
    name: str
    public_key: str
    made: datetime
    holds_ados: bool
    folder: str | None = None  # of the node, where a restore looks for what came after


class Packer:
    def __init__(self, out: BinaryIO, manifest: BinaryIO, label: Label, progress: Progress) -> None:
        """`manifest` is a scratch file, since that list can be long."""
        self._out = out
        self._manifest = manifest
        self._time = int(label.made.timestamp())
        self._progress = progress
        self.add_bytes(LABEL, msgspec.json.format(msgspec.json.encode(label)) + b"\n")

    def add(self, name: str, size: int, chunks: Iterable[bytes]) -> None:
        """If `chunks` raises, the tar stays as it was."""
        start, running = self._out.tell(), hashlib.sha256()
        try:
            self._begin(name, size)
            for chunk in chunks:
                running.update(chunk)
                self._out.write(chunk)
                self._progress(len(chunk))
        except Exception:
            self._out.truncate(self._out.seek(start))
            raise
        self._manifest.write(_line(running.hexdigest(), name))

    def add_bytes(self, name: str, content: bytes) -> None:
        self.add(name, len(content), [content])

    def add_file(self, name: str, path: Path) -> None:
        file = PayloadFile(name, path.stat().st_size, path)
        self.add(name, file.size, file.chunks())

    def finish(self) -> None:
        self._begin(MANIFEST, self._manifest.tell())
        self._manifest.seek(0)
        shutil.copyfileobj(self._manifest, self._out)
        self._out.write(self._padding() + _END)

    def _begin(self, name: str, size: int) -> None:
        member = tarfile.TarInfo(name)
        member.size, member.mtime, member.mode = size, self._time, 0o600
        self._out.write(self._padding() + member.tobuf(tarfile.PAX_FORMAT, "utf-8"))

    def _padding(self) -> bytes:
        return bytes(-self._out.tell() % tarfile.BLOCKSIZE)


def read_label(path: Path) -> Label:
    with path.open("rb") as file:
        if not file.read(len(LABEL) + 1).startswith(f"{LABEL}\0".encode()):
            raise Invalid(f"{path} is not a Sheaf backup", "if it is a compressed one, decompress it first")
    (first,) = islice(members(path), 1)
    try:
        content = b"".join(first.chunks()) if first.size <= MAX_LABEL_BYTES else b""
        refuse_newer(
            f"the backup {path}", msgspec.json.decode(content, type=_Versioned).format, BACKUP_FORMAT
        )
        return msgspec.json.decode(content, type=Label)
    except (ValueError, RecursionError, msgspec.DecodeError) as error:
        raise Damaged(f"{path} is damaged in {LABEL}: {error}", _AGAIN) from None


def verify(path: Path, progress: Progress) -> None:
    """Reads every byte. The manifest must list the members in their order, and be the last."""
    with tempfile.TemporaryFile() as found, path.open("rb") as file:
        manifest = None
        for member in members(path):
            if manifest:
                raise Damaged(f"{path} holds {member.path}, which its manifest does not list", _AGAIN)
            if member.path == MANIFEST:
                manifest = member
                continue
            running = hashlib.sha256()
            for chunk in member.chunks():
                running.update(chunk)
                progress(len(chunk))
            found.write(_line(running.hexdigest(), member.path))
        if not manifest:
            raise Damaged(f"{path} is cut short or damaged: it has no {MANIFEST}", _AGAIN)
        file.seek(manifest.offset or 0)
        size = found.tell()
        found.seek(0)
        for line in found:
            if file.read(len(line)) != line:
                name = line.decode().partition("  ")[2].strip()
                raise Damaged(f"{path} is damaged: {name} does not agree with the manifest", _AGAIN)
        if size != manifest.size:
            raise Damaged(f"{path} lacks files that its manifest lists", _AGAIN)


def members(path: Path) -> Iterator[PayloadFile]:
    """Only regular files with safe names, and without keeping a list of them."""
    total = path.stat().st_size
    with HeaderReader(io.FileIO(path)) as stream:
        try:
            archive = tarfile.TarFile(fileobj=stream, encoding="utf-8")
            while member := archive.next():
                archive.members.clear()  # type: ignore[attr-defined]
                is_plain = member.isreg() and not member.issparse() and member.size >= 0
                if fault := path_fault(member.name) or (None if is_plain else "is not a plain file"):
                    raise Damaged(f"{member.name[:300]!r} in {path} {fault}")
                if member.offset_data + member.size > total:
                    raise Damaged(f"{path} is cut short inside {member.name}", _AGAIN)
                yield PayloadFile(member.name, member.size, path, member.offset_data)
        except (tarfile.TarError, ValueError, OverflowError, RecursionError, Invalid) as error:
            raise Damaged(f"{path} is cut short or damaged: {error}", _AGAIN) from None


def _line(sha256: str, name: str) -> bytes:
    return f"{sha256}  {name}\n".encode()
