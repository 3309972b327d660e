"""Reads the fields of model documents, refusing a wrong shape by name."""

from typing import Any, TypeVar, cast, get_args

from catalog import limits
from catalog.errors import Invalid, excerpt
from catalog.model.elements import Action
from catalog.model.types import TYPES, Type, type_named
from catalog.model.values import store

T = TypeVar("T")
Document = dict[str, Any]

_SHAPES = {dict: "an object", list: "a list", str: "a string", bool: "true or false"}


def shaped(value: Any, shape: type[T], what: str) -> T:
    if not isinstance(value, shape):
        raise Invalid(f"{what} must be {_SHAPES[shape]}, not {excerpt(value)}")
    return value


def optional(document: Document, field: str, default: T, owner: object) -> T:
    value = document.get(field)
    return default if value is None else shaped(value, type(default), f"{field} of {owner}")


def read_name(value: Any, what: str) -> str:
    name = shaped(value, str, what)
    if not 0 < len(name.encode(errors="replace")) <= limits.NAME_BYTES or "\0" in name:
        raise Invalid(f"{what} must be 1 to {limits.NAME_BYTES} bytes of text, and {excerpt(name)} is not")
    return name


def read_constraint_name(document: Document, noun: str) -> str | None:
    names = optional(document, "names", list[Any](), f"a {noun}")
    for pair in names:
        if not isinstance(pair, list) or len(pair) != 2 or not isinstance(pair[0], str):
            raise Invalid(f"the name of a {noun} must be [schema, name], not {excerpt(pair)}")
    return read_name(names[0][1], f"the name of a {noun}") if names else None


def read_type(document: Any, owner: str) -> Type:
    name = shaped(document, dict, f"the type of {owner}").get("typename")
    if name is None and document.get("is_array") and isinstance(document.get("base_type"), dict):
        name = f"{document['base_type'].get('typename')}[]"
    return type_named(shaped(name, str, f"the typename of {owner}"))


def read_action(document: Document, field: str, default: Action) -> Action:
    action = optional(document, field, str(default), "a foreign key").upper()
    if action not in get_args(Action):
        raise Invalid(f"{field} must be one of {', '.join(get_args(Action))}, not {excerpt(action)}")
    return cast(Action, action)


def read_annotations(document: Any, owner: object) -> Document:
    annotations: Document = shaped(document, dict, f"the annotations of {owner}")
    store(TYPES["json"], annotations)
    return annotations
