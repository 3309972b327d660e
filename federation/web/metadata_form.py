"""The deposit form's fields, made from the BKM vocabulary, and the metadata that a filled form gives.

A field is named `term.repeat.subrepeat`, so a revision keeps every parameter that is not touched.
"""

import re
from typing import NamedTuple

from federation.web.forms import Form
from formats import Metadata, Parameter, Term
from formats import vocabulary as v
from formats.bkm.advice import advise
from formats.bkm.form import HELP
from formats.metadata import Slot
from formats.parameter import parameter_key

_NAME = re.compile(r"([a-z0-9]+)\.([0-9]{1,9})\.([0-9]{1,9})")
_TERMS = {term.name: term for term in v.TERMS if term.package != "sys"}
_CREATOR = (
    v.CREATOR,
    v.ORCID,
    v.AFFILIATION,
    v.EMAIL,
    v.CREATOR_TYPE,
    v.ADDRESS1,
    v.ADDRESS2,
    v.ADDRESS3,
    v.PHONE,
)
_FIRST = {v.TITLE: 1, v.CREATOR: 3, v.DESCRIPTION: 1, v.SUBJECT: 1, v.LICENSE: 1}  # with how many terms show
_ONE_A_LINE = (v.SUBJECT, v.TAXON)
_PROSE = (v.DESCRIPTION, v.METHODS, v.SAMPLING, v.QUALITY, v.PURPOSE, v.SITE, *_ONE_A_LINE)
_SINGLE = (
    *_PROSE[1:],
    v.PUBLISHER,
    v.VERSION,
    v.RESOURCE_TYPE,
    v.LANDING_PAGE,
    v.TITLE,
    v.DESCRIPTION,
    v.LICENSE,
)
_LABELS = {v.TITLE: "Title", v.CREATOR: "Creator", v.SUBJECT: "Keywords", v.LICENSE: "Licence"}
_HINTS = HELP | {
    v.ORCID: "",
    v.EMAIL: "It is published.",
    v.FILE_NAME: "Of a file that you deposit.",
    v.VARIABLE: "A column of that file.",
}
_SUGGESTIONS = {
    v.LICENSE: ("CC-BY-4.0", "CC0-1.0", "CC-BY-SA-4.0", "CC-BY-NC-4.0", "ODbL-1.0", "MIT"),
    v.RESOURCE_TYPE: ("Dataset", "Software", "Image", "Text"),
    v.CREATOR_TYPE: ("person", "organization"),
}


class Field(NamedTuple):
    name: str
    label: str
    value: str
    hint: str
    is_long: bool
    suggestions: tuple[str, ...]


class Section(NamedTuple):
    name: str
    tier: str  # empty for what the form asks first
    label: str
    rows: list[list[Field]]
    shown: int  # how many fields of a row are not folded away
    repeats: bool


def sections(before: Metadata, form: Form) -> list[Section]:
    """The form's `more` names a section that gets one more row."""
    values = _values_of(before) if not form.values else {name: form.typed(name) for name in form.values}
    slots: dict[str, set[Slot]] = {}
    for match in filter(None, map(_NAME.fullmatch, values)):
        slots.setdefault(match[1], set()).add((int(match[2]), int(match[3])))
    made = []
    for lead, *others in _groups():
        terms = [lead] if lead in _ONE_A_LINE else [lead, *others]
        held = set().union(*(slots.get(term.name, ()) for term in terms))
        files = {repeat for repeat, _ in slots.get(v.FILE_NAME.name, {(0, 0)})}
        rows = _slots(lead, held, files, grows=form["more"] == lead.name)
        fields = [[_field(term, slot, values, first=slot == rows[0]) for term in terms] for slot in rows]
        tier, shown = "" if lead in _FIRST else lead.tier, _FIRST.get(lead, 5)
        made.append(Section(lead.name, tier, _label(lead), fields, shown, lead not in _SINGLE))
    return made


def metadata_of(form: Form, before: Metadata) -> Metadata:
    """Notes what is missing or malformed in the form. A value that `before` has already is let through."""
    parameters = [it for it in before.without_package("sys").parameters if parameter_key(it) not in v.BY_KEY]
    held = set(before.parameters)
    for match in filter(None, map(_NAME.fullmatch, form.values)):
        if (term := _TERMS.get(match[1])) in _ONE_A_LINE:
            parameters += _lines(term, form[match[0]], before)
        elif term:
            parameters.append(parameter := term.parameter(form[match[0]], int(match[2]), int(match[3])))
            if parameter not in held and (advice := advise(parameter)):
                form.refuse(match[0], f"{advice[0].partition(', so it is kept')[0]}; {advice[1]}.")
    metadata = Metadata(parameters)
    for term in (v.TITLE, v.CREATOR):
        if not metadata.value(term):
            name = next((it for it in form.values if it.startswith(f"{term.name}.")), f"{term.name}.0.0")
            form.refuse(name, f"A {term.name} is needed.")
    return metadata


def _groups() -> list[tuple[Term, ...]]:
    groups = dict.fromkeys(
        _CREATOR if term in _CREATOR else v.GROUP_OF[name] for name, term in _TERMS.items()
    )
    order = list(_FIRST)
    return sorted(
        groups, key=lambda it: (order.index(it[0]) if it[0] in order else len(order), it[0].tier_serial)
    )


def _slots(lead: Term, held: set[Slot], files: set[int], *, grows: bool) -> list[Slot]:
    """A variable counts within its file; everything else by its first number."""
    if lead is not v.VARIABLE:
        return sorted(held | {(max(held)[0] + 1, 0)} if held and grows else held or {(0, 0)})
    last = {file: max((n for at, n in held if at == file), default=-1) for file in files}
    return sorted(held | {(file, n + 1) for file, n in last.items() if grows or n < 0})


def _field(term: Term, slot: Slot, values: dict[str, str], *, first: bool) -> Field:
    name, label = f"{term.name}.{slot[0]}.{slot[1]}", _label(term)
    if term is v.VARIABLE:
        label = f"Variable {slot[1] + 1} of file {slot[0] + 1}"
    elif slot[0] and term is v.GROUP_OF[term.name][0] and term not in _CREATOR[1:]:
        label = f"{label} {slot[0] + 1}"
    value, hint = values.get(name, ""), _HINTS.get(term, "") if first else ""
    return Field(name, label, value, hint, term in _PROSE or "\n" in value, _SUGGESTIONS.get(term, ()))


def _label(term: Term) -> str:
    return _LABELS.get(term) or term.label.removeprefix("Author/Creator: ")


def _values_of(metadata: Metadata) -> dict[str, str]:
    known = (it for it in metadata.without_package("sys").parameters if parameter_key(it) in v.BY_KEY)
    listed = {term.name: term for term in _ONE_A_LINE}
    values = {f"{it.name}.{it.repeat}.{it.subrepeat}": it.value for it in known if it.name not in listed}
    return values | {f"{name}.0.0": "\n".join(metadata.values(term)) for name, term in listed.items()}


def _lines(term: Term, text: str, before: Metadata) -> list[Parameter]:
    """A line that stays keeps its companions, such as its vocabulary."""
    group = v.GROUP_OF[term.name]
    earlier = {row[0].strip(): row for row in before.rows(group)}
    lines = dict.fromkeys(filter(None, map(str.strip, text.split("\n"))))
    rows = (zip(group, earlier.get(line, [line]), strict=False) for line in lines)
    return [each.parameter(value, repeat) for repeat, row in enumerate(rows) for each, value in row if value]
