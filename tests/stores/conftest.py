"""Views of a store from outside the node, the same for a folder and a bucket."""

from contextlib import contextmanager

import pytest


class Place:
    def names(self):
        return sorted(key.rpartition("/")[2] for key in self.keys())

    def key_of(self, receipt):
        (key,) = (it for it in self.keys() if it.endswith(f"{receipt['accession']}.tar"))
        return key

    def flip_bit(self, receipt, at=1_030):
        content = bytearray(self.read(key := self.key_of(receipt)))
        content[at] ^= 1
        self.write(key, bytes(content))

    def lose(self, receipt):
        self.delete(self.key_of(receipt))


class Folder(Place):
    def __init__(self, root):
        self.root = root
        self.settings = {"kind": "folder", "path": str(root)}

    def keys(self):
        return [str(it.relative_to(self.root)) for it in self.root.rglob("*") if it.is_file()]

    def read(self, key):
        return (self.root / key).read_bytes()

    def write(self, key, content):
        (self.root / key).write_bytes(content)

    def delete(self, key):
        (self.root / key).unlink()

    @contextmanager
    def down(self):
        """As an unmounted disk: the folder is there, and empty."""
        away = self.root.rename(self.root.with_name("unmounted"))
        self.root.mkdir()
        yield
        self.root.rmdir()
        away.rename(self.root)


class Bucket(Place):
    def __init__(self, s3):
        from tests.support.s3 import KEYS

        self.s3, self.name = s3, s3.new_bucket()
        self.settings = {"kind": "s3", "bucket": self.name, "prefix": "a/b", "endpoint": s3.endpoint, **KEYS}

    def keys(self):
        listed = self.s3.client.list_objects_v2(Bucket=self.name).get("Contents", [])
        return [it["Key"].removeprefix("a/b/") for it in listed if "/.sheaf/" not in it["Key"]]

    def read(self, key):
        return self.s3.client.get_object(Bucket=self.name, Key=f"a/b/{key}")["Body"].read()

    def write(self, key, content):
        self.s3.client.put_object(Bucket=self.name, Key=f"a/b/{key}", Body=content)

    def delete(self, key):
        self.s3.client.delete_object(Bucket=self.name, Key=f"a/b/{key}")

    @contextmanager
    def down(self):
        self.s3.is_down = True
        try:
            yield
        finally:
            self.s3.is_down = False


@pytest.fixture
def bucket(s3):
    yield Bucket(s3)
    s3.on_request = lambda method, path: None


@pytest.fixture(params=["folder", "s3"])
def vault(request, tmp_path):
    return Folder(tmp_path / "vault") if request.param == "folder" else request.getfixturevalue("bucket")


def with_store(site, place, name="vault", **settings):
    return site.configure(**{f"stores.{name}": place.settings}, **settings)


def archive_of(site):
    return Folder(site.folder / "archive")


def files_of(*receipts):
    """What a store must hold for these versions."""
    return sorted({name for it in receipts for name in (f"{it['accession']}.tar", f"{it['name']}.state.bkm")})


def states(site, receipt):
    return {it["store"]: it["state"] for it in site.ok("store", "replicas", receipt["accession"])}


def verify(site, *options):
    """The exit status, and the counts."""
    result = site.run("verify", "--json", *options)
    return result.status, *(result.json[name] for name in ("checked", "damaged", "repaired"))
