"""Runs the checks in order. One that raises is a finding, and does not stop the others."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from federation.doctor import folder as of_folder
from federation.doctor import services, work
from federation.doctor.findings import Finding, Findings, Health, failed, ok
from federation.errors import EXPECTED, failure_of
from federation.node import Node
from federation.operating.scrubbing import Scrubber
from federation.settings import SETTINGS_FILE, load_settings

_OF_THE_FOLDER = {
    "extras": of_folder.check_extras,
    "permissions": of_folder.check_permissions,
    "disk": of_folder.check_disk,
    "integrity": of_folder.check_sqlite_files,
}
_OF_THE_NODE = {
    "database": work.check_database,
    "key": work.check_key,
    "clock": work.check_clock,
    "rules": work.check_rules,
    "stores": work.check_stores,
    "jobs": work.check_jobs,
    "peers": work.check_peers,
    "url": services.check_url,
    "proxy": services.check_proxy,
    "mail": services.check_mail,
    "ldap": services.check_ldap,
    "oidc": services.check_oidc,
}
_NEEDED_TO_OPEN = ("extras", "integrity")
_HINTS = {
    "settings": f"correct {SETTINGS_FILE}",
    "disk": "run the command as the node's owner, on a disk that takes writes",
    "database": f"check that the database runs, and `database` in {SETTINGS_FILE}",
    "key": "restore the key from a backup",
    **{it: f"check that its server runs, and [{it}] in {SETTINGS_FILE}" for it in ("mail", "ldap", "oidc")},
}


def examine(folder: Path) -> Iterator[tuple[str, Finding]]:
    """Gives each finding with the name of its check. It ends early if the node cannot be opened."""
    try:
        settings = load_settings(folder := folder.resolve())
    except EXPECTED as error:
        yield "settings", _failure("settings", error, Scrubber())
        return
    yield "settings", ok(f"{folder / SETTINGS_FILE} is sound")
    scrub, can_open = Scrubber(settings), True
    for name, look in _OF_THE_FOLDER.items():
        for finding in _run(name, partial(look, folder, settings), scrub):
            can_open &= not (name in _NEEDED_TO_OPEN and finding.status is Health.FAILED)
            yield name, finding
    if not can_open:
        return
    try:
        node = Node(folder)
    except EXPECTED as error:
        yield "database", _failure("database", error, scrub)
        return
    with node:
        for name, check in _OF_THE_NODE.items():
            yield from ((name, it) for it in _run(name, partial(check, node), scrub))


def _run(name: str, check: Callable[[], Findings], scrub: Scrubber) -> list[Finding]:
    findings: list[Finding] = []
    try:
        findings.extend(check())
    except EXPECTED as error:
        findings.append(_failure(name, error, scrub))
    return [it for it in findings if it.status is not Health.OK] or findings


def _failure(name: str, error: Exception, scrub: Scrubber) -> Finding:
    assert isinstance(error, EXPECTED)
    failure = failure_of(error)
    return failed(scrub(failure.message), failure.hint or _HINTS.get(name))
