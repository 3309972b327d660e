"""What the operators hear about their sources."""

from tests.support.mail import Outbox
from tests.support.nodes import wait_for
from tests.support.web import static_files

OPERATOR = "operator@example.org"


def subjects(site, to=OPERATOR):
    return [it.subject.removeprefix("[B] ") for it in Outbox(site).letters(to)]


def test_each_change_is_told_once_to_contact_and_admins(new_site, new_sqlite_site, tmp_path):
    a, b = new_sqlite_site("A"), new_site("B").configure(contact=OPERATOR)
    b.token("admin@example.org", "--admin")
    b.token("reader@example.org")
    b.follow(a)
    statuses = [b.harvest("a")["status"]]
    a.dump.rename(tmp_path / "away")
    statuses += [b.harvest("a")["status"] for _ in range(2)]
    (tmp_path / "away").rename(a.dump)
    statuses += [b.harvest("a")["status"] for _ in range(2)]
    impostor = new_sqlite_site("B")  # a clash of names is what makes a run partial
    impostor.deposit("Kelp")
    a.follow(impostor)
    a.pull(impostor)
    a.deposit("Coral")
    statuses += [b.pull(a)["status"]]
    assert statuses == ["ok", "failed", "failed", "ok", "ok", "partial"]

    Outbox(b.serve()).wait(OPERATOR, "partial")
    wait_for(lambda: b.ok("mail", "list") == [])
    told = ["failed: the source a failed", "ok: the source a recovered"]
    told += ["partial: the source a is harvested only in part"]
    assert sorted(subjects(b)) == sorted(subjects(b, "admin@example.org")) == told
    assert len(Outbox(b).letters()) == 6
    failure = Outbox(b).wait(OPERATOR, "failed:")
    assert "sheaf run show 2" in failure.text and failure.link("/unsubscribe/")


def test_a_source_that_hangs_is_stale_and_the_servers_own_stop_is_no_failure(new_sqlite_site, web_server):
    a, b = new_sqlite_site("A"), new_sqlite_site("B").configure(contact=OPERATOR)
    server = web_server(static_files(a.dump))
    b.ok("peer", "add", "a", server.url, "--kind", "dump", "--every", "1s", "--timeout", 600)
    b.harvest("a")
    server.answer = lambda request: server.closing.wait()
    Outbox(b.serve()).wait(OPERATOR, "stale")
    b.stop()
    server.answer = static_files(a.dump)
    Outbox(b.serve()).wait(OPERATOR, "recovered")
    assert subjects(b)[:2] == ["stale: the source a is out of date", "ok: the source a recovered"]
