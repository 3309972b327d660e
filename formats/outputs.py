"""The formats that Sheaf writes. A writer's module is imported when it is first used."""

from collections.abc import Iterable, Mapping
from importlib import import_module
from typing import NamedTuple

from formats import bkm, json_text
from formats.errors import FormatError
from formats.metadata import Metadata


class Output(NamedTuple):
    """`namespace` and `schema` are set for the XML formats that can be an OAI-PMH payload."""

    media_type: str
    suffix: str
    module: str = ""  # has write(metadata, url)
    syntax: str = ""  # of RDF
    namespace: str = ""
    schema: str = ""


OUTPUTS: Mapping[str, Output] = {
    "bkm": Output("text/plain", ".bkm"),
    "json": Output("application/json", ".json"),
    "turtle": Output("text/turtle", ".ttl", syntax="turtle"),
    "rdfxml": Output("application/rdf+xml", ".rdf", syntax="rdfxml"),
    "jsonld": Output("application/ld+json", ".jsonld", syntax="jsonld"),
    "dcat": Output("text/turtle", ".ttl", syntax="turtle"),
    "schemaorg": Output("application/ld+json", ".jsonld", "schemaorg.writer"),
    "dc": Output(
        "application/xml",
        ".xml",
        "dublin_core",
        namespace="http://www.openarchives.org/OAI/2.0/oai_dc/",
        schema="http://www.openarchives.org/OAI/2.0/oai_dc.xsd",
    ),
    "datacite": Output(
        "application/vnd.datacite.datacite+xml",
        ".xml",
        "datacite.writer",
        namespace="http://datacite.org/schema/kernel-4",
        schema="https://schema.datacite.org/meta/kernel-4/metadata.xsd",
    ),
    "bkmxml": Output("application/xml", ".xml", "bkm.payload", namespace="urn:x-sheaf:bkm", schema="bkm.xsd"),
}


def write(format: str, metadata: Metadata, url: str | None = None) -> bytes:
    """One record in one of OUTPUTS. `url` is the record's IRI."""
    output = _output(format)
    if output.syntax:
        return _write_rdf(format, [metadata], url)
    if output.module:
        data: bytes = import_module(f"formats.{output.module}").write(metadata, url)
        return data
    return bkm.write(metadata) if format == "bkm" else json_text.dump(metadata.to_json())


def write_many(format: str, records: Iterable[Metadata]) -> bytes:
    """Several records as one document. "json" is always a list; other formats wrap only if they must."""
    output, records = _output(format), list(records)
    if format == "json":
        return json_text.dump([metadata.to_json() for metadata in records])
    if output.syntax:
        return _write_rdf(format, records, None)
    parts = [write(format, metadata) for metadata in records]
    if format == "bkm" or len(parts) == 1:
        return b"".join(parts) or bkm.VERSION_LINE
    if output.namespace:
        return b"<records>\n" + b"".join(parts) + b"</records>\n"
    return b"[\n" + b",\n".join(part.rstrip() for part in parts) + b"\n]\n"


def _write_rdf(format: str, records: list[Metadata], url: str | None) -> bytes:
    from formats.rdf.describe import describe, describe_exactly
    from formats.rdf.writers import SYNTAXES

    to_node = describe if format == "dcat" else describe_exactly
    return SYNTAXES[OUTPUTS[format].syntax](to_node(metadata, url) for metadata in records)


def _output(format: str) -> Output:
    if format not in OUTPUTS:
        raise FormatError("invalid", f"Sheaf does not write {format!r}", f"choose {', '.join(OUTPUTS)}")
    return OUTPUTS[format]
