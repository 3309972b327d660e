"""The published XML schemas, loaded without the network."""

from importlib.resources import files

from lxml import etree


class _LocalSchemas(etree.Resolver):
    """The published schemas import one another by URL; this finds those beside them instead."""

    def __init__(self, folder):
        self.folder = folder

    def resolve(self, url, public_id, context):
        if url.startswith("http"):
            return self.resolve_filename(str(self.folder / url.rpartition("/")[2]), context)
        return None


def schema_parser(shared_data):
    parser = etree.XMLParser(no_network=True)
    parser.resolvers.add(_LocalSchemas(shared_data / "xsd"))
    return parser


def oai_schema(shared_data):
    """OAI-PMH with provenance and every payload that a node serves."""
    names = ("OAI-PMH.xsd", "oai_dc.xsd", "provenance.xsd", "datacite-kernel-4/metadata.xsd")
    paths = [*(shared_data / "xsd" / name for name in names), files("formats.bkm") / "bkm.xsd"]
    imports = "".join(
        f'<import namespace="{etree.parse(path).getroot().get("targetNamespace")}" schemaLocation="{path}"/>'
        for path in paths
    )
    combined = f'<schema xmlns="http://www.w3.org/2001/XMLSchema">{imports}</schema>'
    return etree.XMLSchema(etree.fromstring(combined, schema_parser(shared_data)))
