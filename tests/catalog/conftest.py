import pytest

from catalog import Catalogs


@pytest.fixture
def location(new_database, tmp_path):
    return new_database() or tmp_path / "catalogs"


@pytest.fixture
def catalogs(location):
    opened = Catalogs(location)
    yield opened
    opened.close()
