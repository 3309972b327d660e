"""The nodes' operators. They do what a message tells them to, and accept none that nothing explains."""

import re

from tests.simulation.holdings import origin_of
from tests.simulation.model import require

NO_COPY = "its ADO was not copied"
NAME_THE_PEER = "name this peer with `sheaf recover --from`"
_RECOVER = "run `sheaf recover`"
_REPLACE = "`sheaf key replace`"
_TRUST = re.compile(r"`sheaf key trust (N[0-9]+) KEY`")
_HAS_REPLACED = re.compile("signed by a key that (N[0-9]+) has replaced")
_OWN_KEY = re.compile("If ([0-9a-f]{64}) was this node's")
_REOPEN = "`sheaf access` can open it again"
_AFTER_A_LOSS = (
    _RECOVER,
    NAME_THE_PEER,
    _REOPEN,
    "the index is older than what is held",
    "it is signed by a key that N",
    "its ADO was not found",
    "no state file or log tells of it",
    "nothing says that it was ever published",
)


def check_explained(world, problems):
    """A problem must be about a node that has lost its key or part of its past, or about a cut link."""
    for problem in problems:
        message = problem["message"]
        named = set(re.findall(r"\bN[0-9]+", f"{problem['record']} {message}"))
        has_loss = bool(named & world.restored)
        is_explained = (
            NO_COPY in message
            or (has_loss and any(it in message for it in _AFTER_A_LOSS))
            or (_TRUST.search(message) and (has_loss or named & world.replaced))
            or (_REPLACE in message and any(world.may_lack_its_key(world.sites[it]) for it in named))
        )
        require(is_explained, "report", f"a sound federation gives {problem}")


def attend(world, site, problems, *, promptly=True):
    """Some are left for later, since the next harvest must then report them again."""
    messages = "\n".join(it["message"] for it in problems)
    for problem in problems:
        if _REOPEN in problem["message"]:
            _reopen(world, site, problem["record"])
    if not promptly:
        return
    for name in sorted({*_TRUST.findall(messages), *_HAS_REPLACED.findall(messages)} - {site.name}):
        _confirm_key(world, site, world.sites[name])
    if _RECOVER in messages or _OWN_KEY.search(messages):
        take_back(world, site)


def take_back(world, site, *places):
    """Recovers, and vouches for each key that the node had before a restore."""
    for _ in world.keys[site.name]:
        problems = recovering(world, site, "recover", *places)
        if any(NAME_THE_PEER in it["message"] for it in problems):
            problems = recovering(world, site, "recover", *places, *_peers_in_reach(world, site))
        attend(world, site, problems, promptly=False)
        if not (keys := [key for it in problems for key in _OWN_KEY.findall(it["message"])]):
            break
        require(keys[0] in world.keys[site.name], "invented", f"{site.name} never had the key {keys[0]}")
        world.run(site, "key", "trust", site.name, keys[0])
    world.look_at(site)


def _peers_in_reach(world, site):
    peers = [it for it in world.network.peers_of(site.name) if world.network.reaches(site.name, it)]
    return [word for it in peers for word in ("--from", world.sites[it].url)]


def _confirm_key(world, site, origin):
    """As docs/keys.md has it: a restored origin first takes back what this node holds of it."""
    if not world.network.reaches(site.name, origin.name):
        return
    if origin.name in world.restored:
        _publish(world, site)
        take_back(world, world.turn_to(origin.name), "--from", site.url)
    _publish(world, world.turn_to(origin.name))
    world.look_at(origin)
    world.run(world.turn_to(site.name), "key", "trust", origin.name, world.key_of(origin))


def _publish(world, site):
    run_with_key(world, site, "publish") or world.run(site, "publish")


def recovering(world, site, *words):
    """Runs a command that recovers, again if it is killed. Gives its problems."""
    report = world.run(site, *words, may_fail=True) or world.run(site, *words, may_fail=True)
    return problems_of(world, report)


def problems_of(world, report):
    require("problems" in report, "refused", report)
    world.tell(f"-> {report['added']} added {[it['message'] for it in report['problems'][:3]] or ''}")
    problems = [it for it in report["problems"] if "there is no dump at" not in it["message"]]
    check_explained(world, problems)
    return problems


def run_with_key(world, site, *words, may_fail=False):
    """For a command that needs the key. Gives None if it was killed, or the key is found to be lost."""
    document = world.run(site, *words, may_fail=may_fail or world.may_lack_its_key(site))
    if document and "error" in document:
        require(_REPLACE in str(document) and world.may_lack_its_key(site), "refused", document)
        replace_key(world, site)
        return None
    return document


def replace_key(world, site):
    world.replaced.add(site.name)
    world.run(site, "key", "replace")


def _reopen(world, site, name):
    require(origin_of(name) == site.name, "report", f"{site.name} is told to open {name}")
    world.model.levels[name].add("restricted")
    world.run(site, "access", "set", name, "restricted")
