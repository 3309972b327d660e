"""The steps by which a node loses its key, its database or its disk, and those that bring it back.

Each works out the least that must come back: all that a backup, a surviving folder or a peer in reach holds.
"""

import shutil
from pathlib import Path
from typing import NamedTuple

from tests.simulation import operators, verdict
from tests.simulation.holdings import record_of
from tests.simulation.model import Knowledge, require


class Backup(NamedTuple):
    path: Path  # a file that `sheaf backup` wrote, or a copy of the whole folder
    held: Knowledge


class Wreck(NamedTuple):
    """What is left of a node's folder."""

    path: Path
    held: Knowledge


def back_up(world, site):
    path = world.folder / f"backup-{len(world.story)}"
    if not site.database and world.random.random() < 0.25:  # as a snapshot of the disk would
        shutil.copytree(site.folder, path)
        world.tell(f"by a copy to {path}")
    elif saved := operators.run_with_key(world, site, "backup", path, may_fail=site.name in world.restored):
        left_out = world.model.known[site.name].ados.intersection(saved["missing"])
        require(not left_out, "lost", f"the backup lacks {left_out}")
    else:
        return
    world.backups[site.name].append(Backup(path, world.model.known[site.name]))


def restore(world, site):
    if not (backups := world.backups[site.name]):
        return
    backup = world.random.choice([backups[-1], world.random.choice(backups)])
    wreck = _wreck(world, site)
    places, least = _places(world, site, [wreck] * (world.random.random() < 0.5))
    for peer in world.network.peers_of(site.name):
        if world.network.reaches(site.name, peer):
            least |= world.published[peer].signed_by(site.name)
    if backup.path.is_dir():
        shutil.copytree(backup.path, site.folder)
        world.tell(f"by a copy of {backup.path}")
        problems = operators.recovering(world, site, "recover", *places)
    else:
        report = None
        while not report:
            site.database = world.new_database()
            words = "restore", backup.path, site.folder, *["--database", site.database] * bool(site.database)
            if not (report := world.run(site, *words, *places)) and (site.folder / "sheaf.toml").exists():
                report = {"added": 0, "problems": []}  # it was killed with only the publishing left
        problems = operators.problems_of(world, report)
    _come_back(world, site, backup.held | least, places, problems)


def rebuild(world, site):
    """The database is lost, and sometimes the dump with it."""
    if world.may_lack_its_key(site):
        return
    _last_look(world, site)
    least = _in_archive(world, site)
    if world.random.random() < 0.3:
        shutil.rmtree(site.dump)
        world.tell("without its dump")
    else:
        least |= world.published[site.name]
    _lose_database(world, site)
    places, more = _places(world, site, [])
    report = world.run(site, "rebuild", *places, may_fail=True)
    if not report and site.run("info").status:  # else it was killed with only the publishing left
        report = world.run(site, "rebuild", *places, may_fail=True)
    problems = operators.problems_of(world, report) if report else []
    world.network.add_peers(site.name)
    _come_back(world, site, least | more, places, problems)


def recover(world, site):
    """An old disk turns up, or a node that was out of reach. If nothing is lacking, it does no harm."""
    wrecks = world.wrecks[site.name]
    world.restored.add(site.name)
    places, least = _places(world, site, world.random.sample(wrecks, min(1, len(wrecks))))
    problems = operators.recovering(world, site, "recover", *places)
    _come_back(world, site, world.model.known[site.name] | least, places, problems)


def rotate_key(world, site):
    operators.run_with_key(world, site, "key", "rotate")


def lose_key(world, site):
    (site.folder / "signing.key").unlink(missing_ok=True)
    operators.replace_key(world, site)


def _wreck(world, site):
    """Takes the node's folder away. Its archive, its dump or both may be read later."""
    _last_look(world, site)
    path = site.folder.rename(world.folder / f"wreck-{len(world.story)}")
    held = {"archive": _in_archive(world, site), "dump": world.published[site.name].signed_by(site.name)}
    if part := world.random.choice([None, None, "archive", "dump"]):
        wreck = Wreck(path / part, held[part])
    else:
        wreck = Wreck(path, held["archive"] | held["dump"])
    if wreck.path.exists():
        world.wrecks[site.name].append(wreck)
    return wreck


def _last_look(world, site):
    if site.name not in world.interrupted:  # else opening the node would sweep up after the crash
        verdict.check_citations(world.model, site)
    world.restored.add(site.name)


def _in_archive(world, site):
    """A version whose ADO the node never got back is only in its dump."""
    held = world.shelved[site.name].signed_by(site.name)
    redacted = {name for kind, name in world.model.known[site.name].facts if kind == "redaction"}
    ados = world.shelved[site.name].ados
    gone = ados & redacted - {name for kind, name in held.facts if kind == "redaction"}
    kept = {*(ados - gone), *map(record_of, ados - gone)}
    return Knowledge(
        frozenset(it for it in held.facts if it[1] in kept),
        {name: it for name, it in held.access.items() if name in kept},
        ados - gone,
    )


def _places(world, site, wrecks):
    """The options that name these and some nodes in reach, and the least that they hold."""
    asked = [it for it in world.sites if it != site.name and world.random.random() < 0.3]
    asked = [it for it in asked if world.network.reaches(site.name, it)]
    places = [it.path for it in wrecks if any(it.path.glob("*"))] + [world.sites[it].url for it in asked]
    least = Knowledge()
    for held in [*(it.held for it in wrecks), *(world.published[it].signed_by(site.name) for it in asked)]:
        least |= held
    return [word for it in places for word in ("--from", it)], least


def _lose_database(world, site):
    shutil.rmtree(site.folder / "catalogs", ignore_errors=True)
    if site.database:
        settings, lost, site.database = site.folder / "sheaf.toml", site.database, world.new_database()
        settings.write_text(settings.read_text().replace(lost, site.database))


def _come_back(world, site, least, places, problems):
    world.model.known[site.name] = world.published[site.name] = world.shelved[site.name] = Knowledge()
    if any(f"`sheaf key trust {site.name}" in it["message"] for it in problems):
        operators.take_back(world, site, *places)
    if any(operators.NAME_THE_PEER in it["message"] for it in problems):
        operators.take_back(world, site)
    world.model.known[site.name] |= least
    world.look_at(site)
    world.model.known[site.name] |= Knowledge(ados=verdict.own_ados(site))
    verdict.check_citations(world.model, site)
    verdict.check_users(world.model, site)
    operators.attend(world, site, problems, promptly=False)
