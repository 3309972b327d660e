"""Reads RDF that Sheaf wrote: its BKM parameters, changed by any edit to the ordinary terms beside them."""

from itertools import count

from formats import vocabulary as v
from formats.bkm.sealed import make_parameter
from formats.draft import Draft, Row
from formats.escaping import unescape
from formats.metadata import Metadata
from formats.parameter import Parameter, parameter_key
from formats.rdf.describe import describe
from formats.rdf.graph import Node
from formats.rdf.interpret import interpret, settle

Fact = tuple[str, Row]  # the name of a group, and one row of it
Entry = tuple[str, int, int]  # the name of a group, a repeat and a subrepeat


def to_metadata(node: Node) -> Metadata:
    stated = settle(interpret(node), node)
    if "bkm:version" not in node.properties:
        return stated.build()
    exact = Metadata(sorted(map(_parameter, node.nodes("bkm:parameter"))))
    written, found = _facts_of(exact, node.iri), _facts(stated)
    if written.keys() == found.keys():
        return exact
    return _edited(exact, set(written) - set(found), [fact for fact in found if fact not in written], found)


def _parameter(node: Node) -> Parameter:
    def text(name: str) -> str:
        texts = (
            unescape(each.text) if each.datatype == "bkm:escaped" else each.text
            for each in node.literals(name)
        )
        return min(texts, default="")

    return make_parameter(text("bkm:name").strip(), text("rdf:value"), text("rdfs:label"))


def _facts(draft: Draft) -> dict[Fact, None]:
    return dict.fromkeys((name, row) for name, rows in draft.rows.items() for row in rows)


def _facts_of(metadata: Metadata, url: str | None = None) -> dict[Fact, None]:
    """What a reader of the ordinary terms would learn, had nobody touched them."""
    return _facts(interpret(describe(metadata, url)))


def _edited(exact: Metadata, removed: set[Fact], added: list[Fact], found: dict[Fact, None]) -> Metadata:
    """Drops the entries whose triples have gone, and puts new ones in the places that they left."""
    entries: dict[Entry | None, list[Parameter]] = {}
    for each in exact.parameters:
        known = each.package != "sys" and parameter_key(each) in v.BY_KEY
        entry = (v.GROUP_OF[each.name][0].name, each.repeat, each.subrepeat) if known else None
        entries.setdefault(entry, []).append(each)
    gone = {(name, row[0]) for name, row in removed}
    for entry in filter(None, list(entries)):
        own = [(name, row[0]) for name, row in _facts_of(Metadata(entries[entry]))]
        if gone.intersection(own):
            del entries[entry]
    # An entry that only shared its first value with an edited one went too, so it comes back as found.
    added = list(dict.fromkeys([*added, *(fact for fact in found if (fact[0], fact[1][0]) in gone)]))
    repeats = {name: count() for name, _ in added}
    for name, row in added:
        repeat = next(number for number in repeats[name] if (name, number, 0) not in entries)
        pairs = zip(v.GROUP_OF[name], row, strict=False)
        entries[name, repeat, 0] = [term.parameter(value, repeat) for term, value in pairs if value]
    return Metadata(each for parameters in entries.values() for each in parameters)
