"""BKM wrapped in XML without loss, as the OAI-PMH metadata format `bkm`."""

from importlib.resources import files

from formats.bkm.sealed import make_parameter
from formats.escaping import escape, is_legal, unescape
from formats.metadata import Metadata
from formats.outputs import OUTPUTS
from formats.parameter import Parameter
from formats.xml import writing
from formats.xml.parsing import Element, find_all, text_of

_OUTPUT = OUTPUTS["bkmxml"]


def schema() -> bytes:
    """The XSD, for a provider to serve."""
    return files("formats.bkm").joinpath("bkm.xsd").read_bytes()


def is_record(element: Element) -> bool:
    return bool(element.tag == f"{{{_OUTPUT.namespace}}}bkm")


def read(record: Element) -> Metadata:
    return Metadata(map(_parameter, find_all(record, "parameter")))


def _parameter(element: Element) -> Parameter:
    texts = [text_of(element), element.get("label", "")]
    if element.get("escaped") in ("true", "1"):
        texts = [unescape(text) for text in texts]
    return make_parameter(element.get("name", ""), *texts)


def write(metadata: Metadata, url: str | None = None, schema_url: str = _OUTPUT.schema) -> bytes:
    root = writing.new_root("bkm", _OUTPUT.namespace, schema_url, {None: _OUTPUT.namespace})
    root.set("version", "2.2")
    for parameter in metadata.parameters:
        value, label, escaped = parameter.value, parameter.label, None
        if not is_legal(value + label):
            value, label, escaped = escape(value), escape(label), "true"
        writing.append(root, "parameter", value, name=parameter.full_name, escaped=escaped).set(
            "label", label
        )
    return writing.to_bytes(root)
