"""The forms that are used now and then: passwords, DOIs, jobs and a source's settings."""

from tests.people.conftest import ADMIN, OWNER, add_people
from tests.support.datacite import LOGIN, DataCite
from tests.support.mail import Outbox
from tests.support.nodes import sheaf, wait_for
from tests.support.web import Answer
from tests.web.conftest import page_of, post, text_of


def test_a_password_is_changed_and_a_reset_is_mailed(sqlite_site):
    site, old, new = sqlite_site, "the old placeholder", "the new placeholder"
    add_people(site)
    assert sheaf("-C", site.folder, "user", "password", OWNER, stdin=old).status == 0
    token = (
        site.serve().request("POST", "/api/session", json={"name": OWNER, "password": old}).json()["token"]
    )
    differing = {"current": old, "new": new, "again": old}
    assert "passwords differ" in text_of(page_of(site, "/my/password", token, 400, data=differing))
    post(site, "/my/password", token, current=old, new=new, again=new)
    page_of(site, "/sign-in", None, 400, data={"name": OWNER, "password": old})
    post(site, "/sign-in", None, name=OWNER, password=new)
    post(site, "/reset", None, email=OWNER)
    wait_for(lambda: any("/password/" in it.text for it in Outbox(site).letters(OWNER)))


def test_a_doi_is_asked_for_and_its_failed_job_is_tried_again(sqlite_site, web_server):
    registry, is_up = DataCite(), []
    url = web_server(lambda request: registry(request) if is_up else Answer(status=503)).url
    tokens = add_people(site := sqlite_site.configure(doi=LOGIN | {"url": url}))
    name = site.deposit("Kelp", "--as", OWNER)["name"]
    post(site.serve(), f"/manage/{name}/doi", tokens[OWNER])
    forms = wait_for(lambda: page_of(site, "/operate/jobs", tokens[ADMIN]).xpath("//main//form"))
    is_up.append(True)
    post(site, forms[0].action, tokens[ADMIN], **forms[0].fields)
    wait_for(lambda: {it["status"] for it in site.ok("doi", "show", name)["dois"]} == {"findable"})


def test_editing_a_source_keeps_the_secrets_that_the_page_does_not_show(sqlite_site, web_server):
    admin, seen = add_people(site := sqlite_site)[ADMIN], []
    url = web_server(lambda request: seen.append(request) or Answer(status=404)).url
    site.ok("peer", "add", "a", url, "--kind", "dcat", "--token", "placeholder-token")
    page = page_of(site.serve(), "/operate/sources/a", admin)
    (form,) = (it for it in page.forms if "every" in it.fields)
    assert "placeholder-token" not in str(form.form_values())
    post(site, form.action, admin, **dict(form.form_values()) | {"cron": "0 3 1 1 *"})
    assert site.ok("peer", "list")[0]["cron"] == "0 3 1 1 *"
    site.run("harvest", "a")
    assert seen[-1].headers["Authorization"] == "Bearer placeholder-token"
