"""WebDAV clients: plain requests, and Debian's rclone and litmus."""

import os
import subprocess
from urllib.parse import quote, unquote

from lxml import etree

from tests.support.nodes import bkm_text
from tests.support.programs import program


class Dav:
    """One user's requests. Without a password, a visitor's."""

    def __init__(self, site, name=None, password=None):
        self.site = site
        self.auth = password and (name, password)

    def __call__(self, method, path, status=None, data=None, **headers):
        sent = {name.replace("_", "-"): value for name, value in headers.items()}
        reply = self.site.request(method, f"/dav/{quote(path)}", headers=sent, data=data, auth=self.auth)
        assert reply.status_code == status if status else reply.ok, (reply.status_code, reply.text)
        return reply

    def read(self, path):
        return self("GET", path).content

    def names(self, path=""):
        hrefs = etree.fromstring(self("PROPFIND", path, 207, Depth="1").content).findall("*/{DAV:}href")
        return sorted(unquote(it.text.removeprefix(hrefs[0].text)) for it in hrefs[1:])

    def transfer(self, method, source, target, status=None, **headers):
        return self(method, source, status, Destination=f"{self.site.url}/dav/{quote(target)}", **headers)

    def draft(self, folder, title="Kelp", files=None):
        self("MKCOL", folder, 201)
        for name, content in {"metadata.bkm": bkm_text(title), **(files or {"table.csv": b"1"})}.items():
            self("PUT", f"{folder}/{name}", 201, content)

    def seal(self, folder):
        return self("MKCOL", f"{folder}/_seal", 201).json()

    def status(self, folder):
        return self.read(f"{folder}/_status.txt").decode()


def run(name, *words, folder, **variables):
    """With none of the user's own settings or proxies."""
    environment = {"PATH": os.environ["PATH"], "HOME": str(folder), **variables}
    command = [program(name), *map(str, words)]
    return subprocess.run(
        command, cwd=folder, env=environment, capture_output=True, text=True, errors="replace", timeout=120
    )


def rclone(dav, folder):
    """Gives a function that runs rclone with the remote `node:`."""
    remote = {"TYPE": "webdav", "URL": f"{dav.site.url}/dav/"}
    if dav.auth:
        hidden = run("rclone", "obscure", dav.auth[1], folder=folder).stdout.strip()
        remote |= {"USER": dav.auth[0], "PASS": hidden}
    variables = {f"RCLONE_CONFIG_NODE_{name}": value for name, value in remote.items()}

    def command(*words, fails=False):
        done = run("rclone", *words, "--retries", 1, folder=folder, **variables)
        assert bool(done.returncode) == fails, done.stderr
        return done.stderr if fails else done.stdout

    return command
