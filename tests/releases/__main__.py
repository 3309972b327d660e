"""Writes the kept node of this release: `make release-fixture` (docs/upgrading.md)."""

import argparse
import json
import lzma
import shutil
import sys
import tarfile
import tempfile
import time
import tomllib
from pathlib import Path

from msgspec.structs import replace

from federation.backups import packing
from tests.releases.answers import ask
from tests.releases.story import Story
from tests.support.copies import Copy
from tests.support.postgres import Postgres

HERE = Path(__file__).parent
CHECKOUT = HERE.parents[1]
_FORGET_FOLDER = "DELETE FROM catalog_1.counter WHERE name LIKE 'cluster%'"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replace", action="store_true", help="only for a version that is not yet released")
    version = tomllib.loads((CHECKOUT / "pyproject.toml").read_text())["project"]["version"]
    if (HERE / version).exists() and not parser.parse_args().replace:
        sys.exit(f"{version} has its node. Raise the version; if it is not yet released, give REPLACE=1.")
    with tempfile.TemporaryDirectory() as scratch:
        made = write_files(Path(scratch).resolve())
        shutil.rmtree(HERE / version, ignore_errors=True)
        (HERE / version).mkdir()
        for name, content in made.items():
            (HERE / version / name).write_bytes(lzma.compress(content) if name.endswith(".xz") else content)
    print(f"Wrote {HERE / version}")


def write_files(scratch):
    story = Story(scratch)
    story.ceed.ok("backup", scratch / "backup.tar")
    files = {
        "backup.tar.xz": without_folder(scratch / "backup.tar"),
        "nodes.tar.xz": packed(scratch, story.ceed.folder, story.lter.folder),
        "postgresql.sql.xz": as_postgresql(story.ceed.folder, scratch / "moved"),
    }
    questions = {"commands": story.commands, "paths": story.paths, "tokens": story.tokens}
    kept = {
        "time": time.time(),
        "names": story.names,
        "waiting_review": story.waiting_review,
        "questions": questions,
        "answers": ask(story.ceed, **questions),
    }
    files["answers.json"] = json.dumps(kept, indent=1, ensure_ascii=False).encode() + b"\n"
    for name, content in files.items():
        for trace in (scratch, CHECKOUT):
            assert str(trace).encode() not in content, f"{name} would hold {trace}"
    return files


def without_folder(backup):
    """The label names the folder that the node had on this machine."""
    label = replace(packing.read_label(backup), folder=None)
    with tempfile.TemporaryFile() as out, tempfile.TemporaryFile() as manifest:
        packer = packing.Packer(out, manifest, label, lambda _: None)
        for member in packing.members(backup):
            if member.path not in (packing.LABEL, packing.MANIFEST):
                packer.add(member.path, member.size, member.chunks())
        packer.finish()
        out.seek(0)
        return out.read()


def unowned(member):
    return member.replace(uid=0, gid=0, uname="", gname="", deep=False)


def packed(scratch, *folders):
    with tarfile.open(scratch / "nodes.tar", "w") as tar:
        for folder in folders:
            tar.add(folder, folder.name, filter=unowned)
    return (scratch / "nodes.tar").read_bytes()


def as_postgresql(folder, copy):
    with Postgres() as postgres:
        url = postgres.new_database()
        Copy(shutil.copytree(folder, copy)).ok("database", "move", url)
        postgres.client("psql", url, "--command", _FORGET_FOLDER)
        return postgres.client("pg_dump", url, "--no-owner", "--no-privileges")


if __name__ == "__main__":
    main()
