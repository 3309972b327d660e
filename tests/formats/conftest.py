import pytest
from lxml import etree

from formats.bkm import payload


class LocalSchemas(etree.Resolver):
    """The published schemas import one another by URL; this finds those beside them instead."""

    def __init__(self, folder):
        self.folder = folder

    def resolve(self, url, public_id, context):
        if url.startswith("http"):
            return self.resolve_filename(str(self.folder / url.rpartition("/")[2]), context)
        return None


@pytest.fixture(scope="session")
def schemas(shared_data):
    parser = etree.XMLParser(no_network=True)
    parser.resolvers.add(LocalSchemas(shared_data / "xsd"))
    paths = {"dc": "oai_dc.xsd", "datacite": "datacite-kernel-4/metadata.xsd"}
    found = {
        name: etree.XMLSchema(etree.parse(shared_data / "xsd" / path, parser)) for name, path in paths.items()
    }
    return found | {"bkmxml": etree.XMLSchema(etree.fromstring(payload.schema()))}
