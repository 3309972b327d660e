"""The operator's pages of sources: adding and probing one, its schedule, and its runs."""

from typing import Any

import msgspec
from aiohttp import web

from accession.errors import Invalid
from federation import peering
from federation.api.routing import Call
from federation.jobs.queue import enqueue, is_queued
from federation.jobs.tasks import HARVEST
from federation.status import source_statuses
from federation.web.charts import bars
from federation.web.forms import Form
from federation.web.pages import page, see_other
from federation.web.routing import Pages, Who
from federation.web.wording import segment
from harvest import sources
from harvest.foreign.deletions import list_leaving
from harvest.peers import Peer, change_peer, checked_url, find_peer, remove_peer
from harvest.reports import KEPT_RUNS, RunStatus, find_report, recent_reports
from harvest.run import RunOptions

CHARTED_RUNS = 60
CHART_WIDTH = 600
LISTED_DELETIONS = 100

_KINDS = {"dump": "Sheaf node", "oai": "OAI-PMH", "dcat": "DCAT", "sitemap": "Sitemap", "bkm": "BKM file"}
_TEXT_SETTINGS = ("every", "cron", "prefix", "set", "key")
_SWITCHES = ("republish", "mirror")

pages = Pages(Who.ADMIN)


@pages("GET /operate/add-source")
def new_source(call: Call) -> web.Response:
    return page(call.request, "operate/add_source.html", kinds=_KINDS, found=None)


@pages("POST /operate/add-source", again=new_source)
def add_source(call: Call, form: Form) -> web.Response:
    if form["kind"] not in ("", *_KINDS):
        raise Invalid(f"the kind is one of {', '.join(_KINDS)}")
    peer = Peer(form["name"], kind=form["kind"], **_settings(form))
    with form.about("url"):
        if "probe" in form:
            found = sources.probe(peer, closely=True)
            return page(call.request, "operate/add_source.html", kinds=_KINDS, found=found)
        peer = msgspec.structs.replace(peer, kind=peer.kind or sources.probe(peer)["kind"])
    with form.about("name"):
        peering.add_source(call.node, peer)
    return _back(call, peer.name, "The source is added.")


@pages("GET /operate/sources/{name}")
def source(call: Call, name: str) -> web.Response:
    with call.node.holdings.read() as view:
        find_peer(view, name)
        runs, queued = recent_reports(view, name, KEPT_RUNS), is_queued(view, HARVEST, name)
        leaving = list_leaving(view, name, LISTED_DELETIONS)
    charted = runs[:CHARTED_RUNS][::-1]
    sizes = [it.added + it.updated + it.withdrawn + it.failed for it in charted]
    return page(
        call.request,
        "operate/source.html",
        source=next(it for it in source_statuses(call.node) if it["name"] == name),
        kinds=_KINDS,
        queued=queued,
        leaving=leaving,
        runs=runs,
        chart=list(zip(charted, sizes, bars(sizes, CHART_WIDTH, centred=False), strict=True)),
    )


@pages("POST /operate/sources/{name}", again=source)
def change_source(call: Call, name: str, form: Form) -> web.Response:
    settings = _settings(form)
    with call.node.holdings.read() as view:
        if settings["url"] == find_peer(view, name).to_json()["url"]:
            del settings["url"]  # the page shows it without its password
    peering.change_source(call.node, name, settings)
    return _back(call, name, "The settings are saved.")


@pages("POST /operate/sources/{name}/{action:run|pause|resume|cancel|confirm|remove}", again=source)
def act_on_source(call: Call, name: str, action: str) -> web.Response:
    node = call.node
    if action == "cancel":
        node.harvester.cancel(name)
        return _back(call, name, "The run has stopped.")
    if action == "confirm":
        report = node.harvester.confirm_deletions(name, RunOptions())
        done = f"Withdrawn: {report.withdrawn:,}."
        return _back(call, name, done if report.status is RunStatus.OK else report.problems[0].message)
    with node.holdings.write() as tx:
        find_peer(tx, name)
        if action == "remove":
            remove_peer(tx, name)
            return see_other(call.request, "/operate", f"{name} is removed. Its records stay.")
        if action == "run":
            enqueue(tx, HARVEST, name)
        elif action == "pause":
            change_peer(tx, name, paused=True)
        else:
            change_peer(tx, name, paused=False, rests_until=0)
    return _back(call, name, None)


@pages("GET /operate/runs/{number:[0-9]{1,18}}")
def run(call: Call, number: str) -> web.Response:
    with call.node.holdings.read() as view:
        return page(call.request, "operate/run.html", run=find_report(view, int(number)))


def _settings(form: Form) -> dict[str, Any]:
    """An empty field removes a setting; but a token is never shown, so there it keeps it."""
    with form.about("url"):
        if not form["url"]:
            raise Invalid("give the source's address")
        settings: dict[str, Any] = {"url": checked_url(form["url"])}
    if form["every"] and form["cron"]:
        form.refuse("cron", "Give an interval or a cron line, not both.")
    for name in (*_TEXT_SETTINGS, "token"):
        if form[name] or (name in form and name != "token"):
            with form.about(name):
                settings[name] = peering.checked_settings({name: form[name]})[name]
    form.check()
    return settings | {name: name in form for name in _SWITCHES}


def _back(call: Call, name: str, notice: str | None) -> web.Response:
    return see_other(call.request, f"/operate/sources/{segment(name)}", notice)
