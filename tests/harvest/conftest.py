from contextlib import ExitStack

import pytest

from harvest.sources import oai_client
from harvest.transport import fetcher
from tests.support.ftp import serving_ftp


@pytest.fixture(autouse=True)
def short_pauses(monkeypatch):
    """As many attempts as in use, without the waits between them."""
    monkeypatch.setattr(fetcher, "RETRY_PAUSES", (0,) * len(fetcher.RETRY_PAUSES))
    monkeypatch.setattr(oai_client, "_REREAD_PAUSES", (0,) * len(oai_client._REREAD_PAUSES))


@pytest.fixture
def add_feed(web_server):
    """Serves `answer`, adds it to a site as an OAI-PMH peer, and returns its server."""

    def add(site, answer, *options, name="feed"):
        server = web_server(answer)
        site.ok("peer", "add", name, f"{server.url}/oai", "--kind", "oai", *options)
        return server

    return add


@pytest.fixture
def ftp_server():
    with ExitStack() as stack:
        yield lambda folder: stack.enter_context(serving_ftp(folder))
