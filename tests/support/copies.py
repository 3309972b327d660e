"""Nodes whose folders a test did not make with `init`, and a server for them that starts no work."""

import asyncio
import itertools
import threading
from contextlib import contextmanager

from aiohttp import web

from catalog.rest import SERVER_OPTIONS
from federation.node import Node
from federation.server import build_app
from federation.settings import load_settings
from tests.support.nodes import Site, sheaf


class Copy(Site):
    def __init__(self, folder):
        settings = load_settings(folder)
        self.folder, self.name, self.url = folder, settings.name, settings.url
        self.database, self.dump, self.server = settings.database, folder / "dump", None
        self._inputs = (folder.with_name(f"{folder.name}-more-{n}") for n in itertools.count())


def restore(backup, folder, database=None):
    return sheaf("restore", backup, folder, "--json", *(["--database", database] if database else []))


def restored(backup, folder, database=None):
    result = restore(backup, folder, database)
    assert result.status == 0, result.err
    return Copy(folder)


@contextmanager
def answering(site, port=0):
    """Serves the routes from this process, so that they share its clock. No job runs."""
    with Node(site.folder) as node, asyncio.Runner() as runner:
        loop, app = runner.get_loop(), web.AppRunner(build_app(node), **SERVER_OPTIONS)
        runner.run(app.setup())
        runner.run(web.TCPSite(app, "127.0.0.1", port).start())
        thread = threading.Thread(target=loop.run_forever)
        thread.start()
        public, site.url = site.url, f"http://127.0.0.1:{app.addresses[0][1]}"
        try:
            yield site
        finally:
            site.url = public
            loop.call_soon_threadsafe(loop.stop)
            thread.join()
            runner.run(app.cleanup())
