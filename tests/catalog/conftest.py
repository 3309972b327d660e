from contextlib import closing

import pytest

from catalog import Catalogs
from tests.catalog.serving import new_catalog, serving


@pytest.fixture
def location(new_database, tmp_path):
    return new_database() or tmp_path / "catalogs"


@pytest.fixture
def catalogs(location):
    opened = Catalogs(location)
    yield opened
    opened.close()


@pytest.fixture
def server(catalogs):
    with serving(catalogs) as url:
        yield url


@pytest.fixture
def owner(server):
    """A new catalog, as its owner calls it."""
    return new_catalog(server)


@pytest.fixture
def sqlite_owner(tmp_path):
    """The same, for tests that do not depend on the database."""
    with closing(Catalogs(tmp_path / "alone")) as catalogs, serving(catalogs) as url:
        yield new_catalog(url)


@pytest.fixture
def twins(sqlite_owner, postgres):
    """A new catalog on each database."""
    with closing(Catalogs(postgres.new_database())) as catalogs, serving(catalogs) as url:
        yield sqlite_owner, new_catalog(url)
