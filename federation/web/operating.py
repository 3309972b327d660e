"""The operator's overview, jobs and users."""

from aiohttp import web

from federation.api import accounts as api
from federation.api.routing import Call
from federation.jobs.queue import count_jobs, hasten, list_jobs
from federation.status import source_statuses
from federation.web.federation_map import draw_map
from federation.web.forms import Form
from federation.web.pages import page, see_other
from federation.web.routing import Pages, Who
from harvest.coverage import covered_sites

LISTED_JOBS = 200

pages = Pages(Who.ADMIN)


@pages("GET /operate")
def overview(call: Call) -> web.Response:
    sources = source_statuses(call.node)
    with call.node.holdings.read() as view:
        sites = covered_sites(view)
    picture = draw_map(sites, {it["name"] for it in sources if it["stale"]})
    return page(call.request, "operate/overview.html", sources=sources, sites=sites, picture=picture)


@pages("GET /operate/jobs")
def jobs(call: Call) -> web.Response:
    with call.node.holdings.read() as view:
        return page(
            call.request, "operate/jobs.html", jobs=list_jobs(view, LISTED_JOBS), counts=count_jobs(view)
        )


@pages("POST /operate/jobs")
def run_job_now(call: Call, form: Form) -> web.Response:
    with call.node.holdings.write() as tx:
        hasten(tx, form["kind"], form.typed("subject"))
    return see_other(call.request, "/operate/jobs", "The job is due now.")


@pages("GET /operate/users")
def users(call: Call) -> web.Response:
    return page(call.request, "operate/users.html", users=api.list_users(call))


@pages("POST /operate/users", again=users)
def change_users(call: Call, form: Form) -> web.Response:
    if "user" in form:
        switches = {name: form[name] == "yes" for name in ("admin", "disabled") if name in form}
        api.change_user(call, form["user"], api.UserChange(**switches))
        return see_other(call.request, "/operate/users", f"The account of {form['user']} is changed.")
    with form.about("email"):
        account = api.add_user(call, api.UserRequest(form["email"], "as-admin" in form))
    return see_other(call.request, "/operate/users", f"{account.email} is invited by mail.")
