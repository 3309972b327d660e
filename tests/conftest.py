import gc
import os
import shutil
from contextlib import ExitStack, closing
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from tests.support.mail import MailServer
from tests.support.nodes import Site
from tests.support.postgres import Postgres
from tests.support.web import WebServer

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_configure():
    # No test can see whether a sync reached a disk, so none need wait for one.
    if Path("/dev/shm").is_dir() and shutil.disk_usage("/dev/shm").free > 8 << 30:
        os.environ.setdefault("PYTEST_DEBUG_TEMPROOT", "/dev/shm")


def pytest_collection_finish():
    gc.freeze()  # commands run in this process, and their collections need not walk every imported module


@pytest.fixture(scope="session")
def postgres():
    with Postgres() as server:
        yield server


@pytest.fixture(scope="session")
def s3():
    from tests.support.s3 import S3

    with closing(S3()) as server:
        yield server


@pytest.fixture(params=["sqlite", "postgresql"])
def new_database(request):
    """Runs a test on both databases. A call gives the URL of an empty database, or None for SQLite."""
    if request.param == "sqlite":
        return lambda: None
    return request.getfixturevalue("postgres").new_database


@pytest.fixture(scope="session")
def shared_data():
    """Real public files that are kept beside the checkout, not in it."""
    folder = Path(__file__).resolve().parents[2] / "shared/data"
    if not folder.is_dir():
        pytest.skip("the real files in ../shared/data are absent")
    return folder


def _sites(tmp_path, new_database):
    made = []

    def new_site(name):
        made.append(Site(tmp_path / f"{name.lower()}{len(made)}", name, new_database()))
        return made[-1]

    yield new_site
    with ExitStack() as stack:
        for site in made:
            stack.callback(site.stop)


@pytest.fixture
def new_site(tmp_path, new_database):
    """Makes nodes. A test that uses it runs on both databases."""
    yield from _sites(tmp_path, new_database)


@pytest.fixture
def new_sqlite_site(tmp_path):
    """Makes nodes for tests that do not depend on the database."""
    yield from _sites(tmp_path, lambda: None)


@pytest.fixture
def site(new_site):
    return new_site("CEED")


@pytest.fixture
def sqlite_site(new_sqlite_site):
    return new_sqlite_site("CEED")


@pytest.fixture
def web_server():
    with ExitStack() as stack:
        yield lambda answer: stack.enter_context(closing(WebServer(answer)))


@pytest.fixture
def mail_server(tmp_path):
    with closing(MailServer(tmp_path).start()) as server:
        yield server
