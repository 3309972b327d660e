"""Seals a submission: names it, lists its files in its metadata, and packs it as an ADO."""

import hashlib
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import formats
from accession import tars
from accession.bag import BagWriter
from accession.errors import TooLarge
from accession.holdings.changes import Version
from accession.names import Name, stamp_time
from accession.payload import PayloadFile
from accession.state import format_time
from accession.stores.handle import Ado
from accession.submission import Submission, check_complete
from formats import DataFile, bkm, vocabulary

ADO_FORMAT = 1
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
    return version._replace(fingerprint=hashlib.sha256(bkm.write(content)).hexdigest())


def payload_of(ado: Ado, sealed_files: Sequence[DataFile]) -> list[PayloadFile]:
    """The data files inside an ADO, to be checked against its sealed metadata as they are read."""
    members = {member.path.partition("/")[2]: member for member in tars.list_files(ado)}
    return [replace(members[it.path], path=it.path, checksums={"sha256": it.sha256}) for it in sealed_files]
