"""Hands a file of any format to its reader."""

from collections.abc import Callable

from formats import bkm, json_text
from formats import vocabulary as v
from formats.bkm.advice import advise_on
from formats.deposit import check_deposit
from formats.detection import detect_syntax, head_of
from formats.encoding import decode
from formats.errors import Finding, FormatError, Warn, ignore
from formats.metadata import Metadata
from formats.page import Page


def read_metadata(data: bytes, name: str = "", *, warn: Warn = ignore, for_deposit: bool = False) -> Metadata:
    """The one record in a file of any format. `name` settles what the content leaves open."""
    syntax = detect_syntax(data, name)
    if syntax == "bkm":
        records = [bkm.read(data, warn, for_deposit=for_deposit)]
    else:
        records = _live_records(_read_page(data, syntax, warn, untyped=True), warn, None)
    if len(records) != 1:
        message = f"the file describes {len(records) or 'no'} data sets, where one is needed"
        raise FormatError("not-one-record", message, "give each data set a metadata file of its own")
    if for_deposit:
        check_deposit(records[0])
    return records[0]


def read_records(
    data: bytes, name: str = "", *, warn: Warn = ignore, on_error: Callable[[FormatError], None] | None = None
) -> list[Metadata]:
    """Every live record in a file of any format.

    Faulty records or a cut file raise FormatError. With `on_error`, that gets it and the rest is returned.
    """
    syntax = detect_syntax(data, name)
    if syntax == "bkm":
        return list(bkm.read_many(data, warn, on_error))
    page = _read_page(data, syntax, warn)
    if not page.records and not page.failures:
        warn(Finding(None, "the file describes no data set", "in RDF, give it the type dcat:Dataset"))
    return _live_records(page, warn, on_error)


def remap(original: bytes, kind: str) -> Metadata:
    """Maps the `original` and `kind` of a harvested record again, by today's rules."""
    if kind == "bkm":
        return bkm.read(original)
    if kind == "xml":
        from formats import payloads
        from formats.xml.parsing import parse_utf8

        return payloads.read(parse_utf8(original, recover=True))
    if kind in ("rdf", "datajson"):
        from formats import dcat

        return dcat.remap(original, kind)
    if kind == "schemaorg":
        from formats import schemaorg

        return schemaorg.remap(original)
    raise FormatError("unknown-format", f"there is no kind of original called {kind!r}")


def _read_page(data: bytes, syntax: str, warn: Warn, untyped: bool = False) -> Page:
    # Imported here, because lxml and rdflib take longer to load than most commands take to run.
    if syntax == "toml":
        from formats import plain, toml_text

        return plain.read(toml_text.load(decode(data, warn)), warn)
    if syntax == "json":
        return _read_json(json_text.load(decode(data, warn)), warn, untyped)
    if syntax == "html":
        from formats import schemaorg

        return schemaorg.read_html(data)
    if syntax == "xml":
        return _read_xml(data, warn, untyped)
    from formats import dcat

    # A deposit is not repaired: its author can mend it, and a guess would be sealed for ever.
    return dcat.from_turtle(decode(data, warn), None if untyped else warn, untyped=untyped)


def _read_xml(data: bytes, warn: Warn, untyped: bool) -> Page:
    from formats import oai, payloads
    from formats.xml.parsing import find, parse

    if "OAI-PMH" in head_of(data):
        try:
            reply = oai.read(data)
        except FormatError as error:
            if error.code != "not-oai":
                raise
        else:
            for code, message in reply.errors.items():
                warn(Finding(None, f"the reply is the OAI-PMH error {code}", message))
            return Page() if reply.errors and not reply.records else reply
    root = parse(data, warn)
    if payloads.is_rdf(root):
        from formats import dcat

        return dcat.from_rdfxml(root, untyped=untyped)
    if any(find(root, path) is not None for path in ("header/identifier", "record/header")):
        return oai.read_bare_records(root)
    return payloads.read_all(root)


def _read_json(document: object, warn: Warn, untyped: bool) -> Page:
    from formats import data_json, plain, schemaorg
    from formats.datacite import from_json

    if data_json.recognises(document):
        return data_json.read(document)
    if from_json.recognises(document):
        return from_json.read_all(document)
    if not any(key.startswith("@") for each in json_text.objects(document) for key in each):
        return plain.read(document, warn)
    page = schemaorg.read(document, untyped=untyped)
    if page.records:
        return page
    from formats import dcat

    return dcat.from_jsonld(document, warn, untyped=untyped)


def _live_records(page: Page, warn: Warn, on_error: Callable[[FormatError], None] | None) -> list[Metadata]:
    # A file of one record has an author who can act on advice. A feed's records do not.
    lone = page.records[0].metadata if len(page.records) == 1 else None
    for finding in page.repairs + (advise_on(lone) if lone else []):
        warn(finding)
    if len(page.failures) == 1 and not page.records and not page.failures[0].identifier:
        raise page.failures[0].error
    faults = [
        Finding(
            finding.line, f"{identifier}: {finding.message}" if identifier else finding.message, finding.hint
        )
        for identifier, error, *_ in page.failures
        for finding in error.findings or [Finding(None, error.message, error.hint)]
    ]
    if faults or not page.complete:
        faults = faults or [
            Finding(None, "the file is cut or damaged, so records may be missing", "fetch it again")
        ]
        error = FormatError("bad-record", "not every record could be read", findings=faults)
        if on_error is None:
            raise error
        on_error(error)
    return [
        record.metadata or Metadata([v.IDENTIFIER.parameter(record.identifier)])
        for record in page.records
        if not record.deleted
    ]
