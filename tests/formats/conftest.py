import pytest
from lxml import etree

from formats.bkm import payload
from tests.support.schemas import schema_parser


@pytest.fixture(scope="session")
def schemas(shared_data):
    parser = schema_parser(shared_data)
    paths = {"dc": "oai_dc.xsd", "datacite": "datacite-kernel-4/metadata.xsd"}
    found = {
        name: etree.XMLSchema(etree.parse(shared_data / "xsd" / path, parser)) for name, path in paths.items()
    }
    return found | {"bkmxml": etree.XMLSchema(etree.fromstring(payload.schema()))}
