from contextlib import ExitStack

import psycopg
import pytest

from tests.stores.conftest import bucket, with_store  # noqa: F401 - a fixture
from tests.support.cluster import Member
from tests.support.nodes import Site


@pytest.fixture
def stopping():
    with ExitStack() as stack:
        yield lambda site: (stack.callback(site.stop), site)[1]


@pytest.fixture
def first(tmp_path, postgres, bucket, stopping):  # noqa: F811
    """A node that could be shared, and is not yet."""
    site = with_store(
        Site(tmp_path / "first", "CEED", postgres.new_database()), bucket, default_store="vault"
    )
    return stopping(site)


@pytest.fixture
def join(tmp_path, stopping):
    def new_member(first, name="second"):
        first.ok("cluster", "apply")
        return stopping(Member(first, tmp_path / name))

    return new_member


def serve(*sites):
    for site in sites:
        site.start()
    return [site.serve() for site in sites]


def sql(site, statement):
    """In the schema of the holdings."""
    with psycopg.connect(site.database, autocommit=True) as connection:
        ((schema,),) = connection.execute("SELECT schemaname FROM pg_tables WHERE tablename = 'job'")
        connection.execute(f"SET search_path = {schema}")
        cursor = connection.execute(statement)
        return cursor.fetchall() if cursor.description else None


def parked(place):
    return [it for it in place.keys() if it.startswith("work/")]  # noqa: SIM118 - it is no dictionary
