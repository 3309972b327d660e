import pytest

OWNER, READER, OTHER, ADMIN = (f"{it}@example.org" for it in ("owner", "reader", "other", "admin"))


def add_people(site):
    """Their tokens, by address."""
    return {it: site.token(it, *["--admin"] * (it == ADMIN)) for it in (OWNER, READER, OTHER, ADMIN)}


@pytest.fixture
def tokens(site):
    return add_people(site)
