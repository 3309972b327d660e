"""Further folders of a node, each with a port of its own."""

import shutil
import subprocess

from tests.support.nodes import SHEAF, Site
from tests.support.ports import free_port

FILES = ("sheaf.toml", "signing.key", "rules.toml")


class Member(Site):
    """A new folder with the first one's files. `url` is its own address, and not the node's."""

    def __init__(self, first, folder):
        vars(self).update(vars(first), folder=folder, dump=folder / "dump", server=None)
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        folder.mkdir(exist_ok=True)
        self.copy_from(first)

    def copy_from(self, other):
        for name in FILES:
            if (other.folder / name).exists():
                shutil.copy(other.folder / name, self.folder / name)

    def start(self):
        command = [SHEAF, "-C", self.folder, "serve", "--port", str(self.port)]
        with (self.folder / "serve.log").open("ab") as log:
            self.server = subprocess.Popen(command, stdout=log, stderr=log)
