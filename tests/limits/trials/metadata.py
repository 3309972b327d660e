import json

from tests.limits.table import trial
from tests.support.oai_feed import DC
from tests.support.web import Answer


def convert(rig, content, name=None):
    return rig.run("convert", rig.file(content, name), "--to", "dc")


@trial("A document, or one record of a BKM file", "formats.limits:MAX_BYTES", at_value=False)
def document(rig, size):
    return convert(rig, size)


@trial("One text in XML", says="10 MB")
def xml_text(rig, size):
    return convert(rig, DC.format(f"<dc:title>Kelp</dc:title><other>{'x' * size}</other>"))


@trial("Nesting of XML")
def xml_depth(rig, depth):
    return convert(rig, DC.format("<dc:title>Kelp</dc:title>" + "<a>" * (depth - 1) + "</a>" * (depth - 1)))


@trial("Nesting of JSON in metadata", "formats.limits:MAX_DEPTH")
def json_depth(rig, depth):
    return convert(rig, '{"title": "Kelp", "other": ' + "[" * (depth - 1) + "]" * (depth - 1) + "}")


@trial("Nesting of Turtle or TOML", at_value=False, says="nested")
def recursion(rig, depth):
    assert convert(rig, f"title = {'[' * depth}{']' * depth}", "deep.toml").code == "too-deep"
    return convert(rig, f"@prefix : <urn:x:> . :a :b {'[ :b ' * depth} 1 {']' * depth} .", "deep.ttl")


@trial("What a document's references unfold to", at_value=False, says="twenty times")
def unfolding(rig, size):
    shared = {"@id": "urn:x:author", "@type": "Person", "name": "x" * (1 << 20)}
    sets = [
        {"@type": "Dataset", "name": f"Set {it}", "creator": {"@id": "urn:x:author"}}
        for it in range((size >> 20) + 22)
    ]
    return convert(rig, json.dumps({"@context": "https://schema.org/", "@graph": [shared, *sets]}))


@trial(
    "Undeclared prefixes that a harvest supplies in one Turtle page",
    "formats.rdf.parsing:_MAX_UNDECLARED",
    says="p8",
)
def undeclared_prefixes(rig, count):
    terms = "".join(f" ; p{it}:a 1" for it in range(count))
    kind, title = "<http://www.w3.org/ns/dcat#Dataset>", "<http://purl.org/dc/terms/title>"
    page = f'<urn:x:{rig.name}> a {kind} ; {title} "Kelp"{terms} .'
    return rig.harvest("dcat", lambda request: Answer(page.encode(), headers={"Content-Type": "text/turtle"}))
