"""Seals a submission: names it, lists its files in its metadata, and packs it as an ADO."""

import hashlib
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import formats
from accession import tars
from accession.bag import ADO_FORMAT, BagWriter, Fixity, ado_format
from accession.errors import Damaged, TooLarge
from accession.holdings.changes import Version
from accession.names import Name, parse_name, stamp_time
from accession.payload import PayloadFile
from accession.state import format_time
from accession.stores.handle import Ado
from accession.submission import Submission, check_complete
from catalog.errors import refuse_newer
from formats import DataFile, FormatError, Metadata, bkm, vocabulary

MAX_SEALED_BYTES = 64 << 20


def write_ado(path: Path, name: Name, submission: Submission) -> Version:
    check_complete(submission)
    assert name.version and submission.metadata
    time = stamp_time(name.version)
    with path.open("xb") as out:
        bag = BagWriter(out, str(name), int(time.timestamp()))
        files = vocabulary.file_parameters(bag.add_payload(submission.files, submission.progress))
        content = submission.metadata.plus(files)
        complete = content.plus(
            [
                vocabulary.ACCESSION.parameter(str(name)),
                vocabulary.PERSISTENT_NAME.parameter(name.persistent),
                vocabulary.REPOSITORY.parameter(name.repository),
                vocabulary.DEPOSITED.parameter(format_time(time)),
            ]
        )
        sealed = bkm.write(complete)
        if len(sealed) > MAX_SEALED_BYTES:
            raise TooLarge(
                f"the metadata and the list of files come to more than {MAX_SEALED_BYTES >> 20} MiB"
            )
        fixity = bag.finish(
            {"metadata.bkm": sealed, "metadata.ttl": formats.write("turtle", complete)},
            {"External-Identifier": str(name), "Sheaf-ADO-Version": str(ADO_FORMAT)},
        )
    version = Version.of(str(name), name.version, sealed, complete, fixity)
    return version._replace(fingerprint=_fingerprint(content))


def read_ado(ado: Ado, accession: str, fixity: Fixity) -> Version:
    """The version that an ADO holds. Its metadata is checked against its manifest; its data is not read."""
    members = {member.path: member for member in tars.list_files(ado)}

    def tag_file(name: str) -> bytes:
        member = members.get(f"{accession}/{name}")
        if member is None or member.size > MAX_SEALED_BYTES:
            raise Damaged(f"it has no {name}")
        return b"".join(member.chunks())

    refuse_newer(f"the ADO {accession}", ado_format(tag_file("bag-info.txt")), ADO_FORMAT)
    sealed = tag_file("metadata.bkm")
    if f"{hashlib.sha256(sealed).hexdigest()}  metadata.bkm\n".encode() not in tag_file(
        "tagmanifest-sha256.txt"
    ):
        raise Damaged("its metadata.bkm does not have the checksum that its manifest gives")
    try:
        metadata = bkm.read_sealed(sealed)
    except FormatError as error:
        raise Damaged(f"its metadata.bkm is malformed: {error}") from None
    if metadata.value(vocabulary.ACCESSION) != accession:
        raise Damaged("its metadata.bkm is that of another version")
    return Version.of(accession, parse_name(accession).version or "", sealed, metadata, fixity)


def fingerprint_of(sealed: Metadata) -> str:
    """As `write_ado` gives it: of all that the depositor sent."""
    return _fingerprint(sealed.without_package("sys").plus(vocabulary.file_parameters(sealed.files)))


def _fingerprint(content: Metadata) -> str:
    return hashlib.sha256(bkm.write(content)).hexdigest()


def payload_of(ado: Ado, sealed_files: Sequence[DataFile]) -> list[PayloadFile]:
    """The data files inside an ADO, to be checked against its sealed metadata as they are read."""
    members = {member.path.partition("/")[2]: member for member in tars.list_files(ado)}
    return [replace(members[it.path], path=it.path, checksums={"sha256": it.sha256}) for it in sealed_files]
