import base64
import gzip
import hashlib
import lzma
import random
import tarfile
import zlib
from concurrent.futures import ThreadPoolExecutor

from tests.limits.table import trial, wait
from tests.support.nodes import bkm_text

TUS = {"Tus-Resumable": "1.0.0"}
END = bytes(2 * tarfile.BLOCKSIZE)


def member(name, content=b"", **fields):
    header = tarfile.TarInfo(name)
    header.size = len(content)
    for field, value in fields.items():
        setattr(header, field, value)
    return header.tobuf(tarfile.PAX_FORMAT) + content + bytes(-len(content) % tarfile.BLOCKSIZE)


def bundle(files, metadata=None):
    manifest = "".join(f"{hashlib.sha256(content).hexdigest()}  {name}\n" for name, content in files.items())
    tags = {"manifest-sha256.txt": manifest, "metadata.bkm": metadata or bkm_text("Kelp")}
    members = files | {name: text.encode() for name, text in tags.items()}
    return b"".join(member(f"bundle/{name}", content) for name, content in members.items()) + END


def send(rig, content):
    return rig.http("POST", "/api/deposits", data=content)


def begin_upload(rig, length=10, **headers):
    return rig.http("POST", "/api/uploads", headers=TUS | {"Upload-Length": str(length)} | headers)


@trial("Files in a deposit", "accession.payload:MAX_FILES", soak=True)
def files(rig, count):
    return send(rig, bundle({f"data/{it}": b"" for it in range(count)}))


@trial("A metadata file or manifest", "accession.submission:MAX_TAG_FILE_BYTES", at_value=False)
def metadata_file(rig, size):
    return rig.run("deposit", rig.file("1"), "--metadata", rig.file(size))


@trial("Sealed metadata, with the list of files", "accession.ado:MAX_SEALED_BYTES", at_value=False, soak=True)
def sealed_metadata(rig, size):
    metadata = bkm_text("Kelp", description="x" * (size - 500))  # the node's own parameters take it past
    return send(rig, bundle({"data/a": b"1"}, metadata))


@trial("A bundle sent over HTTP", at_value=False)
def bundle_size(rig, size):
    assert begin_upload(rig, size).code == "too-large"
    return rig.announce("POST", "/api/deposits", size)


@trial("Files and folders in a bundle", "accession.tars:MAX_MEMBERS", at_value=False, soak=True)
def members(rig, count):
    return send(rig, member("folder", type=tarfile.DIRTYPE) * count + END)


@trial("An extended tar header", "accession.tars:MAX_HEADER_BYTES", at_value=False)
def tar_header(rig, size):
    halves = (tarfile.TarInfo.create_pax_global_header({it: "x" * (size // 2)}) + member(it) for it in "ab")
    assert send(rig, b"".join(halves) + END).code == "too-large"  # global ones add up
    return send(rig, member("a", pax_headers={"comment": "x" * size}) + END)


@trial(
    "Expansion of a compressed bundle, in any case",
    "accession.tars:EXPANSION_ALLOWANCE",
    at_value=False,
    says="200 times",
)
def expansion(rig, size):
    return send(rig, gzip.compress(bytes(1 << 20)) * (size >> 20) + gzip.compress(bytes(size % (1 << 20))))


@trial("Expansion of a compressed bundle, if that is more", "accession.tars:MAX_EXPANSION", at_value=False)
def expansion_ratio(rig, times):
    zeros = gzip.compress(bytes(1 << 20)) * 80
    noise = random.Random(0).randbytes((80 << 20) // times - len(zeros))
    return send(rig, zeros + gzip.compress(noise))


@trial("Memory to decompress xz", "accession.tars:MAX_XZ_MEMORY", at_value=False)
def xz_memory(rig, size):
    # The .xz format, 3.1 and 5.3.1: the block's header ends in its CRC, and names the dictionary in one byte.
    packed = bytearray(lzma.compress(bundle({"data/a": b"1"}), preset=0))
    packed[16] = 2 * (size.bit_length() - 13)
    packed[20:24] = zlib.crc32(packed[12:20]).to_bytes(4, "little")
    return send(rig, bytes(packed))


@wait(
    "Silence while a bundle, the deposit form or a WebDAV file is sent",
    "federation.api.bodies:SILENCE_SECONDS",
)
def silent_bundle(rig, _):
    token, form = rig.user["token"], {"Content-Type": "multipart/form-data; boundary=b"}
    rig.http("MKCOL", f"/dav/{rig.name}")
    doors = [("POST", "/api/deposits"), ("PUT", f"/dav/{rig.name}/a"), ("POST", "/deposit")]
    with ThreadPoolExecutor(len(doors)) as threads:
        outcomes = list(threads.map(lambda door: rig.announce(*door, 10, token, form), doors))
    assert [it.message for it in outcomes if "nothing came" not in it.message.lower()] == []
    return outcomes[0]


@trial("Unfinished resumable uploads of a user", "federation.uploads:MAX_OPEN_UPLOADS")
def open_uploads(rig, count):
    return rig.repeat(count, lambda: begin_upload(rig))


@trial("`Upload-Metadata`", "federation.api.uploads:MAX_METADATA_CHARACTERS")
def upload_metadata(rig, size):
    value = base64.b64encode(bytes(2_970)).decode()
    return begin_upload(rig, **{"Upload-Metadata": f"{'k' * (size - len(value) - 1)} {value}"})


@wait("Silence in a resumable upload", "federation.api.uploads:SILENCE_SECONDS")
def silent_upload(rig, _):
    begin_upload(rig)
    (upload,) = rig.http("GET", "/api/uploads").document
    headers = TUS | {"Upload-Offset": "0", "Content-Type": "application/offset+octet-stream"}
    refusal = rig.announce("PATCH", f"/api/uploads/{upload['id']}", 10, headers=headers)
    assert rig.http("GET", "/api/uploads").document[0]["offset"] == 1
    return refusal
