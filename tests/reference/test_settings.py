"""docs/settings.md against the settings that a node reads."""

import json
import re
import tomllib

import msgspec
import pytest
from msgspec.inspect import DictType, StructType, type_info

from federation.settings import Settings
from tests.reference.manual import page, spans, tables

IN_WORDS = {"targets"}  # defaults that the manual describes instead of giving them


def sections(name, kinds):
    """Each section's name with its fields. It has several types where a tag chooses among them."""
    fields = {it.encode_name: it for kind in kinds for it in kind.fields}
    fields |= dict.fromkeys(it.tag_field for it in kinds if it.tag_field)
    for key, field in list(fields.items()):
        is_named = field and isinstance(field.type, DictType)
        kind = field and (field.type.value_type if is_named else field.type)
        if inner := [it for it in getattr(kind, "types", [kind]) if isinstance(it, StructType)]:
            del fields[key]
            yield from sections(f"{key}.NAME" if is_named else key, inner)
    yield name, fields


def documented():
    """Each section's settings with their defaults, where those are given as values."""
    parts = ["", *re.split(r"^## `\[(.+)\]`$", page("settings.md"), flags=re.MULTILINE)]
    for name, text in zip(parts[::2], parts[1::2], strict=True):
        defaults = {}
        for keys, default, _ in (row for head, *rows in tables(text) if head[0] == "Setting" for row in rows):
            try:
                values = tomllib.loads(f"it = [{re.sub('`(.+?)`', as_toml, default)}]")["it"]
            except tomllib.TOMLDecodeError:
                values = []
            given = values if len(values) == len(spans(keys)) and not default.isupper() else []
            defaults |= dict.fromkeys(spans(keys)) | dict(zip(spans(keys), given, strict=False))
        yield name, defaults


def as_toml(span):
    return span[1] if re.match(r"\[|true|false", span[1]) else json.dumps(span[1])


SECTIONS = dict(sections("", [type_info(Settings)]))
DOCUMENTED = dict(documented())


def test_the_sections_are_those_of_the_manual():
    assert SECTIONS.keys() == DOCUMENTED.keys()


@pytest.mark.parametrize("name", SECTIONS)
def test_a_section_has_the_settings_and_defaults_of_the_manual(name):
    assert SECTIONS[name].keys() == DOCUMENTED[name].keys()
    for key, field in SECTIONS[name].items():
        if field and field.default not in (msgspec.NODEFAULT, None, "", ()) and key not in IN_WORDS:
            assert json.loads(msgspec.json.encode(field.default)) == DOCUMENTED[name][key], key
