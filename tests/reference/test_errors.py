"""docs/errors.md against the codes that the source can give."""

import ast
import importlib
import re

from federation.errors import HTTP_CODES, failure_of
from formats import FormatError
from tests.reference.manual import modules, pages, prose, rows_of, spans

DOCUMENTED = {
    code.strip("`"): int(status) if status else None for code, status, *_ in rows_of("errors.md", "Code")
}


def codes_in_the_source():
    """Each code with each status that it comes with."""
    yield from ((code, status) for status, code in HTTP_CODES.items())
    yield from (("usage", None), ("interrupted", None))
    for module, tree in modules().items():
        for node in ast.walk(tree):
            if isinstance(node, ast.ClassDef) and node in tree.body and sets_code_or_status(node):
                kind = getattr(importlib.import_module(module), node.name)
                if issubclass(kind, Exception):
                    yield kind.code, kind.status
            elif isinstance(node, ast.Call) and node.args:
                yield from codes_of_call(node)


def sets_code_or_status(node):
    return any(
        ast.unparse(it.targets[0]) in ("code", "status") for it in node.body if isinstance(it, ast.Assign)
    )


def codes_of_call(call):
    name = ast.unparse(call.func)
    choices = [call.args[0], *(getattr(call.args[0], it, None) for it in ("body", "orelse"))]
    for code in (it.value for it in choices if isinstance(it, ast.Constant)):
        if name == "FormatError":
            yield code, failure_of(FormatError(code, "")).status
        elif name == "Failure":
            given = [*call.args[3:4], *(it.value for it in call.keywords if it.arg == "status")]
            yield code, given[0].value if given else 500


def test_the_codes_and_their_statuses_are_those_of_the_source():
    assert set(codes_in_the_source()) == set(DOCUMENTED.items())


def test_other_pages_name_only_codes_that_exist():
    named = {it for name in pages() for it in re.findall(r"the (?:error )?code `([^`]+)`", prose(name))}
    past_limits = {it for _, _, past in rows_of("limits.md", "What") for it in spans(past) if "-" in it}
    assert (named | past_limits) - DOCUMENTED.keys() == set()
