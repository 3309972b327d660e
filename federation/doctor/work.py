"""Checks of what an open node holds and has to do."""

import time
from collections import Counter
from datetime import UTC, datetime, timedelta

from catalog.history.versions import snapshot_document
from federation.doctor.findings import Findings, failed, ok, warning
from federation.jobs.queue import list_jobs
from federation.node import Node
from federation.status import source_statuses
from federation.stores.managing import list_stores

CLOCK_SLACK_SECONDS = 60
JOB_PATIENCE = timedelta(minutes=15)


def check_database(node: Node) -> Findings:
    with node.holdings.read() as view:
        for setting in ("fsync", "full_page_writes") if node.settings.database else ():
            if view.sql.rows("SELECT current_setting(?)", [setting]) == [("off",)]:
                message = f"PostgreSQL runs with {setting} off, so a power cut can ruin the holdings"
                yield warning(message, "turn it on in postgresql.conf")
    yield ok(f"{'PostgreSQL' if node.settings.database else 'SQLite'} holds the node {node.settings.name}")


def check_key(node: Node) -> Findings:
    yield ok(f"the node can sign as {node.signing_key.public}")


def check_clock(node: Node) -> Findings:
    with node.holdings.read() as view:
        latest = snapshot_document(view.snapshot)["time"]
    if datetime.fromisoformat(latest).timestamp() > time.time() + CLOCK_SLACK_SECONDS:
        message = f"the clock is behind the latest change, which is dated {latest}"
        yield warning(message, "set the clock; accession numbers and schedules take their times from it")
    yield ok("it is not behind the latest change")


def check_rules(node: Node) -> Findings:
    in_force = node.repository.rules.in_force
    if in_force.fault:
        yield failed(
            f"{in_force.path.name} has faults, and is not in force", "`sheaf rules check` lists them"
        )
    book = in_force.book()
    yield ok(f"version {book.version} is in force" if book.version else "there are none")


def check_stores(node: Node) -> Findings:
    stores = list_stores(node, node.operator)
    for store in stores:
        if store.unreachable:
            yield failed(store.unreachable, "bring it back, or replace it: see `sheaf store adopt --help`")
        if store.bad:
            yield failed(
                f"bad replicas in the store {store.name}: {store.bad:,}", "run `sheaf verify --repair`"
            )
        if store.pending:
            message = f"files still to be written or erased in the store {store.name}: {store.pending:,}"
            yield warning(message, "once the store answers, a server or `sheaf verify` sees to them")
    yield ok(f"all answer, and none of {sum(it.replicas for it in stores):,} replicas is known to be bad")


def check_jobs(node: Node) -> Findings:
    with node.holdings.read() as view:
        jobs = list_jobs(view)
    errors = {it.kind: it.error for it in jobs if it.error}
    for kind, count in Counter(it.kind for it in jobs if it.error).items():
        message = f"failing {kind} jobs: {count:,}, the last with: {errors[kind]}"
        yield warning(message, "mend the cause; `sheaf jobs run --retry` then tries them at once")
    if late := sum(not it.running and datetime.now(UTC) - it.due > JOB_PATIENCE for it in jobs):
        yield warning(f"overdue jobs: {late:,}", "start `sheaf serve`, or do them with `sheaf jobs run`")
    yield ok("none is failing or overdue")


def check_peers(node: Node) -> Findings:
    sources = source_statuses(node)
    for source in sources:
        name = source["name"]
        if source["stale"] and not source["paused"]:
            message = f"{name} is stale; its last success: {source['last_success'] or 'never'}"
            yield warning(message, f"`sheaf run list {name}` shows its runs")
        if source["held_deletions"]:
            message = f"deletions from {name} that the brake holds: {source['held_deletions']:,}"
            yield warning(message, f"if they are meant, run `sheaf peer confirm {name}`")
    yield ok(f"none of {len(sources):,} is stale")
