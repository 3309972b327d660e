"""Writes a BagIt bag as a reproducible tar, in one pass over the data (docs/ado.md)."""

import hashlib
import re
import tarfile
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import BinaryIO

from accession.errors import BadBundle
from accession.payload import PayloadFile
from formats import DataFile

ADO_FORMAT = 1

# 0.97, because under 1.0 validators disagree on how to spell a name that contains "%".
_DECLARATION = b"BagIt-Version: 0.97\nTag-File-Character-Encoding: UTF-8\n"


@dataclass(frozen=True, slots=True)
class Fixity:
    size: int
    sha256: str


class BagWriter:
    """Call `add_payload`, then `finish`. Tag files come last, as they list the data's checksums."""

    def __init__(self, out: BinaryIO, folder: str, mtime: int = 0) -> None:
        self._out = out
        self._folder = folder
        self._mtime = mtime
        self._hash = hashlib.sha256()
        self._size = 0
        self._payload: list[DataFile] = []

    def add_payload(self, files: Iterable[PayloadFile], progress: Callable[[int], None]) -> list[DataFile]:
        self._payload = [self._add_data(file, progress) for file in sorted(files, key=lambda file: file.path)]
        return self._payload

    def finish(self, metadata_files: Mapping[str, bytes], info: Mapping[str, str]) -> Fixity:
        oxum = f"{sum(file.size for file in self._payload)}.{len(self._payload)}"
        fields = {**info, "Payload-Oxum": oxum}
        tags = {
            **metadata_files,
            "bagit.txt": _DECLARATION,
            "bag-info.txt": "".join(f"{name}: {value}\n" for name, value in sorted(fields.items())).encode(),
            "manifest-sha256.txt": _manifest({file.path: file.sha256 for file in self._payload}),
        }
        tags["tagmanifest-sha256.txt"] = _manifest(
            {name: hashlib.sha256(content).hexdigest() for name, content in tags.items()}
        )
        for name, content in sorted(tags.items()):
            self._write(self._header(name, len(content)) + content)
            self._pad(tarfile.BLOCKSIZE)
        self._write(bytes(2 * tarfile.BLOCKSIZE))
        return Fixity(self._size, self._hash.hexdigest())

    def _add_data(self, file: PayloadFile, progress: Callable[[int], None]) -> DataFile:
        hashes = {algorithm: hashlib.new(algorithm) for algorithm in {"sha256", *file.checksums}}
        self._write(self._header(file.path, file.size))
        for chunk in file.chunks():
            for running in hashes.values():
                running.update(chunk)
            self._write(chunk)
            progress(len(chunk))
        self._pad(tarfile.BLOCKSIZE)
        for algorithm, promised in file.checksums.items():
            check_checksum(file.path, algorithm, promised, hashes[algorithm].hexdigest())
        return DataFile(file.path, file.size, hashes["sha256"].hexdigest())

    def _header(self, path: str, size: int) -> bytes:
        member = tarfile.TarInfo(f"{self._folder}/{path}")
        member.size, member.mtime, member.mode = size, self._mtime, 0o644
        return member.tobuf(tarfile.PAX_FORMAT, "utf-8")

    def _pad(self, multiple: int) -> None:
        self._write(bytes(-self._size % multiple))

    def _write(self, data: bytes) -> None:
        self._out.write(data)
        self._hash.update(data)
        self._size += len(data)


def ado_format(bag_info: bytes) -> int:
    """A bag that does not say is read as the first."""
    stated = re.search(rb"^Sheaf-ADO-Version:[ \t]*(\d{1,9})", bag_info, re.MULTILINE)
    return int(stated[1]) if stated else 1


def check_checksum(path: str, algorithm: str, promised: str, found: str) -> None:
    if promised != found:
        raise BadBundle(
            f"{path!r} has the wrong checksum: its {algorithm} is {found}, the manifest says {promised}",
            "the file is damaged, or was changed after packing",
        )


def _manifest(checksums: Mapping[str, str]) -> bytes:
    return "".join(f"{checksum}  {path}\n" for path, checksum in sorted(checksums.items())).encode()
