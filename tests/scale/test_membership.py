"""Which folders may share a node, and how its key, settings and rules are changed for all."""

import shutil

from tests.policy.conftest import rule
from tests.scale.conftest import serve
from tests.support.cluster import Member
from tests.support.nodes import Site, sheaf, wait_for, write_dataset

CLOSED = rule("before_deposit", 'do = "refuse", reason = "closed for the holidays"')


def test_a_folder_that_differs_is_refused_and_changes_nothing(first, join, new_sqlite_site):
    (first.folder / "rules.toml").write_text(CLOSED)
    second, version = join(first), first.ok("rules", "show")["version"]
    faults = {
        "sheaf.toml (upload_hours)": lambda: second.configure(upload_hours=1),
        "rules.toml": lambda: (second.folder / "rules.toml").unlink(),
        "signing.key": lambda: shutil.copy(new_sqlite_site("OTHER").folder / "signing.key", second.folder),
    }
    for is_shared in (False, True):
        for named, spoil in faults.items():
            spoil()
            assert named in second.fails("serve") and named in second.run("cluster", "status").out.decode()
            assert first.ok("cluster", "status")["shared"] is is_shared
            second.copy_from(first)
        assert second.ok("rules", "show")["version"] == version


def test_the_spelling_of_the_files_does_not_matter(first, join):
    (first.folder / "rules.toml").write_text(CLOSED)
    second = join(first).configure(upload_hours=48)  # the default
    for name in ("sheaf.toml", "rules.toml"):
        path = second.folder / name
        path.write_bytes(b"\xef\xbb\xbf" + path.read_bytes().replace(b"\n", b"\r\n"))
    assert second.ok("info")["name"] == "CEED"


def test_rules_change_for_all_at_once_and_other_settings_or_keys_stop_a_server(first, join, tmp_path):
    (second,) = serve(join(first))
    token, bundle = first.token("author@example.org"), tmp_path / "bundle.tar"
    sheaf("pack", write_dataset(tmp_path / "in", "Kelp"), "-o", bundle)

    def deposit():
        return second.request("POST", "/api/deposits", token, data=bundle.read_bytes()).status_code

    (first.folder / "rules.toml").write_text("[[rule]]\nno sense")
    assert "line 2" in first.fails("cluster", "apply")
    (first.folder / "rules.toml").write_text(CLOSED)
    assert "cluster apply" in first.fails("info") and deposit() == 201
    assert first.ok("cluster", "apply") == {"changed": ["rules.toml"]}
    assert deposit() == 403
    (second.folder / "rules.toml").write_text("# none\n")
    assert "rules.toml" in second.fails("cluster", "dissolve") and deposit() == 403

    changes = {
        "sheaf.toml (upload_hours)": lambda: first.configure(upload_hours=1).ok("cluster", "apply"),
        "signing.key is not the current key": lambda: first.ok("key", "rotate"),
    }
    for named, change in changes.items():
        second.copy_from(first)
        second.serve()
        change()
        assert second.server.wait(30) == 1 and named in second.log
        second.stop()
        assert named in second.fails("serve")
    assert "signing.key" in second.fails("cluster", "apply")
    assert "another may have its current key" in second.fails("key", "replace")
    second.copy_from(first)
    assert second.ok("info")["public_key"] == first.ok("info")["public_key"] != first.key


def test_a_key_that_all_folders_have_lost_can_be_replaced(first, join):
    (second := join(first)).ok("info")
    for site in (first, second):
        (site.folder / "signing.key").unlink()
    key = second.ok("key", "replace")["public_key"]
    shutil.copy(second.folder / "signing.key", first.folder)
    assert first.ok("info")["public_key"] == key


def test_ados_that_only_one_folder_can_see_are_refused(first, join):
    alone = first.deposit("Kelp")
    first.ok("store", "replicate", "archive", alone["accession"])
    second = join(first)
    assert "only one can see the store archive" in second.fails("info")
    first.ok("store", "move", "archive", "vault", "--all")
    assert second.ok("verify")["damaged"] == 0
    refused = first.run("store", "replicate", "archive", alone["accession"], "--json")
    assert refused.status == 1 and b"only one can see" in refused.out
    assert [it["store"] for it in first.ok("store", "replicas", alone["accession"])] == ["vault"]


def test_a_folder_that_moves_is_still_the_only_one(postgres, tmp_path):
    site = Site(tmp_path / "here", "CEED", postgres.new_database())
    site.deposit("Kelp")
    site.folder = site.folder.rename(tmp_path / "there")
    assert site.titles() == ["Kelp"]
    shutil.copytree(site.folder, tmp_path / "new disk")
    moved = Member(site, tmp_path / "new disk")
    assert "cluster dissolve" in moved.fails("info")
    moved.ok("cluster", "dissolve")
    assert moved.ok("verify")["damaged"] == 0 and site.run("info").status == 1


def test_after_a_dissolution_the_other_servers_stop_and_files_count_again(first, join):
    (second,) = serve(join(first))
    first.ok("cluster", "dissolve")
    wait_for(lambda: second.server.poll() == 1)
    (first.folder / "rules.toml").write_text(CLOSED)
    assert first.ok("rules", "show")["actions"] and "rules.toml" in second.fails("serve")
