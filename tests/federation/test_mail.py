"""Letters, from the transaction that queues them to the recipient's inbox."""

import re
from contextlib import closing
from datetime import UTC, datetime, timedelta

import pytest
import requests
from hypothesis import given, settings
from hypothesis import strategies as st
from lxml import html

from accession.errors import Invalid, NotFound
from federation.mail import Facts, Letter, Link, queue_mail
from federation.mail.letters import checked_address
from federation.mail.links import Expired, issue_link, link_subject, use_link
from federation.mail.rendering import render
from federation.mail.spool import Spooled
from federation.node import Node
from federation.settings import Settings
from tests.support.mail import MailServer, Outbox
from tests.support.nodes import wait_for

READER = "reader@example.org"
NOTICE = Letter(READER, "News", ["There is news."], topic="new versions")


def queue(site, *letters):
    with Node(site.folder) as node, node.holdings.write() as tx:
        for letter in letters:
            queue_mail(tx, letter)


def test_a_letter_reaches_the_outbox_only_if_its_transaction_commits(site):
    with Node(site.folder) as node, pytest.raises(KeyError), node.holdings.write() as tx:
        queue_mail(tx, Letter(READER, "Never", []))
        raise KeyError
    parts = ["Grüße", Link("Download", "https://example.org/a?b&c"), Facts([("Size", "3 bytes")])]
    queue(site, Letter("Reader@Example.org", "Ready", parts))
    assert site.ok("mail", "send") == {"sent": 1, "undelivered": []}

    (mail,) = Outbox(site).letters()
    assert (mail.to, mail.subject, mail.message["List-Unsubscribe"]) == (READER, "[CEED] Ready", None)
    assert mail.text.startswith("Grüße\n\nDownload:\nhttps://example.org/a?b&c\n\nSize: 3 bytes\n")
    assert html.fromstring(mail.html).xpath("//a[.='Download']/@href") == ["https://example.org/a?b&c"]
    assert site.ok("mail", "list") == []


def test_a_title_with_line_breaks_or_markup_stays_text(sqlite_site, mail_server):
    title = "<b>Kelp</b> é\r\nBcc: other@example.org\n.\n\u2028=?utf-8?q?=0ABcc:_x?= <script>\x00"
    parts = [title, Facts([(title, title)]), Link(title, "javascript:alert(1)"), Link("x", 'http://a/"><i>')]
    queue(sqlite_site.configure(mail=mail_server.settings), Letter(READER, title, parts, topic="<u>news"))
    sqlite_site.ok("mail", "send")

    (mail,) = mail_server.letters()
    assert (mail_server.attempts, mail.message["Bcc"]) == ([READER], None)
    assert mail.subject.startswith("[CEED] <b>Kelp</b> é Bcc: other@example.org . ")
    assert "<b>Kelp</b> é\n    Bcc: other@example.org\n    .\n" in mail.text
    page = html.fromstring(mail.html)
    assert {it.tag for it in page.iter()} == {"html", "body", "p", "br", "a", "table", "tr", "th", "td"}
    assert all(url.startswith("http://") for url in page.xpath("//@href"))
    assert "<b>Kelp</b>" in page.text_content()


def test_an_outage_and_a_restart_lose_nothing(sqlite_site, mail_server):
    site = sqlite_site
    mail_server.close()
    queue(site.configure(mail=mail_server.settings), Letter(READER, "Ready", []))
    site.serve()
    assert "did not take" in wait_for(lambda: site.ok("mail", "list")[0]["error"])
    site.kill()
    mail_server.start()
    site.serve()
    wait_for(lambda: site.ok("mail", "list") == [])
    assert [it.subject for it in mail_server.letters()] == ["[CEED] Ready"]
    assert mail_server.settings["password"] not in site.log


def test_a_permanent_refusal_is_reported_and_a_passing_one_is_tried_again(site, tmp_path):
    with closing(MailServer(tmp_path, "tls").start()) as server:
        server.replies = {"gone@example.org": "550 No such user", READER: "451 Try later"}
        queue(site.configure(mail=server.settings), *(Letter(to, "Ready", []) for to in server.replies))
        assert site.run("mail", "send").status == 1
        server.replies.pop(READER)
        assert site.ok("mail", "send")["sent"] == 1
    assert server.attempts == ["gone@example.org", READER, READER]
    assert [(it["to"], it["state"], it["error"]) for it in site.ok("mail", "list")] == [
        ("gone@example.org", "refused", "550 No such user")
    ]


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ({"password": "wrong"}, "535"),
        ({"ca_file": None}, "certificate"),
        ({"ca_file": "absent.pem"}, "absent.pem"),
        ({"security": "none"}, "AUTH"),
    ],
)
def test_wrong_mail_settings_are_named_and_the_letter_waits(sqlite_site, mail_server, fault, cause):
    sqlite_site.configure(mail={key: it for key, it in (mail_server.settings | fault).items() if it})
    result = sqlite_site.run("mail", "test", READER, "--json")
    (letter,) = result.json["undelivered"]
    assert (result.status, letter["state"], mail_server.letters()) == (1, "waiting", [])
    assert cause in letter["error"]


def test_opening_an_unsubscribe_link_decides_nothing_and_posting_to_it_does(site, mail_server):
    site.configure(mail=mail_server.settings).serve()
    queue(site, NOTICE)
    mail = mail_server.wait()
    url = mail.link("/unsubscribe/")
    assert f"List-Unsubscribe: <{url}>".encode() in mail.raw
    assert "are on" in requests.get(url).text
    queue(site, NOTICE)
    mail_server.wait(count=2)

    assert "are off" in requests.post(url, {"List-Unsubscribe": "One-Click"}).text
    queue(site, NOTICE, Letter(READER, "Review", [], topic="reviews"), Letter(READER, "Ready", []))
    wait_for(lambda: site.ok("mail", "list") == [])
    assert sorted(it.subject for it in mail_server.letters()[2:]) == ["[CEED] Ready", "[CEED] Review"]

    assert "are on" in requests.post(url, {"choice": "resume"}).text
    queue(site, NOTICE)
    mail_server.wait(subject="News", count=3)
    assert requests.post(url + "x").status_code == 404
    part = b"Content-Disposition: form-data; name=choice\r\nContent-Transfer-Encoding: odd\r\n\r\nx"
    for broken in (b"--a\r\nno header", b"--a\r\n" + part + b"\r\n--a--\r\n"):
        reply = requests.post(url, broken, headers={"Content-Type": "multipart/form-data; boundary=a"})
        assert reply.status_code == 400


def test_a_link_serves_one_purpose_once_until_it_expires(site):
    with Node(site.folder) as node, node.holdings.write() as tx:
        secret, late = issue_link(tx, "review", "7", 60), issue_link(tx, "review", "8", 0)
        assert secret not in str(tx.sql.rows("SELECT * FROM link"))
        with pytest.raises(NotFound):
            link_subject(tx, "reset", secret)
        with pytest.raises(Expired):
            link_subject(tx, "review", late)
        assert link_subject(tx, "review", secret) == use_link(tx, "review", secret) == "7"
        with pytest.raises(NotFound):
            link_subject(tx, "review", secret)


@settings(max_examples=40)
@given(
    st.text(),
    st.text(st.sampled_from("ab.=?'+%&#/{|~ü中-_!$*`^"), min_size=1, max_size=8),
    st.sampled_from(["example.org", "bücher.example", "a"]),
)
def test_any_text_and_any_address_that_is_taken_give_a_sound_message(text, user, domain):
    try:
        to = checked_address(f"{user}@{domain}")
    except Invalid:
        return
    letter = Letter(to, text, [text, Link(text, text), Facts([(text, text)])], topic=text)
    raw = render(Spooled("id", datetime.now(UTC), letter), Settings(name="A", url="http://a"), "http://a/u")
    head = raw.partition(b"\n\n")[0]
    assert f"\nTo: {to}\n".encode() in head and max(map(len, raw.splitlines())) < 998
    assert len(re.findall(rb"^\S", head, re.MULTILINE)) == 10


def test_a_refusal_to_relay_leaves_the_operator_time_to_mend_it(sqlite_site, mail_server, monkeypatch):
    site = sqlite_site.configure(mail=mail_server.settings)
    mail_server.replies = {
        READER: "554 5.7.1 Relay access denied",
        "other@example.org": "550 5.1.8 Sender address rejected: Domain not found",
    }
    queue(site, *(Letter(to, "Ready", []) for to in mail_server.replies))
    site.run("mail", "send")
    assert [it["state"] for it in site.ok("mail", "list")] == ["waiting"] * 2
    del mail_server.replies[READER]
    monkeypatch.setattr("federation.mail.delivery.POLICY_PATIENCE", timedelta(0))
    site.run("mail", "send")
    assert [it.to for it in mail_server.letters()] == [READER]
    assert [it["state"] for it in site.ok("mail", "list")] == ["refused"]
