"""The rules, the audit trail and the assessment over the API, for admins."""

from datetime import datetime

import msgspec

from accession.audit import AuditQuery, Entry
from accession.rules.assessment import Assessment
from federation.api.routing import Call, Routes
from federation.rules import oversight

route = Routes("oversight")


class AssessmentQuery(msgspec.Struct):
    since: datetime | None = None


@route("GET /api/rules", "The rules in force, and the tasks that wait", signed_in=True, errors=[403, 409])
def get_rules(call: Call) -> oversight.RulesStatus:
    return oversight.rules_status(call.node, call.client)


@route(
    "GET /api/audit",
    "The audit trail, 1,000 entries at a time, the newest first",
    signed_in=True,
    errors=[403, 404],
)
def get_audit(call: Call, query: AuditQuery) -> list[Entry]:
    return oversight.audit_entries(call.node, call.client, query)


@route(
    "GET /api/assessment", "Whether the policy holds, and its exceptions", signed_in=True, errors=[403, 409]
)
def get_assessment(call: Call, query: AssessmentQuery) -> Assessment:
    return oversight.assessment(call.node, call.client, query.since)
