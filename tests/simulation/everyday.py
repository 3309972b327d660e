"""The steps of a federation's ordinary life. Each takes the world and the node that acts."""

from tests.simulation import operators, verdict
from tests.simulation.model import require
from tests.support.nodes import write_dataset

_CLOCK_ERRORS = (0, 0, -2, 2, -3_600, 3_600, -40 * 86_400, 40 * 86_400)


def deposit(world, site):
    access = world.random.choice(["public", "public", "restricted", "private"])
    user = world.random.choice([None, *sorted(world.model.known[site.name].users)])
    _send(world, site, world.model.offer(site.name, access), "--access", access, *["--as", user] * bool(user))


def revise(world, site):
    if name := _live_record(world, site):
        title = world.model.offer(site.name, revises=name)
        if receipt := _send(world, site, title, "--revises", name):
            latest = site.ok("show", name)["accession"]
            require(latest == receipt["accession"], "order", f"{latest} hides {receipt['accession']}")


def set_access(world, site):
    if name := _live_record(world, site):
        level = "restricted" if world.model.known[site.name].access[name][1] == "public" else "public"
        world.model.levels[name].add(level)
        if world.run(site, "access", "set", name, level):
            found = site.ok("show", name)["access"]
            require(found == level, "lost", f"{name} was made {level}, and is {found}")


def withdraw(world, site):
    if name := world.pick(site, world.model.known[site.name].access):
        _ask(world, site, ("withdrawal", name), "withdraw", name, "--reason", "mistaken")


def redact(world, site):
    if name := world.pick(site, (it for kind, it in world.model.known[site.name].facts if kind == "version")):
        _ask(world, site, ("redaction", name), "redact", name, "--yes", may_fail=world.may_lack_its_key(site))


def add_user(world, site):
    world.run(site, "user", "add", f"user{len(world.story)}@example.org")
    verdict.check_users(world.model, site)


def publish(world, site):
    if operators.run_with_key(world, site, "publish"):
        world.published[site.name] = world.model.known[site.name].public()
    verdict.check_secrets(world.model, site)


def harvest(world, site):
    peer = world.random.choice(world.network.peers_of(site.name))
    problems = harvest_from(world, site, peer, *["--full"] * (world.random.random() < 0.1))
    operators.attend(world, site, problems, promptly=world.random.random() < 0.5)


def harvest_from(world, site, peer, *options):
    """Gives its problems. One that says `ok` has taken all that the peer had published."""
    report = world.run(site, "harvest", peer.lower(), *options, may_fail=True)
    if not report:
        return []
    require("status" in report, "refused", report)
    world.tell(f"-> {report['status']} {[it['message'] for it in report['problems'][:2]] or ''}")
    is_reached = world.network.reaches(site.name, peer) and (world.sites[peer].dump / "index.json").exists()
    if report["status"] == "ok":
        require(is_reached, "report", "a harvest over a cut link is ok")
        world.model.known[site.name] |= world.on_offer(peer)
    if not is_reached:
        return []
    operators.check_explained(world, report["problems"])
    return report["problems"]


def work(world, site):
    world.run(site, "jobs", "run", may_fail=world.may_lack_its_key(site))


def partition(world, _site):
    side = world.random.sample(list(world.sites), world.random.choice([0, 1, len(world.sites) // 2]))
    world.network.split(side)
    world.tell(str(side))


def step_clock(world, site):
    world.clock_errors[site.name] = world.random.choice(_CLOCK_ERRORS)
    world.tell(f"to {world.clock_errors[site.name]:+} s")


def _live_record(world, site):
    known = world.model.known[site.name]
    return world.pick(site, (it for it in known.access if ("withdrawal", it) not in known.facts))


def _send(world, site, title, *options):
    """Half of the depositors whose command is killed send it again."""
    words = "deposit", write_dataset(world.folder / title, title), *options
    receipt = world.run(site, *words) or (world.random.random() < 0.5 and world.run(site, *words))
    if receipt:
        world.tell(f"-> {receipt['accession']}")
        world.model.acknowledge_version(site.name, title, receipt)
    return receipt


def _ask(world, site, fact, *words, may_fail=False):
    world.model.asked.add(fact)
    done = world.run(site, *words, may_fail=may_fail)
    if isinstance(done, dict) and "error" in done:
        require("is erased, but not yet from the dump" in done["error"]["message"], "refused", done)
    if done:
        world.model.acknowledge(site.name, fact)
