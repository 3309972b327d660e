"""What changed between two versions, field by field and file by file."""

import re
from difflib import SequenceMatcher
from typing import Literal, NamedTuple

from formats import Metadata

_MAX_COMPARED_PIECES = 4_000

Kind = Literal["same", "removed", "added"]


class FieldChange(NamedTuple):
    label: str
    before: list[tuple[Kind, str]]
    after: list[tuple[Kind, str]]


class FileChange(NamedTuple):
    path: str
    change: Literal["added", "removed", "changed"]
    size_before: int | None
    size_after: int | None


def field_changes(old: Metadata, new: Metadata) -> list[FieldChange]:
    before, after = _fields(old), _fields(new)
    changes = []
    for key in before | after:
        label = (after.get(key) or before[key])[0]
        was, now = ("\n".join(fields.get(key, [label])[1:]) for fields in (before, after))
        if was != now:
            changes.append(FieldChange(label, *_compared(was, now)))
    return changes


def file_changes(old: Metadata, new: Metadata) -> list[FileChange]:
    before, after = ({it.path: it for it in metadata.files} for metadata in (old, new))
    changes = []
    for path in sorted(before.keys() | after.keys()):
        was, now = before.get(path), after.get(path)
        if was != now:
            sizes = was.size if was else None, now.size if now else None
            changes.append(
                FileChange(path, "changed" if was and now else "added" if now else "removed", *sizes)
            )
    return changes


def _fields(metadata: Metadata) -> dict[tuple[str, str, str], list[str]]:
    """Each field's label, then its values. What the node writes differs in every version."""
    fields: dict[tuple[str, str, str], list[str]] = {}
    for it in metadata.without_package("sys").parameters:
        fields.setdefault((it.package, it.node, it.name), [it.label or it.name]).append(it.value)
    return fields


def _compared(was: str, now: str) -> tuple[list[tuple[Kind, str]], list[tuple[Kind, str]]]:
    old, new = re.findall(r"\w+|\W", was), re.findall(r"\w+|\W", now)
    if len(old) + len(new) > _MAX_COMPARED_PIECES:
        return [("removed", was)], [("added", now)]
    before: list[tuple[Kind, str]] = []
    after: list[tuple[Kind, str]] = []
    for tag, a, b, c, d in SequenceMatcher(str.isspace, old, new).get_opcodes():
        before.append(("same" if tag == "equal" else "removed", "".join(old[a:b])))
        after.append(("same" if tag == "equal" else "added", "".join(new[c:d])))
    return before, after
