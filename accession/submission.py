"""What a contributor hands in: metadata and data files, read from paths or from a bundle."""

import hashlib
import io
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import BinaryIO

import formats
from accession import tars
from accession.bag import ADO_FORMAT, BagWriter, Fixity, ado_format, check_checksum
from accession.errors import BadBundle, Invalid, TooLarge
from accession.payload import PayloadFile, check_file_count, collect_files, path_fault
from formats import Finding, FormatError, Metadata, bkm
from formats.detection import METADATA_SUFFIXES

Warn = Callable[[str], None]

MAX_TAG_FILE_BYTES = 64 << 20
_MANIFEST = re.compile(r"(?P<tag>tag)?manifest-(?P<algorithm>md5|sha1|sha256|sha512)\.txt")
_MANIFEST_LINE = re.compile(r"([0-9A-Fa-f]+)[ \t]+\*?(?:\./)?(.+)")
_FINDER_FILE = re.compile(r"(?:^|/)(?:\._[^/]*|\.DS_Store)$")


@dataclass(frozen=True, slots=True)
class Submission:
    """A revision may leave out either part, and then keeps that of the version before."""

    metadata: Metadata | None
    files: Sequence[PayloadFile]
    progress: Callable[[int], None] = lambda size: None  # hears of each piece of data that is packed
    builds_on: str | None = None  # the version that it keeps parts of, which must still be the latest

    @property
    def size(self) -> int:
        return sum(file.size for file in self.files)


def is_bundle(paths: Sequence[Path], metadata_file: Path | None) -> bool:
    """A lone tar without a metadata file is a bundle; with one, it is data."""
    return len(paths) == 1 and not metadata_file and paths[0].is_file() and tars.looks_like_tar(paths[0])


def read_paths(paths: Sequence[Path], metadata_file: Path | None, warn: Warn) -> Submission:
    """Without a metadata file, take the `metadata.*` in a lone folder or among the paths."""
    if metadata_file is None:
        nearby = paths[0].iterdir() if len(paths) == 1 and paths[0].is_dir() else paths
        by_name = {path.name: path for path in nearby}
        if name := metadata_among(by_name):
            metadata_file = by_name[name]
    metadata = None
    if metadata_file:
        metadata = read_metadata(read_limited(metadata_file), str(metadata_file), warn)
    return Submission(metadata, collect_files(paths, leave_out=metadata_file))


def read_limited(path: Path, name: str | None = None) -> bytes:
    with path.open("rb") as stream:
        content = stream.read(MAX_TAG_FILE_BYTES + 1)
    _check_tag_size(name or str(path), len(content))
    return content


def read_bundle(path: Path, scratch: Path, warn: Warn) -> Submission:
    """Check all but the data's checksums, which are checked as the data is copied."""
    members = _inside_top_folder(tars.list_files(tars.decompressed(path, scratch)))
    if "bag-info.txt" in members and (stated := ado_format(_content(members["bag-info.txt"]))) > ADO_FORMAT:
        raise BadBundle(
            f"the ADO has format {stated}; this release reads up to {ADO_FORMAT}", "upgrade Sheaf"
        )
    promised = _read_manifests(members)
    members = {name: it for name, it in members.items() if name in promised or not _FINDER_FILE.search(name)}
    metadata_name = metadata_among(members)
    files = []
    for name, member in members.items():
        if name.startswith("data/"):
            if fault := path_fault(name):
                raise BadBundle(f"{name[:300]!r} in the bundle {fault}")
            if name not in promised:
                raise BadBundle(f"{name!r} is in the bundle but not in its manifest")
            files.append(replace(member, path=name, checksums=promised[name]))
        elif _MANIFEST.fullmatch(name) or name in (
            metadata_name,
            "metadata.ttl",
            "bagit.txt",
            "bag-info.txt",
        ):
            for algorithm, checksum in promised.get(name, {}).items():
                found = hashlib.new(algorithm, _content(member)).hexdigest()
                check_checksum(name, algorithm, checksum, found)
        else:
            raise BadBundle(f"{name!r} in the bundle would not be stored", "move it into data/")
    check_file_count(len(files))
    if metadata_name is None:
        return Submission(None, files)
    return Submission(read_metadata(_content(members[metadata_name]), metadata_name, warn), files)


def write_bundle(submission: Submission, out: BinaryIO) -> Fixity:
    bag = BagWriter(out, "bundle")
    bag.add_payload(submission.files, submission.progress)
    return bag.finish({"metadata.bkm": bkm.write(submission.metadata)} if submission.metadata else {}, {})


def check_complete(submission: Submission) -> None:
    if submission.metadata is None:
        raise Invalid(
            "the deposit has no metadata",
            "give --metadata FILE or put metadata.bkm in the folder; `sheaf template` prints a form",
        )
    if not submission.files:
        raise Invalid("the deposit has no data files")


def metadata_among(names: Iterable[str]) -> str | None:
    spellings = {name.lower(): name for name in sorted(names)}
    wanted = (f"metadata{suffix}" for suffix in METADATA_SUFFIXES)
    return next((spellings[name] for name in wanted if name in spellings), None)


def read_metadata(content: bytes, name: str, warn: Warn) -> Metadata:
    def note(finding: Finding) -> None:
        warn(f"{name}: {finding}")

    try:
        metadata = formats.read_metadata(content, name, warn=note, for_deposit=True)
    except FormatError as error:
        raise FormatError(error.code, f"{name}: {error.message}", error.hint, error.findings) from None
    own = metadata.without_package("sys")
    if own != metadata:
        warn(f"{name}: the sys parameters are left out, as the node writes its own")
    return own


def _inside_top_folder(files: Sequence[PayloadFile]) -> dict[str, PayloadFile]:
    manifests = [file.path for file in files if _is_payload_manifest(file.path.rpartition("/")[2])]
    if not manifests:
        raise BadBundle(
            "the tar is not a bundle: it has no manifest-sha256.txt",
            "make one with `sheaf pack`, or give --metadata to deposit the tar as a data file",
        )
    top = "".join(min(manifests, key=lambda path: path.count("/")).rpartition("/")[:2])
    for file in files:
        if not file.path.startswith(top) and not _FINDER_FILE.search(file.path):
            raise BadBundle(f"{file.path!r} lies outside the bundle's folder {top!r}")
    return {file.path.removeprefix(top): file for file in files if file.path.startswith(top)}


def _is_payload_manifest(name: str) -> bool:
    match = _MANIFEST.fullmatch(name)
    return bool(match and not match["tag"])


def _read_manifests(members: Mapping[str, PayloadFile]) -> dict[str, dict[str, str]]:
    """The checksums that the manifests promise, by path and algorithm."""
    promised: dict[str, dict[str, str]] = {}
    for name, member in members.items():
        if not (manifest := _MANIFEST.fullmatch(name)):
            continue
        lines = io.TextIOWrapper(io.BytesIO(_content(member)), "utf-8-sig", "replace")
        for number, raw in enumerate(lines, 1):
            if not (line := raw.strip()):
                continue
            if not (match := _MANIFEST_LINE.fullmatch(line)):
                raise BadBundle(f"{name}, line {number}: expected a checksum and a path")
            checksum, path = match[1].lower(), match[2]
            if path not in members:
                path = path.replace("%25", "%")  # as BagIt 1.0 spells it
            if path not in members:
                raise BadBundle(f"{path[:300]!r} is in {name} but not in the bundle")
            if promised.setdefault(path, {}).setdefault(manifest["algorithm"], checksum) != checksum:
                raise BadBundle(f"{name}, line {number}: {path!r} is listed with two checksums")
    return promised


def _content(member: PayloadFile) -> bytes:
    _check_tag_size(member.path, member.size)
    return b"".join(member.chunks())


def _check_tag_size(name: str, size: int) -> None:
    if size > MAX_TAG_FILE_BYTES:
        raise TooLarge(f"{name} is larger than {MAX_TAG_FILE_BYTES >> 20} MiB, the limit for metadata")
