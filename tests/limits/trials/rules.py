from contextlib import contextmanager

from tests.limits.table import trial
from tests.limits.trials.deposits import bundle, send

RULES = "accession.rules"
STEP = '{ do = "let", value = 1 },'


def rule(action, steps, when="True"):
    return f'[[rule]]\naction = "{action}"\nwhen = "{when}"\nsteps = [{steps}]\n'


def call(action):
    return f'{{ do = "call", action = "{action}" }},'


@contextmanager
def in_force(rig, text):
    path = rig.site.folder / "rules.toml"
    path.write_text(text)
    try:
        yield
    finally:
        path.unlink()


def deposit_under(rig, text):
    with in_force(rig, text):
        return send(rig, bundle({f"data/{rig.new_name()}": b"1"}))


def kept_by(rig, service, files):
    record = send(rig, bundle(files)).document["name"]
    with in_force(rig, rule("describe", f'{{ do = "{service}" }}')):
        assert rig.run("rules", "run", "describe", record).code is None
    return [it["name"] for it in rig.http("GET", f"/api/records/{record}/attributes").document]


@trial("`rules.toml`", f"{RULES}.reading:MAX_BYTES")
def rules_file(rig, size):
    return rig.run("rules", "check", rig.file("#" * size))


@trial("An expression", f"{RULES}.expressions:MAX_CHARACTERS")
def expression(rig, size):
    return rig.run("rules", "check", rig.file(rule("a", STEP, "'" + "x" * (size - 2) + "'")))


@trial("Steps in one run", f"{RULES}.chains:MAX_STEPS")
def steps(rig, count):
    return deposit_under(
        rig, rule("before_deposit", call("a") * (count // 100) + STEP * (count % 100)) + rule("a", STEP * 99)
    )


@trial("Depth of calls", f"{RULES}.chains:MAX_CALL_DEPTH")
def calls(rig, depth):
    chain = "".join(rule(f"a{it}", call(f"a{it + 1}")) for it in range(1, depth))
    return deposit_under(rig, rule("before_deposit", call("a1")) + chain + rule(f"a{depth}", STEP))


@trial("Files that a micro-service describes", f"{RULES}.services.contents:MAX_FILES_DESCRIBED")
def described_files(rig, count):
    return len(kept_by(rig, "checksum", {f"data/{it}": b"1" for it in range(count)}))


@trial("Column names kept of a file", f"{RULES}.services.contents:MAX_COLUMNS_KEPT")
def kept_columns(rig, count):
    table = ",".join(f"c{it}" for it in range(count)) + "\n" + ",".join("1" * count) + "\n"
    return kept_by(rig, "extract_metadata", {"data/a.csv": table.encode()}).count("column")
