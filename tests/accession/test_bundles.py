import bz2
import gzip
import hashlib
import io
import lzma
import subprocess
import tarfile

import bagit
import pytest

from tests.support.nodes import bkm_text, sheaf, write_dataset

DATA = b"x,y\n" + b"1,2\n" * 1000


def bundle(*extra, manifest=None):
    """A good bundle, and further members, each a name or the attributes of a TarInfo."""
    manifest = manifest or f"{hashlib.sha256(DATA).hexdigest()}  data/a.csv\n"
    files = {
        "b/metadata.bkm": bkm_text("Kelp").encode(),
        "b/manifest-sha256.txt": manifest.encode(),
        "b/data/a.csv": DATA,
    }
    out = io.BytesIO()
    with tarfile.open(fileobj=out, mode="w") as archive:
        for member in [*files, *extra]:
            info = tarfile.TarInfo()
            for attribute, value in ({"name": member} if isinstance(member, str) else member).items():
                setattr(info, attribute, value)
            content = files.get(info.name, b"")
            info.size = len(content)
            archive.addfile(info, io.BytesIO(content))
    return out.getvalue()


BAD = {
    "absolute": (lambda: bundle("/tmp/evil"), "'/tmp/evil' in the bundle is an absolute path"),
    "dot-dot": (lambda: bundle("b/data/../../evil"), "'b/data/../../evil' in the bundle leads out"),
    "symlink": (
        lambda: bundle({"name": "b/data/s", "type": tarfile.SYMTYPE, "linkname": "a.csv"}),
        "'b/data/s' in the bundle is a link",
    ),
    "hard link": (
        lambda: bundle({"name": "b/data/h", "type": tarfile.LNKTYPE, "linkname": "b/data/a.csv"}),
        "'b/data/h' in the bundle is a link",
    ),
    "device": (
        lambda: bundle({"name": "b/data/d", "type": tarfile.CHRTYPE}),
        "'b/data/d' in the bundle is a device",
    ),
    "pipe": (
        lambda: bundle({"name": "b/data/p", "type": tarfile.FIFOTYPE}),
        "'b/data/p' in the bundle is a device",
    ),
    "duplicate": (lambda: bundle("b/data/a.csv"), "'b/data/a.csv' is a duplicate"),
    "duplicate in another normal form": (lambda: bundle("b/data/\u00e9", "b/data/e\u0301"), "is a duplicate"),
    "file and folder": (lambda: bundle("b/data/a.csv/x"), "'b/data/a.csv' is both a file and a folder"),
    "unlisted": (lambda: bundle("b/data/more"), "'data/more' is in the bundle but not in its manifest"),
    "outside data": (lambda: bundle("b/notes.txt"), "'notes.txt' in the bundle would not be stored"),
    "missing": (lambda: bundle(manifest="00  data/gone\n"), "'data/gone' is in manifest-sha256.txt but not"),
    "wrong checksum": (lambda: bundle().replace(b"x,y", b"x;y"), "'data/a.csv' has the wrong checksum"),
    "cut in a file": (lambda: bundle()[:4000], "cut short inside 'b/data/a.csv'"),
    "cut between files": (lambda: bundle()[:2048], "cut short or damaged after"),
    "cut gzip": (lambda: gzip.compress(bundle())[:-20], "cut short"),
    "bomb": (lambda: gzip.compress(bundle() + bytes(70 << 20), 6), "decompression bomb"),
    "huge header": (
        lambda: bundle({"name": "b/x", "pax_headers": {"comment": "x" * 100_000}}),
        "a header of more than",
    ),
    "not a tar inside": (lambda: gzip.compress(b"x,y\n" * 999), "not a whole tar"),
}


@pytest.mark.parametrize("case", BAD)
def test_a_bad_bundle_is_refused_by_name_and_nothing_is_stored(sqlite_site, tmp_path, case):
    content, message = BAD[case]
    (tmp_path / "bundle").write_bytes(content())
    assert message in sqlite_site.fails("deposit", tmp_path / "bundle")
    assert sqlite_site.stored_files() == []
    assert sqlite_site.titles() == []


@pytest.mark.parametrize("compress", [bytes, gzip.compress, bz2.compress, lzma.compress])
def test_a_bundle_may_be_compressed(sqlite_site, tmp_path, compress):
    (tmp_path / "bundle").write_bytes(compress(bundle("b/data/._a.csv", "b/.DS_Store")))
    record = sqlite_site.ok("show", sqlite_site.ok("deposit", tmp_path / "bundle")["name"])
    assert record["files"] == [
        {"path": "data/a.csv", "size": len(DATA), "sha256": hashlib.sha256(DATA).hexdigest()}
    ]


def test_a_bag_made_by_other_tools_is_a_bundle(sqlite_site, tmp_path):
    (bag := tmp_path / "bag").mkdir()
    (bag / "50% é.csv").write_bytes(DATA)
    bagit.make_bag(str(bag), checksums=["md5", "sha512"])
    (bag / "metadata.bkm").write_text(bkm_text("Kelp"))
    subprocess.run(["tar", "czf", tmp_path / "bag.tgz", "-C", bag, "."], check=True)
    record = sqlite_site.ok("show", sqlite_site.ok("deposit", tmp_path / "bag.tgz")["name"])
    assert [file["path"] for file in record["files"]] == ["data/50% é.csv"]


def test_changed_metadata_in_a_packed_bundle_is_noticed(sqlite_site, tmp_path):
    path = tmp_path / "bundle.tar"
    sheaf("pack", write_dataset(tmp_path / "in", "Kelp", {"a.csv": DATA}), "-o", path)
    path.write_bytes(path.read_bytes().replace(b"Kelp", b"Help"))
    assert "'metadata.bkm' has the wrong checksum" in sqlite_site.fails("deposit", path)


def test_a_tar_with_a_metadata_file_is_data(sqlite_site, tmp_path):
    folder = write_dataset(tmp_path / "in", "Kelp", {"raw.tar": bundle("/tmp/evil")})
    receipt = sqlite_site.ok("deposit", folder / "raw.tar", "--metadata", folder / "metadata.bkm")
    assert [file["path"] for file in sqlite_site.ok("show", receipt["name"])["files"]] == ["data/raw.tar"]


def test_packing_twice_into_the_folder_itself_gives_the_same_bundle(tmp_path):
    folder = write_dataset(tmp_path / "in", "Kelp")
    first, second = (sheaf("pack", folder, "-o", folder / "bundle.tar", "--json").json for _ in range(2))
    assert first == second
    assert first["files"] == 1
