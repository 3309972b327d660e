"""Lists the files of a stranger's tar without unpacking any, within limits."""

import bz2
import gzip
import io
import lzma
import tarfile
import zlib
from collections.abc import Callable
from itertools import chain
from pathlib import Path

from accession.errors import BadBundle, TooLarge
from accession.payload import (
    MAX_FILES,
    MAX_PATH_BYTES,
    MAX_SEGMENT_BYTES,
    PayloadFile,
    check_distinct,
    path_fault,
)
from accession.stores.handle import Ado

MAX_EXPANSION = 200
EXPANSION_ALLOWANCE = 64 << 20
MAX_HEADER_BYTES = 64 << 10
MAX_MEMBERS = 3 * MAX_FILES  # folders and tag files count too
_MAX_NAME_BYTES = MAX_SEGMENT_BYTES + 1 + MAX_PATH_BYTES  # the top folder is no part of a path
MAX_XZ_MEMORY = 128 << 20  # `xz -9` needs 65 MiB, and a header may claim 4 GiB

_OPENERS: dict[bytes, Callable[[Path], io.BufferedIOBase]] = {
    b"\x1f\x8b": gzip.GzipFile,
    b"BZh": bz2.BZ2File,
    b"\xfd7zXZ\x00": lambda path: _XzFile(path),
}
_CUT = "send or copy it again"


def looks_like_tar(path: Path) -> bool:
    with path.open("rb") as stream:
        start = stream.read(tarfile.BLOCKSIZE)
    return start[257:262] == b"ustar" or start.startswith(tuple(_OPENERS))


def decompressed(path: Path, scratch: Path) -> Path:
    """The path of the plain tar: `path` itself, or a new file in `scratch`."""
    with path.open("rb") as stream:
        start = stream.read(tarfile.BLOCKSIZE)
    opener = next((opener for magic, opener in _OPENERS.items() if start.startswith(magic)), None)
    if opener is None or start[257:262] == b"ustar":
        return path
    limit = max(EXPANSION_ALLOWANCE, MAX_EXPANSION * path.stat().st_size)
    plain = scratch / "decompressed"
    with opener(path) as source, plain.open("wb") as out:
        while chunk := _read_compressed(source):
            if out.tell() + len(chunk) > limit:
                raise TooLarge(
                    f"the bundle expands more than {MAX_EXPANSION} times, like a decompression bomb",
                    "if the data is real, send it as an uncompressed tar",
                )
            out.write(chunk)
    return plain


def list_files(path: Path | Ado) -> list[PayloadFile]:
    """The regular files of a plain tar, under their names in it."""
    raw, total = (io.FileIO(path), path.stat().st_size) if isinstance(path, Path) else (path.raw(), path.size)
    files = []
    with HeaderReader(raw, 8 << 10 if isinstance(path, Path) else 256 << 10) as stream:
        try:
            archive = tarfile.TarFile(fileobj=stream, encoding="utf-8")
            for count, member in enumerate(iter(archive.next, None)):
                if count == MAX_MEMBERS:
                    raise TooLarge(f"a bundle may hold {MAX_MEMBERS:,} files and folders")
                archive.members.clear()  # type: ignore[attr-defined]  # or every extended header is kept
                if sum(map(len, chain(*archive.pax_headers.items()))) > MAX_HEADER_BYTES:
                    raise _long_header()
                name = member.name.removeprefix("./")
                _check_member(member, name, total)
                if member.isreg():
                    files.append(PayloadFile(name, member.size, path, member.offset_data))
        except (tarfile.TarError, ValueError, OverflowError, RecursionError) as error:
            raise BadBundle(f"the bundle is not a whole tar file: {error}", _CUT) from None
        # tarfile takes a cut or damaged header for the end of the archive.
        stream.seek(archive.offset)
        if stream.read(2 * tarfile.BLOCKSIZE) != bytes(2 * tarfile.BLOCKSIZE):
            last = f" after {files[-1].path!r}" if files else ""
            raise BadBundle(f"the bundle is cut short or damaged{last}", _CUT)
    check_distinct(file.path for file in files)
    return files


def _check_member(member: tarfile.TarInfo, name: str, total: int) -> None:
    if member.isdir() and name in ("", "."):
        return
    if fault := path_fault(name, _MAX_NAME_BYTES):
        raise BadBundle(f"{name[:300]!r} in the bundle {fault}")
    if member.issym() or member.islnk():
        raise BadBundle(f"{name!r} in the bundle is a link", "pack the file that it points to")
    if member.issparse() or member.size < 0:
        raise BadBundle(f"{name!r} in the bundle is a sparse file", "pack it without --sparse")
    if not member.isreg() and not member.isdir():
        raise BadBundle(f"{name!r} in the bundle is a device or another special file")
    if member.isreg() and member.offset_data + member.size > total:
        raise BadBundle(f"the bundle is cut short inside {name!r}", _CUT)


def _read_compressed(source: io.BufferedIOBase) -> bytes:
    try:
        return source.read(1 << 20)
    except (EOFError, OSError, zlib.error, lzma.LZMAError) as error:
        if "Memory usage limit" in str(error):
            message = f"the bundle needs more than {MAX_XZ_MEMORY >> 20} MiB of memory to decompress"
            raise TooLarge(message, "compress it with one of xz's presets") from None
        raise BadBundle(f"the compressed bundle is cut short or damaged: {error}", _CUT) from None


def _long_header() -> TooLarge:
    return TooLarge(f"the bundle has a header of more than {MAX_HEADER_BYTES:,} bytes")


class HeaderReader(io.BufferedReader):
    """tarfile reads an extended header whole, whatever size it claims."""

    def read(self, size: int | None = -1, /) -> bytes:
        if size is None or not 0 <= size <= MAX_HEADER_BYTES:
            raise _long_header()
        return super().read(size)


class _XzFile(io.BufferedIOBase):
    """`lzma.LZMAFile` takes no limit on memory."""

    def __init__(self, path: Path) -> None:
        self._file = path.open("rb")
        self._stream = lzma.LZMADecompressor(lzma.FORMAT_XZ, MAX_XZ_MEMORY)

    def read(self, size: int | None = -1, /) -> bytes:
        while True:
            packed = b""
            if self._stream.eof:  # further streams may follow, after zeros
                packed = self._stream.unused_data.lstrip(b"\0")
                while not packed and (more := self._file.read(1 << 16)):
                    packed = more.lstrip(b"\0")
                if not packed:
                    return b""
                self._stream = lzma.LZMADecompressor(lzma.FORMAT_XZ, MAX_XZ_MEMORY)
            elif self._stream.needs_input and not (packed := self._file.read(1 << 16)):
                raise EOFError("it ends too early")
            if plain := self._stream.decompress(packed, size or -1):
                return plain

    def close(self) -> None:
        self._file.close()
