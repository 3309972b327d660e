"""Carries out a plan on real nodes, through the command line, and holds them to the model at every step."""

from contextlib import ExitStack
from random import Random

from tests.simulation import disasters, everyday, operators, verdict
from tests.simulation.holdings import origin_of, record_of
from tests.simulation.model import Knowledge, Violation, require
from tests.simulation.world import World


def simulate(plan, folder, new_database=lambda: None):
    """Gives a count of what happened. A failure carries the seed and the steps as a note."""
    with ExitStack() as stack:
        world = World(plan, folder, new_database, stack)
        try:
            for step in plan.steps:
                _take(world, step)
            _settle(world)
        except Exception as error:
            error.add_note("\n".join([f"seed {plan.seed}, {len(plan.nodes)} nodes", *world.story]))
            raise
    return world.counts


def _take(world, step):
    world.random, world.crash = Random(f"{world.seed} {step.number}"), step.crash
    site = world.turn_to(step.node, step.pause)
    world.story.append(f"{step.number:4} {step.node} {step.kind}")
    (vars(everyday) | vars(disasters))[step.kind](world, site)
    world.look_at(site)


def _settle(world):
    world.network.split([])
    world.random, world.crash = Random(f"{world.seed} end"), None
    problems = _come_to_rest(world)
    if unfinished := [name for name in sorted(world.restored) if _must_recover_again(world, name)]:
        for name in unfinished:
            world.story.append(f" end {name}")
            others = (word for it in world.sites.values() if it.name != name for word in ("--from", it.url))
            operators.take_back(world, world.turn_to(name, 1), *others)
        problems = _come_to_rest(world)
    if [name for name in sorted(world.restored) if _fetch_ados(world, world.turn_to(name, 1))]:
        problems = _come_to_rest(world)
    verdict.judge(world.model, list(world.sites.values()), world.network.mirrors)
    for problem in problems:
        is_lost = (name := problem["record"]) and name not in world.model.known[origin_of(name)].ados
        require(is_lost and operators.NO_COPY in problem["message"], "report", f"at rest, {problem}")


def _must_recover_again(world, name):
    """A harvest does not take back what a replaced key has signed, and one that is killed reports nothing."""
    here = world.model.known[name].access
    shown = {it for other in world.sites if other != name for it in world.model.known[other].access}
    return len(world.keys[name]) > 1 or any(here[it][1] == "private" for it in shown & here.keys())


def _come_to_rest(world):
    """Every node harvests and publishes until nothing changes. Gives the problems that remain."""
    before = None
    for _ in range(4 * len(world.sites) + 4):
        problems = []
        for name in reversed(world.sites):
            site = world.turn_to(name, 1)
            world.story.append(f" end {name}")
            for peer in world.network.peers_of(name):
                problems += (found := everyday.harvest_from(world, site, peer))
                operators.attend(world, site, found)
            world.look_at(site)
            everyday.publish(world, site)
            world.look_at(site)
        indexes = [it.read_bytes() for site in world.sites.values() for it in site.dump.glob("index.json")]
        if before == (before := (indexes, world.counts["key"])):
            return problems
    raise Violation("agreement", "the dumps never come to rest")


def _fetch_ados(world, site):
    """An ADO that reached a mirror is not lost. Gives those that the node had to ask for."""
    known, wanted, places = world.model.known[site.name], set(), []
    for other in world.sites.values():
        copies = {it for it in verdict.ados_in(other.folder) if origin_of(it) == site.name} - known.ados
        if copies := {
            it for it in copies if ("redaction", it) not in known.facts and record_of(it) in known.access
        }:
            wanted |= copies
            places += ["--from", other.url]
    if wanted:
        world.story.append(f" end {site.name} lacks {sorted(wanted)}")
        operators.recovering(world, site, "recover", *places)
        world.model.known[site.name] |= Knowledge(ados=frozenset(wanted))
    return wanted
