"""Checks the documents that set an element's static ACLs."""

from typing import Any

from catalog.errors import Conflict, Invalid, excerpt
from catalog.model.elements import Element, ForeignKey, Root


def read_acl(document: Any, what: str) -> list[str]:
    if not isinstance(document, list) or not all(isinstance(member, str) for member in document):
        raise Invalid(f"{what} must be a list of strings, not {excerpt(document)}")
    return document


def read_acls(element: Element, document: Any) -> dict[str, list[str]]:
    """An ACL that is null or absent is inherited; the catalog has nothing to inherit from."""
    if not isinstance(document, dict):
        raise Invalid(f"the ACLs of {element} must be an object, not {excerpt(document)}")
    acls: dict[str, list[str]] = {name: [] for name in Root.acl_names} if isinstance(element, Root) else {}
    for name, members in document.items():
        if name not in element.acl_names:
            known = ", ".join(element.acl_names) or "none"
            raise Conflict(f"{element} has no ACL {excerpt(name)}", f"Its ACLs are: {known}.")
        if members is not None:
            acls[name] = read_acl(members, f"the {name} ACL of {element}")
            if "*" in members and name not in ("select", "enumerate") and not isinstance(element, ForeignKey):
                raise Invalid(f"the {name} ACL of {element} cannot hold the wildcard '*'")
    return acls
