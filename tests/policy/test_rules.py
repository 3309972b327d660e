"""The meaning of rules: guards, alternatives, the whiteboard, calls, queries, and the file itself."""

import codecs
import json

import pytest

from tests.people.conftest import ADMIN, OTHER, OWNER, READER, add_people
from tests.policy.conftest import SAMPLES, add_store, attributes, rule, set_rules
from tests.support.library import write_record
from tests.support.mail import Outbox
from tests.support.nodes import counts, wait_for, write_dataset
from tests.support.oai_feed import Feed
from tests.support.web import Answer

REFUSE = 'do = "refuse", reason = "not {door}"'


def mark(value, name="mark"):
    return f'do = "set_attribute", name = "{name}", value = "{value}"'


def test_the_first_alternative_that_succeeds_is_the_only_one_that_leaves_anything(site, tokens):
    mail = f'do = "mail", to = "{READER}", subject = "%s"'
    set_rules(
        site,
        rule("before_deposit", mark("last"), name="last")
        + rule("before_deposit", mark("unguarded"), when="size > 10**9", priority=9)
        + rule(
            "before_deposit",
            'do = "let", value = "spoilt", as = "word"',
            f"{mark('failed', 'other')}, recover = {{ {mail % 'rolled back {title}'} }}",
            mail % "never",
            'do = "set_access", access = "private"',
            'do = "require_metadata", fields = ["license"]',
            priority=5,
        )
        + rule(
            "before_deposit", 'do = "call", action = "count"', mark("{word} {n + 1}"), name="good", priority=1
        )
        + rule("count", 'do = "let", value = "{len(files)}", as = "n"'),
    )
    receipt = site.deposit("Kelp")
    assert (receipt["access"], attributes(site, receipt["name"])) == ("public", [("mark", "2", "")])
    site.work()
    assert [it.subject for it in Outbox(site).letters()] == ["[CEED] rolled back Kelp"]
    (entry,) = site.ok("audit", "--action", "deposit")
    assert (entry["rule"], entry["rules"]) == ("good", site.ok("rules", "show")["version"])


def test_a_refusal_is_final_and_spares_the_other_deposits_of_a_batch(site, tmp_path):
    set_rules(
        site,
        rule("before_deposit", REFUSE, when='"Bad" in title', name="no bad")
        + rule("before_deposit", mark("ok")),
    )
    for title in ("Bad", "Good"):
        write_dataset(tmp_path / "in" / title, title)
    bad, good = site.run("deposit", "--each", tmp_path / "in", "--json").json
    assert (bad["error"]["code"], bad["error"]["hint"]) == ("refused", "the rule is no bad")
    assert "not cli" in bad["error"]["message"] and attributes(site, good["name"]) == [("mark", "ok", "")]
    assert [it["outcome"] for it in site.ok("audit", "--action", "deposit")] == ["refused", "done"]
    assert len(site.stored_files()) == 2


def test_a_guard_that_cannot_be_evaluated_refuses(sqlite_site, tmp_path):
    set_rules(sqlite_site, rule("before_deposit", mark("x"), when="1 / (size - size) > 0"))
    assert "division by zero" in sqlite_site.fails("deposit", write_dataset(tmp_path / "in", "Kelp"))


def test_a_comment_in_a_guard_ends_with_its_line(sqlite_site, tmp_path):
    guard = "size > 10**9  # too large\n  or access == 'public'  # or too open"
    set_rules(sqlite_site, rule("before_deposit", REFUSE, when="GUARD").replace("'GUARD'", json.dumps(guard)))
    assert "not cli" in sqlite_site.fails("deposit", write_dataset(tmp_path / "in", "Kelp"))
    assert sqlite_site.deposit("Kelp", "--access", "restricted")["access"] == "restricted"


@pytest.mark.parametrize("guard", ["# nothing", "size) or (size", "size >"])
def test_a_guard_is_one_whole_expression(sqlite_site, tmp_path, guard):
    (tmp_path / "rules.toml").write_text(rule("before_deposit", REFUSE, when=guard))
    result = sqlite_site.run("rules", "check", tmp_path / "rules.toml")
    assert result.status == 1 and "is not an expression" in result.out.decode() + result.err


@pytest.mark.parametrize("field", ["license", "licence", "Licence"])
def test_an_address_counts_as_a_licence_in_any_spelling(sqlite_site, tmp_path, field):
    set_rules(sqlite_site, rule("before_deposit", f'do = "require_metadata", fields = ["{field}"]'))
    assert field in sqlite_site.fails("deposit", write_dataset(tmp_path / "none", "Kelp"))
    sqlite_site.ok("deposit", write_record(tmp_path / "in", "Kelp", LICENSE_URL="https://example.org/terms"))


def operations(site, tmp_path):
    name = site.deposit("Kelp", "--access", "private")["name"]
    site.ok("collection", "add", "/a")
    return {
        "revise": ["deposit", write_dataset(tmp_path / "2", "Kelp 2"), "--revises", name],
        "deposit": ["deposit", write_dataset(tmp_path / "1", "Krill"), "--access", "private"],
        "retrieve": ["get", name, "-o", tmp_path / "out"],
        "attribute": ["attribute", "set", name, "a", "b"],
        "collection": ["collection", "file", name, "/a"],
        "user": ["user", "add", READER],
        "access": ["access", "grant", name, READER],
        "store": ["store", "replicate", "second", site.ok("show", name)["accession"]],
        "publish": ["access", "set", name, "public"],
        "withdraw": ["withdraw", name, "--reason", "x"],
    }


def test_every_operation_has_a_point_before_and_after(site, tmp_path):
    add_store(site, "second")
    for point, words in operations(site, tmp_path).items():
        set_rules(site, rule(f"before_{point}", REFUSE))
        refused = site.run(*words)
        assert refused.status == 1
        assert "refused by this node's rules: not cli" in refused.err, point
        set_rules(site, rule(f"after_{point}", f'do = "mail", to = "{OTHER}", subject = "{point}"'))
        site.ok(*words)
        trail = [(it["action"], it["outcome"]) for it in site.ok("audit") if it["action"].endswith(point)]
        assert trail[:3] == [(f"after_{point}", "done"), (point, "done"), (point, "refused")], point
    assert len(site.ok("mail", "list")) == 10


def test_a_new_policy_is_applied_to_what_is_held_and_one_failure_spares_the_rest(site):
    names = [it["name"] for it in site.deposit_many(3)]
    set_rules(
        site, rule("tag", mark("{row.number}"), 'do = "fail", when = "title == \'Set 1\'", reason = "odd"')
    )
    each = ["rules", "run", "tag", "--each", "holdings:record/state=published", "--json"]
    dry = site.run(*each, "--dry-run").json
    assert (
        "does set_attribute(name = 'mark', value = 1)" in "\n".join(dry["trace"])
        and attributes(site, names[0]) == []
    )
    done = site.run(*each)
    assert (done.status, done.json["done"], len(done.json["failures"])) == (1, 2, 1)
    assert [attributes(site, it) for it in names] == [[("mark", "1", "")], [], [("mark", "3", "")]]
    assert "has no column" in site.run("rules", "run", "tag", "--each", "holdings:record/nope=1").out.decode()


def test_a_dry_run_explains_which_rule_fires_and_why(sqlite_site, tmp_path):
    site = set_rules(
        sqlite_site,
        rule("before_deposit", REFUSE, when="size > 1000", name="large")
        + rule("before_deposit", REFUSE, collection="/ethics", name="ethics")
        + rule("before_deposit", REFUSE, when='"kelp" in title.lower()', name="kelp"),
    )
    told = site.run("rules", "run", "before_deposit", write_dataset(tmp_path / "in", "Kelp"), "--dry-run")
    assert told.out.decode().splitlines()[:4] == [
        "large: does not apply: size > 1000 is False, with size = 7",
        "ethics: does not apply: it is not within /ethics",
        "kelp: applies: \"kelp\" in title.lower() is True, with title = 'Kelp'",
        "  does refuse(reason = 'not cli')",
    ]
    assert told.status == 1 and site.ok("audit", "--action", "deposit") == []


def test_deferred_and_periodic_rules_run_in_the_server_and_a_webhook_waits_for_its_receiver(site, web_server):
    statuses = [503]
    receiver = web_server(lambda request: Answer(status=statuses.pop() if statuses else 204))
    hook = f'do = "webhook", url = "{receiver.url}/hook", token = "t", data = {{ title = "{{title}}" }}'
    set_rules(
        site,
        rule("after_deposit", 'do = "defer", action = "later", delay = "2s"')
        + rule("later", hook)
        + rule("tick", mark("{int(attribute('mark') or 0) + 1}"), every="1s", for_each="holdings:record"),
    )
    receipt = site.deposit("Kelp")
    assert [it["action"] for it in site.ok("rules", "show")["tasks"]] == ["later"]
    site.serve()
    wait_for(lambda: len(receiver.requests) == 2 and attributes(site, receipt["name"])[0][1] not in "01")
    first, again = (json.loads(it.body) for it in receiver.requests)
    assert first == again and (first["accession"], first["data"]) == (receipt["accession"], {"title": "Kelp"})
    assert receiver.requests[0].headers["Authorization"] == "Bearer t"


def test_rules_do_not_set_each_other_off_or_call_each_other_for_ever(sqlite_site):
    site = set_rules(
        sqlite_site,
        rule("after_attribute", mark("{attribute('mark')}+")) + rule("loop", 'do = "call", action = "loop"'),
    )
    site.ok("attribute", "set", name := site.deposit("Kelp")["name"], "a", "b")
    site.work()
    assert attributes(site, name)[1] == ("mark", "+", "")
    assert "more than 16 deep" in site.run("rules", "run", "loop").out.decode()


def test_files_are_typed_summed_and_counted_however_they_were_saved(sqlite_site):
    steps = [
        'do = "detect_type", as = "types"',
        'do = "extract_metadata"',
        'do = "checksum", algorithm = "md5"',
    ]
    refusal = 'do = "refuse", when = "\'application/pdf\' in types", reason = "no PDF"'
    site = set_rules(
        sqlite_site, rule("before_deposit", steps[0], refusal) + rule("after_deposit", *steps[1:])
    )
    table = 'site,"Höhe, m"\r\n\r\nA,"two\nlines"\r\nB,2\r\n'
    files = {
        "utf8.csv": codecs.BOM_UTF8 + table.encode(),
        "utf16.CSV": table.encode("utf-16"),
        "excel.csv": table.replace(',"', ';"').replace(",2", ";2").replace("\r\n", "\r").encode("cp1252"),
        "empty.bin": b"",
    }
    found = attributes(site, site.deposit("Kelp", files=files)["name"])
    for path in list(files)[:3]:
        assert [it[:2] for it in found if it[2] == path and it[0] != "md5"] == [
            ("column", "Höhe, m"),
            ("column", "site"),
            ("file-type", "text/csv"),
            ("rows", "2"),
        ]
    assert ("md5", "d41d8cd98f00b204e9800998ecf8427e", "empty.bin") in found
    folder = write_dataset(site.folder.parent / "pdf", "Paper", {"table.csv": b"%PDF-1.7\n"})
    assert "no PDF" in site.fails("deposit", folder)


def test_quota_retention_review_and_grants(site, tokens, tmp_path):
    site.configure(review={"master": [ADMIN], "everything": False})
    set_rules(
        site,
        rule(
            "before_deposit",
            f'do = "quota", gib = {25_000 / 2**30}',
            'do = "retention", period = "10y"',
            f'do = "grant", to = "{READER}"',
            'do = "send_for_review", when = "\'human\' in subjects"',
        ),
    )
    for number in range(3):
        write_dataset(tmp_path / "in" / str(number), f"Set {number}", {"data": bytes(10_000)})
    outcomes = site.run("deposit", "--each", tmp_path / "in", "--as", OWNER, "--json").json
    assert [it["state"] for it in outcomes] == ["published", "published", "failed"]
    assert "quota" in site.fails("deposit", tmp_path / "in/2", "--as", OWNER)
    assert "must be kept until" in site.fails("withdraw", outcomes[0]["name"], "--reason", "x")
    waiting = site.deposit("People", "--as", OTHER, subject="human")
    assert waiting["state"] == "in-review"
    site.ok("review", "accept", waiting["review"])
    assert site.ok("access", "show", waiting["name"])["grants"] == {READER: "read"}


def test_only_open_licences_are_harvested_and_what_is_held_can_still_be_withdrawn(new_site, web_server):
    site, peer, feed = new_site("A"), new_site("B"), Feed()
    licences = [
        "https://creativecommons.org/licenses/by/4.0/",
        "https://creativecommons.org/licenses/by-nc/4.0/",
        "",
    ]
    for number, licence in enumerate(licences):
        feed.put(number, f"Set {number}", f"<dc:rights>{licence}</dc:rights>")
    sample = (SAMPLES / "open-licences.toml").read_text()
    set_rules(site, sample + rule("after_arrive", mark("{origin}")))
    site.ok("peer", "add", "feed", f"{web_server(feed).url}/oai", "--kind", "oai")
    report = site.harvest("feed")
    assert (counts(report), report["refused"], site.titles()) == (("ok", {"added": 1}), 2, ["Set 0"])
    assert attributes(site, "oai:example.org:0") == [("mark", "feed", "")]
    assert site.ok("assess")["records"] == 1
    (site.folder / "rules.toml").unlink()
    assert counts(site.harvest("feed", "--full")) == ("ok", {"added": 2, "unchanged": 1})

    closed = site.deposit("No licence")
    peer.follow(site)
    peer.pull(site)
    set_rules(peer, sample)
    assert [it["subject"] for it in peer.run("assess", "--json").json["listed"]] == [closed["name"]]
    site.deposit("Still none", "--revises", closed["name"])
    site.ok("withdraw", closed["name"], "--reason", "x")
    peer.pull(site)
    assert [peer.ok("show", closed["name"])[it] for it in ("state", "title")] == ["withdrawn", "No licence"]


def test_a_withdrawn_record_that_returns_unchanged_arrives_again(site, new_site, web_server):
    feed, follower = Feed(2), new_site("FOLLOWER")
    site.ok("peer", "add", "feed", f"{web_server(feed).url}/oai", "--kind", "oai", "--republish")
    follower.follow(site)

    def harvest():
        report = site.harvest("feed", "--full")
        follower.pull(site)
        return report["refused"], site.titles(), follower.titles()

    harvest()
    feed.delete(0)
    assert harvest() == (0, ["Set 1"], ["Set 1"])
    feed.put(0, "Set 0")
    for it in site, follower:
        set_rules(it, rule("before_arrive", REFUSE, when="title == 'Set 0'"))
    assert harvest() == (1, ["Set 1"], ["Set 1"])
    (site.folder / "rules.toml").unlink()
    assert harvest() == (0, ["Set 0", "Set 1"], ["Set 1"])


FAULTS = {
    "[[rule]]\naction = \n": (2, "not TOML"),
    "[[rules]]\naction = 'x'": (1, "unknown field `rules`"),
    "[[rule]]\naction = 'x'\nwen = 'True'": (3, "unknown field `wen`"),
    "[[rule]]\naction = 'before_deposti'": (2, "did you mean deposit"),
    "[[rule]]\naction = 'x'\n\nwhen = 'size >'": (4, "not an expression"),
    "[[rule]]\naction = 'x'\nwhen = 'titel'": (3, "did you mean title"),
    "[[rule]]\naction = 'x'\nwhen = 'open(title)'": (3, "function 'open'"),
    "[[rule]]\naction = 'x'\nwhen = 'title.__class__'": (3, "private name"),
    "[[rule]]\naction = 'x'\nwhen = 'lambda: 1'": (3, "Lambda"),
    "[[rule]]\naction = 'x'\nevery = 'often'": (3, "not an interval"),
    "[[rule]]\naction = 'x'\nfor_each = 'a//b'": (3, ""),
    rule("x", mark(1), "do = 'replicat', store = 'a'"): (5, "no micro-service 'replicat'"),
    rule("x", f"{mark(1)}, recover = {{ {mark(2)} }}", "do = 'replicate'"): (5, "needs 'store'"),
    rule("x", "do = 'set_access', access = 'secret'"): (4, "does not fit"),
    rule("x", "do = 'retention', period = 'long'"): (4, "not an interval"),
    rule("x", "do = 'webhook', url = '{title}'"): (4, "cannot hold an expression"),
    rule("x", f"{mark(1)}, when = false"): (4, "not a step"),
    rule("x", f"{mark(1)}, recover = {{ do = 'defer', action = 'x' }}"): (4, "one micro-service"),
    rule("x", "do = 'call', action = 'y'"): (4, "no rule has the action 'y'"),
    rule("before_deposit", "do = 'call', action = 'y'") + rule("y", "do = 'repair'"): (9, "acts at once"),
    "# [[policy]]\n[[policy]]\ncopies = 'two'": (3, "Expected `int`"),
}


def test_check_names_the_line_of_each_fault(sqlite_site, tmp_path):
    for text, (line, message) in FAULTS.items():
        (tmp_path / "new.toml").write_text(text)
        (finding,) = sqlite_site.run("rules", "check", tmp_path / "new.toml", "--json").json["error"][
            "findings"
        ]
        assert finding["line"] == line and message in f"{finding['message']} {finding['hint']}", (
            text,
            finding,
        )


@pytest.mark.parametrize("broken", ["[[rule", "", rule("before_deposit", 'do = "nothing"')])
def test_a_broken_file_leaves_the_rules_in_force(sqlite_site, tmp_path, broken):
    site, text = sqlite_site, rule("before_deposit", REFUSE)
    (site.folder / "rules.toml").write_bytes(text.replace("\n", "\r\n").encode("utf-16"))
    version = site.ok("rules", "show")["version"]
    (site.folder / "rules.toml").write_text(broken)
    assert "not cli" in site.fails("deposit", write_dataset(tmp_path / "in", "Kelp"))
    assert [site.ok("rules", "show")[it] for it in ("version", "file_in_force")] == [version, False]
    set_rules(site, "# none\n").deposit("Kelp")
    assert site.ok("rules", "show", version)["text"] == text


def test_a_server_follows_the_file(sqlite_site):
    site, tokens = sqlite_site.serve(), add_people(sqlite_site)
    name = site.deposit("Kelp")["name"]
    assert site.get(f"/api/records/{name}/ado").ok
    set_rules(site, rule("before_retrieve", REFUSE, when="not user"))
    assert site.get(f"/api/records/{name}/ado").json()["error"]["message"].endswith("not api")
    assert site.get(f"/api/records/{name}/files/table.csv", tokens[READER]).ok


def test_a_running_server_applies_new_rules_to_users_and_previews_at_once(sqlite_site):
    admin, name = (
        add_people(site := sqlite_site)[ADMIN],
        site.deposit("Kelp", files={"a.csv": b"secret"})["name"],
    )
    assert "secret" in site.serve().get(f"/records/{name}").text
    (site.folder / "rules.toml").write_text(rule("before_user", REFUSE) + rule("before_retrieve", REFUSE))
    for path, body in (("/api/groups", {"name": "lab"}), ("/api/users", {"email": "new@example.org"})):
        assert site.request("POST", path, admin, json=body).json()["error"]["code"] == "refused"
    landing = site.get(f"/records/{name}")
    assert (landing.status_code, "secret" in landing.text) == (200, False)
    assert [(it["action"], it["door"]) for it in site.ok("audit", "--outcome", "refused")] == [
        ("user", "api")
    ] * 2
